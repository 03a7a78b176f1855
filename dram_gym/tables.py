"""Tables of results to publish, in which several runs of one method form one row."""

from dram_gym.benchmark.answers import leaderboard
from dram_gym.evaluation.runs import Runs
from dram_gym.evaluation.tables import comparison

__all__ = ["Runs", "comparison", "leaderboard"]
