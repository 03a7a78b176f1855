"""Boundedly rational agents: better strategies are likelier, but none is certain.

Quantal response is from McKelvey and Palfrey, "Quantal Response Equilibria for Normal Form Games"
(Games and Economic Behavior, 1995). Multiplicative weights is from Freund and Schapire, "Adaptive
Game Playing Using Multiplicative Weights" (the same journal, 1999).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dram_gym.game.agents import Agents, Offer, Play
from dram_gym.support.arrays import Floats
from dram_gym.support.checks import as_flag, as_number
from dram_gym.support.compiling import inner_kernel, kernel

QUANTAL_ITERATIONS = 30


@kernel
def logit_play(values: Floats, cost: Floats) -> tuple[Floats, Floats, Floats]:
    """The `Play` in which each pure strategy has a chance proportional to exp(its utility).

    A map's utility is a sum over observations, so the weights of all d^d maps factorise.

    Args:
        values: [E, N, d, d] from `Offer.values`, times the agents' precision.
        cost: [E, N] the observation costs, times the same.
    """
    episodes, agents, d, _ = values.shape
    reports, chances = np.empty(values.shape), np.empty(d + 2)
    effort, truthful = np.empty((episodes, agents)), np.empty((episodes, agents))
    for e in range(episodes):
        for i in range(agents):
            # The options are the d constants, then observing, then abstaining.
            chances[d], chances[d + 1], identity = -cost[e, i], 0.0, 1.0
            for x in range(d):
                chances[x] = 0.0
                for z in range(d):
                    chances[x] += values[e, i, z, x]
                    reports[e, i, x, z] = values[e, i, x, z]
                chances[d] += _softmax(reports[e, i, x])
                identity *= reports[e, i, x, x]
            _softmax(chances)
            effort[e, i], truthful[e, i] = chances[d], chances[d] * identity
            for x in range(d):
                for z in range(d):
                    reports[e, i, x, z] = chances[d] * reports[e, i, x, z] + chances[z]
    return reports, effort, truthful


@inner_kernel
def _softmax(scores: Floats) -> float:
    """Turn scores into chances, in place. Returns ln(sum of exp(score))."""
    top, total = -np.inf, 0.0
    for score in scores:
        top = max(top, score)
    for k in range(len(scores)):
        scores[k] = math.exp(scores[k] - top)
        total += scores[k]
    for k in range(len(scores)):
        scores[k] /= total
    return top + math.log(total)


@dataclass
class QuantalAgents(Agents):
    """Logit quantal response, by 30 simultaneous responses that start from all-truthful.

    Args:
        precision: a strategy that earns u x c more per round is exp(precision x u) times likelier.
        drawn: each episode draws its precision, log-uniformly from that to four times that.
            `precision` is then public.
    """

    precision: Any = 100.0
    drawn: bool = False

    def __post_init__(self) -> None:
        self.precision = as_number(
            "precision", self.precision, 0, 1e9, strict=as_flag("drawn", self.drawn)
        )

    def begin(self, seeds: Sequence[np.random.Generator]) -> None:
        """Internal: in a game's own copy, make `precision` one for each episode."""
        if self.drawn:
            self.precision = np.array([self.precision * 4 ** rng.random() for rng in seeds])

    def respond(self, offer: Offer) -> Play:
        play = Play.honest(offer.rewards.shape)
        precision = np.zeros(len(offer.rewards)) + self.precision
        costs = precision[:, None] * (offer.costs / offer.cost)
        for _ in range(QUANTAL_ITERATIONS):
            values = offer.values(play.reports) * (precision / offer.cost)[:, None, None, None]
            play = Play(*logit_play(values, costs))
        return play


@dataclass
class LearningAgents(Agents):
    """Multiplicative weights over every pure strategy, starting from equal weights.

    After each step an agent learns what every strategy would have earned in it, on average.

    Args:
        learning_rate: each c that a strategy has earned multiplies its weight by exp(this).
    """

    learning_rate: float = 0.2
    earned: Floats | None = field(default=None, init=False, repr=False)
    _spent: Any = field(default=0.0, init=False, repr=False)

    def __post_init__(self) -> None:
        self.learning_rate = as_number("learning_rate", self.learning_rate, 0, 100, strict=True)

    def respond(self, offer: Offer) -> Play:
        earned = np.zeros_like(offer.rewards) if self.earned is None else self.earned
        spent = np.zeros_like(offer.costs) + self.learning_rate * self._spent
        play = Play(*logit_play(self.learning_rate * earned, spent))
        self.earned = earned + offer.rounds * offer.values(play.reports) / offer.cost
        self._spent = self._spent + offer.rounds * (offer.costs / offer.cost)
        return play
