from dram_gym_baselines import *  # noqa: F403
