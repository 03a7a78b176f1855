"""Wrappers for training. `dram_gym.wrappers.vector` has the same ones for vector environments.

They change what a learner sees, never the game: scores always come from the unwrapped one.
Start with `Preprocess`. The wrappers of margins, shapes and probes hold a strategy that is written
by hand, and are loaded from `dram_gym.guided` when they are first asked for.
"""

from typing import TYPE_CHECKING

from dram_gym.support.aliases import lend
from dram_gym.wrappers import vector
from dram_gym.wrappers.kinds import GUIDED_WRAPPERS
from dram_gym.wrappers.layout import Layout
from dram_gym.wrappers.replay.policy import ModelPolicy
from dram_gym.wrappers.single import DenseReward, LagrangianPenalty, LastAction, Preprocess

if TYPE_CHECKING:
    from dram_gym.guided.policies import MarginPolicy, ProbePolicy, ShapePolicy
    from dram_gym.guided.single import (
        CellObservation,
        MarginAction,
        PayAction,
        ProbeAction,
        ProbeObservation,
        ShapeAction,
        SummaryObservation,
    )

lend(globals(), "dram_gym.guided.single", GUIDED_WRAPPERS)
lend(globals(), "dram_gym.guided.policies", ["MarginPolicy", "ProbePolicy", "ShapePolicy"])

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
