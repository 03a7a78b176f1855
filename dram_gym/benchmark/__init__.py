"""Ranking principals on fixed suites of games. Internal: use `dram-gym benchmark` or `run_suite`.

suites        each suite's tasks
tracks        the two tracks, and the score in each
entries       who plays which episodes, in parts that resume
fingerprints  whether a stored part still applies
leaderboard   the standings of several principals, as tables
answers       one policy's results on the standard suite
publishing    the rows that ship with the package
entering      the standard suite from Python
"""
