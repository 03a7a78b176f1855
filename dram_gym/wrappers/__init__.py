"""Wrappers for training. `dram_gym.wrappers.vector` has the same ones for vector environments.

They change what a learner sees, never the game: scores always come from the unwrapped one.
Start with `Preprocess`.
"""

from dram_gym.wrappers import vector
from dram_gym.wrappers.layout import Layout
from dram_gym.wrappers.replay.policy import ModelPolicy
from dram_gym.wrappers.single import DenseReward, LagrangianPenalty, Preprocess

__all__ = ["DenseReward", "LagrangianPenalty", "Layout", "ModelPolicy", "Preprocess", "vector"]
