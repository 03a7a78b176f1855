"""How agents answer a mechanism: the interface, and the paper's two models."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dram_gym.game.arrays import Bools, Floats
from dram_gym.game.incentives import best_response, report_values
from dram_gym.game.stage import Stage


class Play(NamedTuple):
    """The agents' strategies for a step, in each of B episodes. They mix afresh in each round.

    Attributes:
        reports: [B, N, d, d] P(report | observation). What a row lacks of 1 is the chance of
            abstaining, which is the same for every observation. A shirker's rows are all alike.
        effort: [B, N] the chance of observing, at cost c.
        truthful: [B, N] the chance of the truthful strategy.
    """

    reports: Floats
    effort: Floats
    truthful: Floats

    @classmethod
    def honest(cls, shape: tuple[int, ...]) -> "Play":
        """Everybody is truthful; `shape` is (B, N, d, d)."""
        reports = np.broadcast_to(np.eye(shape[-1]), shape).copy()
        return cls(reports, np.ones(shape[:2]), np.ones(shape[:2]))


@dataclass(slots=True)
class Offer:
    """What the agents of B episodes know when a step begins.

    Attributes:
        rewards: [B, N, d, d] the announced matrices.
        audit_rate: [B] the announced audit rates.
        cost: the observation cost c.
        rounds: the step's length.
        tempted: [B, N] whose IC or IR gap is negative against truthful peers; None if nobody's.
    """

    rewards: Floats
    audit_rate: Floats
    cost: float
    rounds: int
    tempted: Bools | None
    _stage: Stage

    def values(self, reports: Floats) -> Floats:
        """[B, N, d, d] P(observation) x expected pay, by (observation, report).

        Args:
            reports: [B, N, d, d] everybody's `Play.reports`. An agent's values depend only on
                her reference's.
        """
        given, responsive = self._stage.signals(self.audit_rate)
        heard = responsive @ self._stage.pairing.of_reference(reports)
        return report_values(given + heard, self.rewards)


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


@dataclass
class RationalAgents(Agents):
    """Best-response dynamics from the all-truthful profile.

    Agents move one at a time, each after her reference, and again only when her reference has
    changed. One who switches more than d + 2 times abstains, so the work is linear in N.
    """

    def respond(self, offer: Offer) -> Play | None:
        if offer.tempted is None:
            return None
        pairing = offer._stage.pairing
        batch, num_agents, d, _ = offer.rewards.shape
        pending, rewards, given, responsive = map(
            pairing.by_seat, (offer.tempted, offer.rewards, *offer._stage.signals(offer.audit_rate))
        )
        given, pay = report_values(given, rewards), rewards.swapaxes(-1, -2)
        as_matrix = np.eye(d + 1, d)  # Row d, no report, is all zeros.
        maps = np.tile(np.arange(d), (batch, num_agents, 1))
        observes = np.ones((batch, num_agents), dtype=bool)
        switches_left = np.full((batch, num_agents), d + 2)

        while pending.any():
            for seat, parent in enumerate(pairing.parents):
                (rows,) = pending[:, seat].nonzero()
                if not rows.size:
                    continue
                pending[:, seat] = False
                at = rows, seat
                values = given[at] + responsive[at] @ as_matrix[maps[rows, parent]] @ pay[at]
                choice, observes[at] = best_response(values, offer.cost)
                switched = np.logical_or.reduce(choice != maps[at], -1)
                moved, choice = rows[switched], choice[switched]
                if moved.size:
                    left = switches_left[moved, seat]
                    choice[left <= 0] = d
                    maps[moved, seat], switches_left[moved, seat] = choice, left - 1
                    pending[moved[left >= 0, None], pairing.followers[seat]] = True

        maps, observes = pairing.by_agent(maps), pairing.by_agent(observes & (switches_left >= 0))
        truthful = (maps == np.arange(d)).all(-1)
        return Play(as_matrix[maps], observes.astype(float), truthful.astype(float))
