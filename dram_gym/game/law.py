"""The law in force during a step, and what a report is expected to pay under it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dram_gym.game.population import AssortedPopulation, Population
from dram_gym.game.references import Pairing
from dram_gym.support.arrays import Floats, Ints
from dram_gym.support.compiling import inner_kernel, lean_kernel

Matrices = tuple[Floats, Floats]
"""The pay in unaudited rounds, R, and in audited ones, R'. They may be the same array."""


@dataclass(frozen=True)
class Law:
    """All that shapes a step besides the mechanism and the agents' choices.

    Attributes:
        population: the law of the truth and the observations.
        pairing: who is checked against whom.
        forced: [E, N] the share of rounds in which each agent lies whatever she is paid.
    """

    population: Population | AssortedPopulation
    pairing: Pairing
    forced: Floats

    @cached_property
    def audit_joint(self) -> Floats:
        """[E, N, d, d] P(x, y): an agent's observation, and the label that an audit reveals."""
        joints = self.population.audit_joint()
        return np.array(np.broadcast_to(joints, (*self.forced.shape, *joints.shape[2:])), order="C")

    @cached_property
    def observed_joint(self) -> Floats:
        """[E, N, d, d] the law of an agent's observation and her reference's."""
        return np.ascontiguousarray(self.population.peer_joint(self.pairing.references))

    @cached_property
    def peer_joint(self) -> Floats:
        """[E, N, d, d] the law of her observation and the report of a reference who means truth."""
        episodes = np.arange(len(self.forced))[:, None]
        truth = np.broadcast_to(np.eye(self.audit_joint.shape[-1]), self.audit_joint.shape)
        return self.observed_joint @ self.with_lies(truth)[episodes, self.pairing.references]

    @cached_property
    def has_liars(self) -> bool:
        """Whether anybody is forced to lie."""
        return bool(self.forced.any())

    def with_lies(self, reports: Floats) -> Floats:
        """[E, N, d, d] what is sent when these `reports` are chosen."""
        return with_lies(reports, self.forced) if self.has_liars else reports

    def fill_values(self, sent: Floats, rewards: Matrices, p: Floats, values: Floats) -> None:
        """Fill [E, N, d, d] with everybody's `agent_values`, when references report by `sent`."""
        references = self.pairing.references
        _values(self.audit_joint, self.observed_joint, references, sent, rewards, p, values)


def with_lies(reports: Floats, forced: Floats) -> Floats:
    """[E, N, d, d] `reports`, mixed with an [E, N] share of lies: any other label, evenly."""
    d, share = reports.shape[-1], forced[..., None, None]
    return (1 - share) * reports + share * (1 - np.eye(d)) / (d - 1)


@inner_kernel
def agent_values(
    audit_joint: Floats, observed: Floats, sent: Floats, rewards: Matrices, p: float, values: Floats
) -> None:
    """Fill one agent's [d, d] values: her expected pay for report z on observing x, times P(x).

        values[x, z] = sum over r of  (1 - p) P[x, r] R[z, r]  +  p A[x, r] R'[z, r]

    A is `audit_joint`. P is the law of her observation and her reference's report, which follows
    from `sent`, the reference's P(report | observation). An absent reference pays 0.
    """
    d, (from_peers, from_audits) = len(values), rewards
    for x in range(d):
        for z in range(d):
            values[x, z] = 0.0
        for r in range(d):
            from_peer = 0.0
            for seen in range(d):
                from_peer += observed[x, seen] * sent[seen, r]
            peer, audit = (1 - p) * from_peer, p * audit_joint[x, r]
            for z in range(d):
                values[x, z] += peer * from_peers[z, r] + audit * from_audits[z, r]


@lean_kernel
def _values(
    audit: Floats,
    observed: Floats,
    references: Ints,
    sent: Floats,
    rewards: Matrices,
    p: Floats,
    values: Floats,
) -> None:
    for e in range(len(values)):
        for i in range(values.shape[1]):
            heard, pay = sent[e, references[e, i]], (rewards[0][e, i], rewards[1][e, i])
            agent_values(audit[e, i], observed[e, i], heard, pay, p[e], values[e, i])
