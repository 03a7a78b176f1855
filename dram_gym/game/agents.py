"""What a model of the agents is given, and what it must answer."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dram_gym.game.law import Law
from dram_gym.support.arrays import Bools, Floats


class Play(NamedTuple):
    """The agents' strategies for a step, in each of E episodes. They mix afresh in each round.

    Attributes:
        reports: [E, N, d, d] P(report | observation). What a row lacks of 1 is the chance of
            abstaining, which is the same for every observation. A shirker's rows are all alike.
        effort: [E, N] the chance of observing, at her cost.
        truthful: [E, N] the chance of the truthful strategy.
    """

    reports: Floats
    effort: Floats
    truthful: Floats

    @classmethod
    def honest(cls, shape: tuple[int, ...]) -> "Play":
        """Everybody is truthful; `shape` is (E, N, d, d)."""
        return cls(np.zeros(shape) + np.eye(shape[-1]), np.ones(shape[:2]), np.ones(shape[:2]))


@dataclass(slots=True)
class Offer:
    """What the agents of E episodes know when a step begins.

    Attributes:
        rewards: [E, N, d, d] the announced matrices.
        audit_rate: [E] the announced audit rates.
        cost: the observation cost c; with hidden costs, only their public bound.
        rounds: the step's length.
        tempted: [E, N] whose IC or IR gap is negative against truthful peers; None if nobody's.
        law: the law in force. Its fields are internal; `values` is the way to use it.
        audit_rewards: [E, N, d, d] the pay in audited rounds; `rewards` unless the rules allow two.
        costs: [E, N] what observing costs each agent in this step; by default `cost`.
    """

    rewards: Floats
    audit_rate: Floats
    cost: float
    rounds: int
    tempted: Bools | None
    law: Law
    audit_rewards: Floats
    costs: Floats = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        if self.costs is None:
            self.costs = np.full(self.rewards.shape[:2], float(self.cost))

    def values(self, reports: Floats) -> Floats:
        """[E, N, d, d] P(observation) x expected pay, by (observation, report).

        Args:
            reports: [E, N, d, d] everybody's `Play.reports`. An agent's values depend only on
                her reference's.
        """
        chosen, values = np.empty((2, *self.rewards.shape))
        chosen[:] = reports
        rewards = self.rewards, self.audit_rewards
        self.law.fill_values(self.law.with_lies(chosen), rewards, self.audit_rate, values)
        return values


class Agents(ABC):
    """A model of the agents. Subclass it and pass an object as the `agents` keyword.

    Each episode plays a fresh copy of that object, so a model may keep state in attributes.
    """

    @abstractmethod
    def respond(self, offer: Offer) -> Play | None:
        """The strategies played in a step. None is short for "everybody is truthful"."""


@dataclass
class TruthfulAgents(Agents):
    """Agents who are honest whatever they are paid: the paper's experimental protocol."""

    def respond(self, offer: Offer) -> None:
        return None


def checked_play(play: Play, shape: tuple[int, ...]) -> Play:
    """A model's answer as float arrays, if it describes strategies; `shape` is (E, N, d, d)."""
    if not isinstance(play, Play):
        raise TypeError(f"an agent model must return a dram_gym.Play or None, not {play!r}")
    reports, effort, truthful = (np.array(part, np.float64, order="C") for part in play)
    if (reports.shape, effort.shape, truthful.shape) != (shape, shape[:2], shape[:2]):
        raise ValueError(
            f"the agent model's Play has shapes {reports.shape}, {effort.shape}, {truthful.shape}, "
            f"not {shape}, {shape[:2]}, {shape[:2]}"
        )
    takes_part, slack = np.einsum("enxz->xen", reports), 1e-3
    ordered = (truthful >= 0) & (truthful <= effort + slack) & (effort <= takes_part + slack)
    constant = np.abs(takes_part - takes_part[0]) <= slack
    if not (reports.min() >= 0 and takes_part.max() <= 1 + slack and (ordered & constant).all()):
        raise ValueError(
            "the agent model's Play is not a strategy: each row of `reports` must sum to the same "
            "chance of taking part, with 0 <= truthful <= effort <= that chance <= 1"
        )
    return Play(reports, np.minimum(effort, 1), np.minimum(truthful, 1))
