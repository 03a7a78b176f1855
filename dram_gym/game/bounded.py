"""Boundedly rational agents: better strategies are likelier, but none is certain."""

from dataclasses import dataclass, field

import numpy as np

from dram_gym.game.agents import Agents, Offer, Play
from dram_gym.game.arrays import Floats, diagonal
from dram_gym.game.checks import as_number

_QUANTAL_ITERATIONS = 30


def logit_play(values: Floats, cost: float) -> Play:
    """Play every pure strategy with probability proportional to exp(its utility).

    A map's utility is a sum over observations, so the weights of all d^d maps factorise.

    Args:
        values: [B, N, d, d] from `Offer.values`, times the agents' precision.
        cost: the observation cost, times the same.
    """
    row_weights = np.logaddexp.reduce(values, axis=-1, keepdims=True)
    maps = np.exp(values - row_weights)
    observing = row_weights.sum(-2) - cost
    options = np.concatenate([observing, values.sum(-2), np.zeros_like(observing)], axis=-1)
    chances = np.exp(options - np.logaddexp.reduce(options, axis=-1, keepdims=True))
    effort, shirks = chances[..., 0], chances[..., None, 1:-1]
    return Play(effort[..., None, None] * maps + shirks, effort, effort * diagonal(maps).prod(-1))


@dataclass
class QuantalAgents(Agents):
    """Logit quantal response, by 30 simultaneous responses that start from all-truthful.

    Args:
        precision: a strategy that earns u x c more per round is exp(precision x u) times likelier.
    """

    precision: float = 100.0

    def __post_init__(self) -> None:
        self.precision = as_number("precision", self.precision, 0, 1e9)

    def respond(self, offer: Offer) -> Play:
        play = Play.honest(offer.rewards.shape)
        for _ in range(_QUANTAL_ITERATIONS):
            values = offer.values(play.reports) / offer.cost
            play = logit_play(self.precision * values, self.precision)
        return play


@dataclass
class LearningAgents(Agents):
    """Multiplicative weights over every pure strategy, starting from equal weights.

    After each step an agent learns what every strategy would have earned in it, on average.

    Args:
        learning_rate: each c that a strategy has earned multiplies its weight by exp(this).
    """

    learning_rate: float = 0.2
    _earned: Floats | None = field(default=None, init=False, repr=False)
    _rounds: int = field(default=0, init=False, repr=False)

    def __post_init__(self) -> None:
        self.learning_rate = as_number("learning_rate", self.learning_rate, 0, 100, strict=True)

    def respond(self, offer: Offer) -> Play:
        earned = np.zeros_like(offer.rewards) if self._earned is None else self._earned
        play = logit_play(self.learning_rate * earned, self.learning_rate * self._rounds)
        self._earned = earned + offer.rounds * offer.values(play.reports) / offer.cost
        self._rounds += offer.rounds
        return play
