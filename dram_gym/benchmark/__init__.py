"""Ranking principals on fixed suites of games. Internal: use `dram-gym benchmark` or `run_suite`.

suites        each suite's scenarios
entries       who plays which episodes, in parts that resume
fingerprints  whether a stored part still applies
reports       what every leaderboard has
standard      suite 4's leaderboard
entering      suite 4 from Python
ranking       the leaderboard of suites 2 and 3
overspend     suite 1's leaderboard
"""
