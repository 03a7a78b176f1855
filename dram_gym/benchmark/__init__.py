"""Ranking principals on fixed suites of games. Internal: use `dram-gym benchmark`.

suites        each suite's scenarios
entries       who plays which episodes, in parts that resume
fingerprints  whether a stored part still applies
reports       what every leaderboard has
ranking       the leaderboard by score
overspend     suite 1's leaderboard
"""
