"""Wrappers for training. `dram_gym.wrappers.vector` has the same ones for vector environments.

They change what a learner sees, never the game: scores always come from the unwrapped one.
"""

from dram_gym.wrappers import vector
from dram_gym.wrappers.layout import Layout
from dram_gym.wrappers.replay.policy import MarginPolicy, ModelPolicy, ProbePolicy, ShapePolicy
from dram_gym.wrappers.single import (
    CellObservation,
    DenseReward,
    LagrangianPenalty,
    LastAction,
    MarginAction,
    PayAction,
    Preprocess,
    ProbeAction,
    ProbeObservation,
    ShapeAction,
    SummaryObservation,
)

__all__ = [
    "CellObservation",
    "DenseReward",
    "LagrangianPenalty",
    "LastAction",
    "Layout",
    "MarginAction",
    "MarginPolicy",
    "ModelPolicy",
    "PayAction",
    "Preprocess",
    "ProbeAction",
    "ProbeObservation",
    "ProbePolicy",
    "ShapeAction",
    "ShapePolicy",
    "SummaryObservation",
    "vector",
]
