"""Costs that the principal does not know.

Learning them from refusals is the posted-price problem: Liu and Chen, "Sequential Peer Prediction:
Learning to Elicit Effort using Posted Prices" (AAAI 2017).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dram_gym.game.rules import Rules
from dram_gym.support import checks
from dram_gym.support.arrays import Bools, Floats


@dataclass(frozen=True)
class HiddenCosts:
    """In each episode each agent draws her own cost, uniformly from `least` x c to c.

    Args:
        least: the least cost, as a share of the public bound c; above 0 and at most 1.
        grudge: after a step in which her own IC or IR gap is negative, an agent's cost grows by
            this share for good, up to c.
        shared: whether all agents share one draw, so that there is only one cost to find.
    """

    least: float
    grudge: float = 0.0
    shared: bool = False

    def __post_init__(self) -> None:
        least = checks.as_number("hidden_costs' least share of cost", self.least, 0, 1)
        if least == 0:
            raise ValueError(
                "hidden_costs' least share of cost must be above 0; for known costs, pass "
                "hidden_costs=None"
            )
        object.__setattr__(self, "least", least)
        object.__setattr__(self, "grudge", checks.as_number("hidden_costs' grudge", self.grudge))
        object.__setattr__(self, "shared", checks.as_flag("hidden_costs' shared", self.shared))


def draw_costs(rules: Rules, seeds: Sequence[np.random.Generator]) -> Floats:
    """[E, N] each episode's costs, from its own generator."""
    costs = np.stack([rng.uniform(rules.min_cost, rules.cost, rules.num_agents) for rng in seeds])
    return costs[:, :1].repeat(rules.num_agents, axis=1) if rules.shared_cost else costs


def with_grudges(costs: Floats, tempted: Bools, grudge: float, most: float) -> Floats:
    """[E, N] the costs after a step in which these agents were offered too little."""
    return np.minimum(costs * (1 + grudge * tempted), most)
