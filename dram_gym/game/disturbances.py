"""Parts that change the law in force as an episode goes on."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol

import numpy as np

from dram_gym.game.law import Law
from dram_gym.game.population import SkillPopulation
from dram_gym.support import checks
from dram_gym.support.arrays import Floats

Generators = Sequence[np.random.Generator]
Disturb = Callable[[Law, float, Generators], Law]
"""The law of a step that begins once a share of the rounds is played, given each world."""


class Disturbance(Protocol):
    """Something that alters the law before each step."""

    def begin(self, law: Law, seeds: Generators) -> Disturb:
        """Settle what happens in each episode, given its undisturbed law and its own generator."""


@dataclass(frozen=True)
class Drift:
    """Agents get worse: in each row of a skill, probability leaves the right label for the others.

    Args:
        amount: the total-variation distance by which a row moves.
        kind: "abrupt" moves every row by `amount` and leaves it there. "fluctuating" draws each
            agent's move afresh for each step, uniformly between 0 and `amount`.
        start: the share of the horizon after which steps are affected.
        drawn: each episode draws its amount and its start uniformly from 0 up to those given, and
            its victims: one agent, and each other with chance 1/2. `amount` is then public.
    """

    amount: float
    kind: str = "abrupt"
    start: float = 0.5
    drawn: bool = False

    def __post_init__(self) -> None:
        checks.as_number("drift amount", self.amount, 0, 1)
        checks.check_choice("kind of drift", self.kind, ("abrupt", "fluctuating"))
        checks.as_number("drift start", self.start, 0, 1)
        checks.as_flag("drift drawn", self.drawn)

    def begin(self, law: Law, seeds: Generators) -> Disturb:
        population = law.population
        if not isinstance(population, SkillPopulation):
            raise ValueError("drift moves skills, and an instance made from a joint law has none")
        least = population.skills.diagonal(axis1=-2, axis2=-1).min()
        if self.amount > least and population.prior.shape[-1] == population.skills.shape[-1]:
            raise ValueError(
                f"a drift of {self.amount:g} is more than an agent's accuracy of {least:.3g}"
            )
        amounts, starts = np.full(law.forced.shape, self.amount), np.full(len(seeds), self.start)
        for e, rng in enumerate(seeds if self.drawn else ()):
            victims = rng.random(len(law.forced[e])) < 0.5
            victims[rng.integers(len(victims))] = True
            amounts[e], starts[e] = amounts[e] * rng.random() * victims, self.start * rng.random()
        return partial(self._disturb, amounts, starts)

    def _disturb(
        self, amounts: Floats, starts: Floats, law: Law, progress: float, worlds: Generators
    ) -> Law:
        if progress < starts.min():
            return law
        assert isinstance(law.population, SkillPopulation)
        prior, skills = law.population.prior, law.population.skills
        states, d = skills.shape[-2:]
        amounts = (amounts * (progress >= starts[:, None]))[..., None, None]
        if self.kind == "fluctuating":
            for e in np.flatnonzero(progress >= starts).tolist():
                amounts[e] *= worlds[e].random(amounts.shape[1:])
        right = np.tile(np.eye(d), (states // d, 1))
        moved = np.minimum(amounts, (skills * right).sum(-1, keepdims=True))
        skills = skills + moved * (1 - d * right) / (d - 1)
        prior = np.broadcast_to(prior, (len(skills), states)).copy()
        return replace(law, population=SkillPopulation(prior, np.maximum(skills, 0)))


@dataclass(frozen=True)
class Adversary:
    """Agents who, in some rounds, report a label they did not observe, whatever they are paid.

    In their other rounds they behave like everybody else.

    Args:
        share: the chance that an adversary lies in a round.
        agents: who the adversaries are.
        start: the share of the horizon after which steps are affected.
        drawn: each episode draws its share and its start uniformly from 0 up to those given, and
            as many adversaries as `agents` lists. `share` is then public.
    """

    share: float
    agents: Sequence[int] = (0,)
    start: float = 0.5
    drawn: bool = False

    def __post_init__(self) -> None:
        checks.as_number("adversary share", self.share, 0, 1)
        checks.as_number("adversary start", self.start, 0, 1)
        checks.as_flag("adversary drawn", self.drawn)
        if np.ndim(self.agents) != 1 or len(self.agents) == 0:
            raise ValueError(f"adversary agents must be a list of agents, not {self.agents!r}")
        agents = tuple(checks.as_count("an adversary", agent, 0) for agent in self.agents)
        object.__setattr__(self, "agents", agents)

    def begin(self, law: Law, seeds: Generators) -> Disturb:
        num_agents = law.forced.shape[1]
        if max(self.agents) >= num_agents:
            raise ValueError(
                f"adversary {max(self.agents)} is not one of the agents 0 to {num_agents - 1}"
            )
        forced, starts = np.zeros_like(law.forced), np.full(len(seeds), self.start)
        forced[:, list(self.agents)] = self.share
        for e, rng in enumerate(seeds if self.drawn else ()):
            forced[e] = rng.permutation(forced[e]) * rng.random()
            starts[e] = self.start * rng.random()
        return partial(self._disturb, forced, starts)

    def _disturb(
        self, forced: Floats, starts: Floats, law: Law, progress: float, _: Generators
    ) -> Law:
        forced = forced * (progress >= starts[:, None])
        return replace(law, forced=forced) if forced.any() else law


@dataclass(frozen=True)
class Redraw:
    """A new random cycle of references for every step."""

    def begin(self, law: Law, seeds: Generators) -> Disturb:
        return self._disturb

    def _disturb(self, law: Law, progress: float, worlds: Generators) -> Law:
        return replace(law, pairing=law.pairing.shuffled(worlds))
