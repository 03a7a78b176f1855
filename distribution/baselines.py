"""`dram_gym_baselines` by its short name.

A wheel installs this one file, and no folder, so another project's `baselines/` overwrites nothing.
"""

from pathlib import Path

from dram_gym_baselines.second_name import answer_import

answer_import(Path(__file__).resolve().parent)
