"""Parts that change the law in force as an episode goes on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from dram_gym.game.law import Law
from dram_gym.game.population import SkillPopulation
from dram_gym.support import checks


class Disturbance(Protocol):
    """Something that alters the law before each step."""

    def disturb(self, law: Law, progress: float, rng: np.random.Generator) -> Law:
        """The law of a step that begins once the share `progress` of the rounds is played."""


@dataclass(frozen=True)
class Drift:
    """Agents get worse: in each row of a skill, probability leaves the right label for the others.

    Args:
        amount: the total-variation distance by which a row moves.
        kind: "abrupt" moves every row by `amount` and leaves it there. "fluctuating" draws each
            agent's move afresh for each step, uniformly between 0 and `amount`.
        start: the share of the horizon after which steps are affected.
    """

    amount: float
    kind: str = "abrupt"
    start: float = 0.5

    def __post_init__(self) -> None:
        checks.as_number("drift amount", self.amount, 0, 1)
        checks.check_choice("kind of drift", self.kind, ("abrupt", "fluctuating"))
        checks.as_number("drift start", self.start, 0, 1)

    def disturb(self, law: Law, progress: float, rng: np.random.Generator) -> Law:
        population = law.population
        if not isinstance(population, SkillPopulation):
            raise ValueError("drift moves skills, and an instance made from a joint law has none")
        least = population.skills.diagonal(axis1=-2, axis2=-1).min()
        if self.amount > least:
            raise ValueError(
                f"a drift of {self.amount:g} is more than an agent's accuracy of {least:.3g}"
            )
        if progress < self.start:
            return law
        _, num_agents, d, _ = population.skills.shape
        move = self.amount * (1 - d * np.eye(d)) / (d - 1)
        if self.kind == "fluctuating":
            move = move * rng.random((len(law.forced), num_agents, 1, 1))
        skills = np.maximum(population.skills + move, 0)
        prior = np.broadcast_to(population.prior, (len(skills), d)).copy()
        return replace(law, population=SkillPopulation(prior, skills))


@dataclass(frozen=True)
class Adversary:
    """Agents who, in some rounds, report a label they did not observe, whatever they are paid.

    In their other rounds they behave like everybody else.

    Args:
        share: the chance that an adversary lies in a round.
        agents: who the adversaries are.
        start: the share of the horizon after which steps are affected.
    """

    share: float
    agents: Sequence[int] = (0,)
    start: float = 0.5

    def __post_init__(self) -> None:
        checks.as_number("adversary share", self.share, 0, 1)
        checks.as_number("adversary start", self.start, 0, 1)
        if np.ndim(self.agents) != 1 or len(self.agents) == 0:
            raise ValueError(f"adversary agents must be a list of agents, not {self.agents!r}")
        agents = tuple(checks.as_count("an adversary", agent, 0) for agent in self.agents)
        object.__setattr__(self, "agents", agents)

    def disturb(self, law: Law, progress: float, rng: np.random.Generator) -> Law:
        num_agents = law.forced.shape[1]
        if max(self.agents) >= num_agents:
            raise ValueError(
                f"adversary {max(self.agents)} is not one of the agents 0 to {num_agents - 1}"
            )
        if progress < self.start or self.share == 0:
            return law
        forced = np.zeros_like(law.forced)
        forced[:, list(self.agents)] = self.share
        return replace(law, forced=forced)


@dataclass(frozen=True)
class Redraw:
    """A new random cycle of references for every step."""

    def disturb(self, law: Law, progress: float, rng: np.random.Generator) -> Law:
        return replace(law, pairing=law.pairing.shuffled(rng))
