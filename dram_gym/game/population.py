"""The law of the truth and the agents' observations, for a batch of episodes.

A leading axis of length 1 stands for a law that every episode shares.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from dram_gym.support.arrays import Floats, Ints


@dataclass(frozen=True)
class SkillPopulation:
    """Agents who are independent given a hidden state: prior [E, S] and skills [E, N, S, d].

    The truth is the state modulo d. With S = d the state is just the truth. With more states,
    agents can agree beyond what the truth explains.
    """

    prior: Floats
    skills: Floats

    def audit_joint(self) -> Floats:
        """[E, N, d, d] law of each agent's observation and what an audit checks it against."""
        episodes, num_agents, _, d = self.skills.shape
        return self._with_states().reshape(episodes, num_agents, d, -1, d).sum(3)

    def peer_joint(self, references: Ints) -> Floats:
        """[E, N, d, d] law of each agent's observation and her reference's."""
        episodes = np.arange(len(self.skills))[:, None]
        return self._with_states() @ self.skills[episodes, references]

    def table(self) -> Floats:
        """[E, truths, d, ..., d] joint law of the truth and every observation."""
        batch, num_agents, states, d = self.skills.shape
        table = self.prior[:, :, None]
        for agent in range(num_agents - 1):
            table = (table[..., None] * self.skills[:, agent, :, None]).reshape(batch, states, -1)
        # The last agent's product also sums over the states that share a truth.
        table = table.reshape(batch, states // d, d, -1).transpose(0, 2, 3, 1)
        last = self.skills[:, -1].reshape(batch, -1, d, d).swapaxes(1, 2)
        return (table @ last).reshape(batch, *(d,) * (num_agents + 1))

    def _with_states(self) -> Floats:
        return (self.prior[:, None, :, None] * self.skills).swapaxes(-1, -2)


@dataclass(frozen=True)
class JointPopulation:
    """Any joint law, [E, truths, d, ..., d]. A truth axis of length 1 means there is no truth."""

    cells: Floats

    def audit_joint(self) -> Floats:
        """[E, N, d, d] law of each agent's observation and what an audit checks it against."""
        agents = range(self.cells.ndim - 2)
        joints = np.stack([self._margin(agent + 2, 1) for agent in agents], axis=1)
        has_truth = self.cells.shape[1] > 1
        return joints if has_truth else joints * np.eye(self.cells.shape[-1])

    def peer_joint(self, references: Ints) -> Floats:
        """[E, N, d, d] law of each agent's observation and her reference's."""
        batch = max(len(self.cells), len(references))
        joints = np.empty((batch, references.shape[1], *self.cells.shape[-1:] * 2))
        for agent, choices in enumerate(references.T):
            for reference in np.unique(choices):
                chosen = (choices == reference)[:, None, None]
                np.copyto(joints[:, agent], self._margin(agent + 2, reference + 2), where=chosen)
        return joints

    def table(self) -> Floats:
        """[E, truths, d, ..., d] joint law of the truth and every observation."""
        return self.cells

    def _margin(self, first: int, second: int) -> Floats:
        others = tuple(axis for axis in range(1, self.cells.ndim) if axis not in (first, second))
        margin = self._summed(others)
        return margin if first < second else margin.swapaxes(-1, -2)

    def _summed(self, axes: tuple[int, ...]) -> Floats:
        return self.cells.sum(axes)


@dataclass(frozen=True)
class _Transposed(JointPopulation):
    """Tables whose layouts in memory differ. A sum's last bit depends on that, so each is kept."""

    tables: Sequence[Floats]

    def _summed(self, axes: tuple[int, ...]) -> Floats:
        return np.concatenate([each.sum(axes) for each in self.tables])


@dataclass(frozen=True)
class AssortedPopulation:
    """Episodes whose laws differ in form, so that each must be handled as it would be alone."""

    members: Sequence["Population"]

    def audit_joint(self) -> Floats:
        """[E, N, d, d] law of each agent's observation and what an audit checks it against."""
        return np.concatenate([each.audit_joint() for each in self.members])

    def peer_joint(self, references: Ints) -> Floats:
        """[E, N, d, d] law of each agent's observation and her reference's."""
        pairs = zip(self.members, references, strict=True)
        return np.concatenate([each.peer_joint(own[None]) for each, own in pairs])


Population: TypeAlias = SkillPopulation | JointPopulation


def stack(populations: Sequence[Population]) -> Population | AssortedPopulation:
    """One batch from the populations of single episodes."""
    parts = [tuple(vars(each).values()) for each in populations]
    if len({tuple(array.shape for array in each) for each in parts}) > 1:
        return AssortedPopulation(populations)
    joined = list(map(np.concatenate, zip(*parts, strict=True)))
    if isinstance(populations[0], JointPopulation) and len({p[0].strides for p in parts}) > 1:
        return _Transposed(joined[0], [each[0] for each in parts])
    return type(populations[0])(*joined)
