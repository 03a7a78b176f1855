"""Who is checked against whom."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from dram_gym.game.arrays import Ints, frozen
from dram_gym.game.checks import as_count, check_choice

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
    """The reference graph, laid out so that one pass visits each agent after her reference.

    Every agent has one reference, so the graph is cycles with trees hanging from them. Its seats
    are the same in every episode of a batch; who sits in them may differ.

    Attributes:
        seating: [B, N] the agent in each seat.
        parents: each seat's reference. It is an earlier seat, except for a cycle's first seat,
            whose reference is that cycle's last.
        cycles: the seats of each cycle. The trees' seats come after them all.
    """

    seating: Ints
    parents: tuple[int, ...]
    cycles: tuple[range, ...]

    @classmethod
    def of(cls, references: Ints) -> Self:
        """The pairing of [N] references, shared by every episode."""
        parent = references.tolist()
        followers: list[list[int]] = [[] for _ in parent]
        for agent, reference in enumerate(parent):
            followers[reference].append(agent)

        order: list[int] = []
        cycles = []
        visited: set[int] = set()
        for agent in range(len(parent)):
            path = []
            while agent not in visited:
                visited.add(agent)
                path.append(agent)
                agent = parent[agent]
            if agent in path:
                cycle = path[path.index(agent) :][::-1]
                cycles.append(range(len(order), len(order) + len(cycle)))
                order += cycle

        on_cycle = set(order)
        for agent in order:  # Grows as it goes: a breadth-first walk down the trees.
            order.extend(each for each in followers[agent] if each not in on_cycle)
        seat = {agent: index for index, agent in enumerate(order)}
        parents = tuple(seat[parent[agent]] for agent in order)
        return cls(np.array([order]), parents, tuple(cycles))

    def shuffled(self, rng: np.random.Generator, batch: int) -> Self:
        """The same graph with the agents seated at random in each episode."""
        agents = np.tile(np.arange(len(self.parents)), (batch, 1))
        return replace(self, seating=rng.permuted(agents, axis=1))

    @property
    def trees(self) -> range:
        """The seats that are on no cycle."""
        return range(self.cycles[-1].stop, len(self.parents))

    @cached_property
    def references(self) -> Ints:
        """[B, N] each agent's reference."""
        return frozen(self.by_agent(self.seating[:, self.parents]))

    @cached_property
    def followers(self) -> list[list[int]]:
        """For each seat, the seats that are checked against it."""
        followers: list[list[int]] = [[] for _ in self.parents]
        for seat, parent in enumerate(self.parents):
            followers[parent].append(seat)
        return followers

    def by_seat(self, array: Any) -> Any:
        """A [B, N, ...] array reordered from agents to seats."""
        return _reordered(array, self.seating)

    def by_agent(self, array: Any) -> Any:
        """A [B, N, ...] array reordered from seats to agents."""
        return _reordered(array, np.argsort(self.seating))

    def of_reference(self, array: Any) -> Any:
        """A [B, N, ...] array with each agent's entry replaced by her reference's."""
        return _reordered(array, self.references)


def _reordered(array: Any, order: Ints) -> Any:
    """A [B, N, ...] array with each episode's entries taken in its [B or 1, N] order."""
    if len(order) == 1:
        return array.take(order[0], axis=1)
    return array[np.arange(len(array))[:, None], order]
