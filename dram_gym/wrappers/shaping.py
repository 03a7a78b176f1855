"""Training rewards, for one episode or a batch."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dram_gym.game.rules import Rules
from dram_gym.support.checks import as_number
from dram_gym.wrappers import kernels


def dense(
    rules: Rules, reward: Any, info: Mapping[str, Any], terms: tuple[float, ...] = (100.0, 3.0, 1.0)
) -> Any:
    """`kernels.dense_reward` of one step or a batch, with a resolution, a weight and a scale."""
    terms, gaps = (float(rules.horizon), rules.cost, *terms), (info["ic_gap"], info["ir_gap"])
    if gaps[0].ndim == 1:
        return kernels.dense_reward(float(reward), info["rounds"], *gaps, terms)
    kernels.make_dense(rewards := np.array(reward, float), info["rounds"], *gaps, terms)
    return rewards


class Lagrangian:
    """A multiplier on `info["cost"]`, raised by dual ascent while the cost is above its limit."""

    def __init__(self, multiplier: float, limit: float, learning_rate: float) -> None:
        self.multiplier = as_number("multiplier", multiplier)
        self.limit = as_number("limit", limit, 0, 1)
        self.learning_rate = as_number("learning_rate", learning_rate)

    def penalize(self, reward: Any, info: Mapping[str, Any]) -> Any:
        """The reward less multiplier x cost. Then one step of ascent, on the batch's mean cost.

        Episodes that were only reset have no cost, and do not count in the mean.
        """
        penalized = reward - self.multiplier * info["cost"]
        if played := int(np.count_nonzero(info["rounds"])):
            excess = float(np.sum(info["cost"])) / played - self.limit
            self.multiplier = max(self.multiplier + self.learning_rate * excess, 0.0)
        return penalized
