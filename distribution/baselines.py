"""`dram_gym_baselines` by its short name.

A wheel installs this one file, and no folder, so another project's `baselines/` overwrites nothing.
"""

from dram_gym.support.aliases import alias

alias("baselines", "dram_gym_baselines")
