"""The studies that `dram-gym reproduce`, `scaling` and `speed` run. Internal."""
