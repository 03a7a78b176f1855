"""The game itself, in NumPy alone, written once over a leading batch axis.

Shapes use B episodes, N agents and d labels. Internal: import from `dram_gym`.
"""
