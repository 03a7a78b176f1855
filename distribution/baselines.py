"""`dram_gym_baselines` by its short name.

A wheel installs this one file, and no folder, so another project's `baselines/` overwrites nothing.
"""

from dram_gym.support.aliases import alias_or_yield

alias_or_yield("baselines", "dram_gym_baselines", __file__)
