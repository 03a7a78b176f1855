"""Ranking principals on fixed suites of games. Internal: use `dram-gym benchmark` or `run_suite`.

suites        each suite's scenarios
entries       who plays which episodes, in parts that resume
fingerprints  whether a stored part still applies
leaderboard   the scores of several principals, as a table
entering      the standard suite from Python
"""
