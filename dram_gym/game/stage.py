"""The law in force during a step."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dram_gym.game.arrays import Floats
from dram_gym.game.population import Population
from dram_gym.game.references import Pairing


@dataclass(frozen=True)
class Stage:
    """All that shapes a step besides the mechanism and the agents' choices.

    Its arrays are [B, N, d, d] by (observation, reference signal) unless they say otherwise.

    Attributes:
        batch: the number of episodes, B.
        population: the law of the truth and the observations.
        pairing: who is checked against whom.
        forced: [N] the share of rounds in which each agent lies whatever she is paid, or None.
    """

    batch: int
    population: Population
    pairing: Pairing
    forced: Floats | None = None

    @cached_property
    def audit(self) -> Floats:
        """The law of an agent's observation and the label that an audit reveals."""
        return self._per_episode(self.population.audit_joint())

    @cached_property
    def peer(self) -> Floats:
        """The law of an agent's observation and the report of a reference who chooses truth."""
        return self.chosen + self.imposed

    @cached_property
    def audit_less_peer(self) -> Floats:
        """What auditing every round adds to `peer`."""
        return self.audit - self.peer

    @cached_property
    def chosen(self) -> Floats:
        """The part of `peer` from rounds in which the reference chooses her report."""
        return self._observations * (1 - self._forced_on_reference)

    @cached_property
    def imposed(self) -> Floats:
        """The part of `peer` from rounds in which the reference is bound to lie."""
        return self._observations @ self.lie * self._forced_on_reference

    @cached_property
    def lie(self) -> Floats:
        """[d, d] P(report | observation) in a forced lie: any other label, evenly."""
        d = self.audit.shape[-1]
        return (1 - np.eye(d)) / (d - 1)

    def signals(self, audit_rate: Floats) -> tuple[Floats, Floats]:
        """The law under [B] audit rates: the part that no peer can change, and the rest."""
        rate = audit_rate[:, None, None, None]
        return rate * self.audit + (1 - rate) * self.imposed, (1 - rate) * self.chosen

    @cached_property
    def _observations(self) -> Floats:
        return self._per_episode(self.population.peer_joint(self.pairing.references))

    @property
    def _forced_on_reference(self) -> Floats | float:
        if self.forced is None:
            return 0.0
        return self.forced[self.pairing.references][..., None, None]

    def _per_episode(self, joints: Floats) -> Floats:
        return np.broadcast_to(joints, (self.batch, *joints.shape[1:])).copy()
