"""The policies that `dram_gym.sb3` offers for shapes and for probes. They need torch."""
