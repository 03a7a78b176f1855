"""Wrappers for training. `dram_gym.wrappers.vector` has the same ones for vector environments.

They change what a learner sees, never the game: scores always come from the unwrapped one.
"""

from dram_gym.evaluation.replay.policy import MarginPolicy, ModelPolicy, ShapePolicy
from dram_gym.wrappers import vector
from dram_gym.wrappers.single import (
    CellObservation,
    DenseReward,
    LagrangianPenalty,
    MarginAction,
    ShapeAction,
    SummaryObservation,
)

__all__ = [
    "CellObservation",
    "DenseReward",
    "LagrangianPenalty",
    "MarginAction",
    "MarginPolicy",
    "ModelPolicy",
    "ShapeAction",
    "ShapePolicy",
    "SummaryObservation",
    "vector",
]
