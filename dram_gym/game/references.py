"""Who is checked against whom."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from dram_gym.support.arrays import Ints
from dram_gym.support.checks import as_count, check_choice

FIXED = ("cyclic", "pairs")
DRAWN = ("random", "redrawn")


def as_references(references: Any, num_agents: int) -> Ints:
    """[N] each agent's reference, from "cyclic", "pairs" or a list."""
    agents = np.arange(num_agents)
    if isinstance(references, str):
        check_choice("references", references, FIXED)
        if references == "cyclic":
            return (agents + 1) % num_agents
        if num_agents % 2:
            raise ValueError(f'references="pairs" needs an even number of agents, not {num_agents}')
        return agents ^ 1
    if not isinstance(references, Sequence | np.ndarray) or np.shape(references) != (num_agents,):
        raise ValueError(f"references must list one agent for each of {num_agents}: {references!r}")
    chosen = np.array(
        [as_count(f"references[{i}]", j, 0, num_agents - 1) for i, j in enumerate(references)]
    )
    if (chosen == agents).any():
        agent = np.argmax(chosen == agents)
        raise ValueError(f"references[{agent}] is {agent}; an agent cannot be her own reference")
    return chosen


@dataclass(frozen=True)
class Pairing:
    """The reference graphs of E episodes, with an order that visits each agent after her reference.

    Every agent has one reference, so a graph is cycles with trees hanging from them. It has the
    same form in every episode; which agent is where may differ.

    Attributes:
        references: [E, N] each agent's reference.
        order: [E, N] the agents, cycle by cycle and then down the trees. Only a cycle's first agent
            comes before her reference, who is that cycle's last.
        cycles: where each cycle starts in that order, and last where the trees do.
    """

    references: Ints
    order: Ints
    cycles: Ints

    @classmethod
    def of(cls, references: Ints) -> Self:
        """The pairing of one episode's [N] references."""
        reference_of = references.tolist()
        followers: list[list[int]] = [[] for _ in reference_of]
        for agent, reference in enumerate(reference_of):
            followers[reference].append(agent)

        order: list[int] = []
        cycles = [0]
        visited: set[int] = set()
        for agent in range(len(reference_of)):
            path = []
            while agent not in visited:
                visited.add(agent)
                path.append(agent)
                agent = reference_of[agent]
            if agent in path:
                order += path[path.index(agent) :][::-1]
                cycles.append(len(order))

        on_cycle = set(order)
        for agent in order:  # Grows as it goes: a breadth-first walk down the trees.
            order.extend(each for each in followers[agent] if each not in on_cycle)
        return cls(np.array([reference_of]), np.array([order]), np.array(cycles))

    def repeated(self, episodes: int) -> Self:
        """One episode's pairing, for each of many."""
        references, order = (part.repeat(episodes, 0) for part in (self.references, self.order))
        return replace(self, references=references, order=order)

    def episode(self, e: int) -> Self:
        """One episode's pairing, out of many."""
        return replace(self, references=self.references[[e]], order=self.order[[e]])

    def shuffled(self, seeds: Sequence[np.random.Generator]) -> Self:
        """The same graph with the agents placed at random, by each episode's own generator."""
        episodes, agents = self.order.shape
        order = np.tile(np.arange(agents), (episodes, 1))
        for places, rng in zip(order, seeds, strict=True):
            rng.shuffle(places)
        place_of_reference = np.argsort(self.order[0])[self.references[0, self.order[0]]]
        references = np.empty_like(order)
        np.put_along_axis(references, order, order[:, place_of_reference], axis=1)
        return replace(self, references=references, order=order)
