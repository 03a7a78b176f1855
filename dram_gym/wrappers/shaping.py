"""Training rewards, for one episode or a batch."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dram_gym.game.rules import Rules
from dram_gym.support.checks import as_number


def dense_reward(
    rules: Rules, reward: Any, info: Mapping[str, Any], resolution: float = 100, weight: float = 3
) -> Any:
    """-ln(1 + resolution x overspend) - weight x temptation, both per round in units of N x c.

    The overspend is the true reward's; below 1 / resolution it hardly matters. Temptation is what
    the agents would gain by leaving the truth, which still slopes towards it where everybody
    abstains and the true reward is flat. A step that only resets keeps its reward.
    """
    overspend = np.maximum(-reward * rules.horizon / np.maximum(info["rounds"], 1), 0)
    temptation = np.maximum(-np.minimum(info["ic_gap"], info["ir_gap"]), 0).mean(-1) / rules.cost
    dense = -np.log1p(resolution * overspend) - weight * temptation
    return np.where(info["rounds"] > 0, dense, reward)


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
