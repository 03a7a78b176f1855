"""The built-in instances, which the `instance` keyword takes by name."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from importlib import resources
from typing import Any

import numpy as np

from dram_gym.design.bounds import hardest_delta
from dram_gym.envs.graders import draw_graders, draw_sample_size
from dram_gym.envs.judges import shipped_triples
from dram_gym.envs.mixed import draw_mixed
from dram_gym.game.instance import Instance, trusted
from dram_gym.support import checks
from dram_gym.support.arrays import Floats, Ints, normalized, off_diagonal

_MOST_GRADER_CELLS = 2**18


def symmetric_skills(accuracies: Floats, num_labels: int) -> Floats:
    """[N, d, d] skills that spread their errors evenly."""
    right = accuracies[:, None, None]
    return np.where(np.eye(num_labels), right, (1 - right) / (num_labels - 1))


def paper(num_agents: int = 3, num_labels: int = 3) -> Instance:
    """The paper's experiment: a uniform prior, and accuracies evenly from 0.68 to 0.72."""
    skills = symmetric_skills(np.linspace(0.68, 0.72, num_agents), num_labels)
    return Instance(np.full(num_labels, 1 / num_labels), skills)


def cat_tiger(num_agents: int = 2) -> Instance:
    """The paper's worked example: two equally likely labels, seen with accuracy 0.9."""
    skills = symmetric_skills(np.full(num_agents, 0.9), 2)
    return Instance([0.5, 0.5], skills, labels=["Cat", "Tiger"])


def sketch() -> Instance:
    """Seven people who sorted sketches into 16 classes; the file's notes give the credit."""
    with resources.as_file(resources.files("dram_gym") / "data" / "sketch.json") as path:
        return Instance.load(path)


@dataclass(frozen=True)
class Family(ABC):
    """A distribution over instances."""

    @property
    @abstractmethod
    def fact_check_scale(self) -> float:
        """A pay at which fact-checking is truthful on every draw, at cost 0.3."""

    @abstractmethod
    def __call__(self, rng: np.random.Generator) -> Instance:
        """Draw one."""


@dataclass(frozen=True)
class Random(Family):
    """A prior proportional to U[1, 1.5], accuracies U[0.65, 0.9], and uneven errors."""

    num_agents: int = 3
    num_labels: int = 3

    @property
    def fact_check_scale(self) -> float:
        # Two labels allow a prior of 0.6, which is only 0.05 below the least accuracy.
        return 1.5 if self.num_labels > 2 else 6.5

    def __call__(self, rng: np.random.Generator) -> Instance:
        n, d = self.num_agents, self.num_labels
        checks.check_size(n, d)
        prior = normalized(rng.uniform(1, 1.5, d))
        return trusted(
            prior, _skills(rng.uniform(0.65, 0.9, (n, d)), rng.uniform(0.5, 1.5, (n, d, d)))
        )


@dataclass(frozen=True)
class Skewed(Family):
    """Four labels, one of them common, and agents who mistake the rarer labels for it.

    An agent who sees a rare label is usually right, yet often expects her peer to report the
    common one. Agents are redrawn until fact-checking at the public scale makes them truthful.
    """

    num_agents: int = 3

    @property
    def fact_check_scale(self) -> float:
        return 2.5

    def __call__(self, rng: np.random.Generator) -> Instance:
        checks.check_size(self.num_agents, 4)
        prior = normalized(np.array([0.48, 0.24, 0.16, 0.12]) * rng.uniform(0.85, 1.15, 4))
        skills, size = np.empty((0, 4, 4)), 2 * self.num_agents
        while len(skills) < self.num_agents:
            accuracy = rng.uniform([0.8, 0.55, 0.45, 0.4], [0.95, 0.85, 0.8, 0.75], (size, 4))
            drawn = _skills(accuracy, rng.uniform(0.5, 1.5, (size, 4, 4)) * prior**2)
            self_likeliest = ((prior[:, None] * drawn).argmax(-2) == np.arange(4)).all(-1)
            worth_looking = self.fact_check_scale * (accuracy @ prior - prior.max()) >= 0.33
            skills = np.concatenate([skills, drawn[self_likeliest & worth_looking]])
        order = rng.permutation(4)
        shuffled = skills[: self.num_agents, order][:, :, order]
        return trusted(prior[order], np.ascontiguousarray(shuffled))


@dataclass(frozen=True)
class Mixed(Family):
    """Skewed priors, rare labels, weak and strong agents, ordinal scales and shared errors."""

    num_agents: int = 3
    num_labels: int = 4

    def __post_init__(self) -> None:
        cells = self.num_agents * self.num_labels**3
        checks.check_limit("agents x labels^3 in the mixed family", cells, checks.MAX_TABLE_CELLS)

    @property
    def fact_check_scale(self) -> float:
        return 3.0  # More than 0.3 / mixed.LEAST_ADVANTAGE.

    def __call__(self, rng: np.random.Generator) -> Instance:
        return trusted(*draw_mixed(rng, self.num_agents, self.num_labels))


@dataclass(frozen=True)
class Graders(Family):
    """Agents who cut one scale of quality into grades, each at her own places, with no truth.

    They are redrawn until each uses every grade, and none gives one grade to over 85% of the tasks.
    """

    num_agents: int = 3
    num_labels: int = 4

    def __post_init__(self) -> None:
        checks.check_size(self.num_agents, self.num_labels)
        cells = self.num_labels**self.num_agents
        checks.check_limit("labels^agents among graders", cells, _MOST_GRADER_CELLS)

    @property
    def fact_check_scale(self) -> float:
        return 2.2  # Looking gains at least 0.15 in accuracy, so 0.3 / 0.15 would just do.

    def __call__(self, rng: np.random.Generator) -> Instance:
        n, d = self.num_agents, self.num_labels
        while True:
            table, skills = draw_graders(rng, n, d)
            for skill in skills:
                table = table[..., None, :] * skill.T
            table = normalized(table.sum(-1).ravel()).reshape((d,) * n)
            if tasks := draw_sample_size(rng):
                table = rng.multinomial(tasks, table.ravel()).reshape(table.shape) / tasks
            shares = np.array([np.moveaxis(table, i, 0).reshape(d, -1).sum(1) for i in range(n)])
            if shares.min() > 0 and shares.max() <= 0.85:
                return Instance.from_joint(table)


@dataclass(frozen=True)
class Judges(Family):
    """Three of 22 language-model judges, in random order. There is no truth to audit against."""

    @property
    def fact_check_scale(self) -> float:
        return 1.2  # No judge gives one grade to 70% of the tasks, so 0.3 / 0.3 would just do.

    def __call__(self, rng: np.random.Generator) -> Instance:
        names, members, counts = shipped_triples()
        triple, order = rng.integers(len(counts)), rng.permutation(3)
        table = counts[triple].transpose(order)
        agents = [names[judge] for judge in members[triple, order]]
        return Instance.from_joint(self._law(table, rng), agents=agents)

    def _law(self, counts: Any, rng: np.random.Generator) -> Floats:
        return counts / counts.sum()


@dataclass(frozen=True)
class ResampledJudges(Judges):
    """The same, with the law drawn from a Dirichlet whose parameters are the triple's counts.

    A principal that knows the shipped tables then knows as much as 4,420 rounds would tell it.
    """

    def _law(self, counts: Ints, rng: np.random.Generator) -> Floats:
        return super()._law(rng.gamma(counts), rng)  # A cell with no count stays empty.


def hard_pair(delta: float, variant: int) -> Floats:
    """[2, 2] the joint law p_0 or p_1 of the lower bound's proof."""
    tilt = delta if variant else -delta
    return np.array([[0.5 + tilt, 0.5 - tilt], [1, 0]]) / 2


@dataclass(frozen=True)
class HardPairs(Family):
    """Independent pairs of agents, each given one of the lower bound's two laws at random."""

    horizon: int
    num_agents: int = 4

    def __post_init__(self) -> None:
        if self.num_agents % 2:
            raise ValueError(f"hard pairs need an even number of agents, not {self.num_agents}")
        checks.check_limit("the number of agents in hard pairs", self.num_agents, 16)

    @property
    def fact_check_scale(self) -> float:
        # The second agent of a pair sees label 0 up to 80% of the time, so 0.3 / 0.2 is the least.
        return 1.6

    def __call__(self, rng: np.random.Generator) -> Instance:
        delta = min(hardest_delta(self.horizon), 0.1)
        variants = rng.integers(2, size=self.num_agents // 2)
        return Instance.from_joint(
            reduce(np.multiply.outer, [hard_pair(delta, v) for v in variants])
        )


BUILT_IN: dict[str, Callable[..., Instance | Family]] = {
    "paper": paper,
    "cat-tiger": cat_tiger,
    "random": Random,
    "skewed": Skewed,
    "mixed": Mixed,
    "graders": Graders,
    "hard-pairs": HardPairs,
    "sketch": sketch,
    "judges": Judges,
    "resampled-judges": ResampledJudges,
}
TEST_ONLY = ("judges", "resampled-judges")
"""The built-in instances that are held out, to test principals that were trained on others."""


def _skills(accuracy: Floats, spread: Floats) -> Floats:
    """[N, d, d] skills of [N, d] accuracy whose errors are in proportion to [N, d, d] `spread`."""
    errors = (1 - accuracy[..., None]) * normalized(off_diagonal(spread, 0))
    return errors + accuracy[..., None] * np.eye(accuracy.shape[-1])
