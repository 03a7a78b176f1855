"""Running principals, and their results, tables and plots. Internal: import from `dram_gym`."""
