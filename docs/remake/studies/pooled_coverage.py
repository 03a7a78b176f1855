"""How often a pooled table fails: python -m docs.remake.studies.pooled_coverage"""

from itertools import product
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from dram_gym import crowds
from dram_gym.crowds.money import by_name
from dram_gym.crowds.pooled import Trial
from dram_gym.crowds.pooled_proof import Tasks
from dram_gym.evaluation.tables import Table
from dram_gym.support.arrays import Floats, Ints, normalized

COST, EPSILON = 0.05, 0.1
BATCHES = {
    "random": "difficulties and sizes are drawn at random",
    "periodic": "difficulties come in a fixed cycle",
    "sized": "harder tasks get more labels, or fewer",
    "lone": "some tasks have one label",
}
_WORKERS, _DIFFICULTIES = 30, np.array([0.0, 0.25, 0.7])


class SimulatedCrowd(NamedTuple):
    """Workers of uneven skill, on tasks of uneven difficulty.

    Attributes:
        prior: [S] the chance of each kind of task: a difficulty and a truth.
        skills: [workers, S, d] each worker's chance of each label on each kind.
    """

    prior: Floats
    skills: Floats

    @classmethod
    def draw(cls, rng: np.random.Generator, d: int, skill: float) -> Self:
        """Its usual worker sees an easy task's truth with chance `skill`, or else guesses."""
        sees = rng.beta(4 * skill, 4 * (1 - skill), (_WORKERS, 1, 1, 1)) * (
            1 - _DIFFICULTIES[:, None, None]
        )
        guesses = rng.dirichlet(np.full(d, 3.0), (_WORKERS, 1, 1))
        prior = np.outer(rng.dirichlet([5, 3, 2]), rng.dirichlet(np.full(d, 6.0)))
        return cls(
            prior.ravel(), (sees * np.eye(d) + (1 - sees) * guesses).reshape(_WORKERS, -1, d)
        )

    def labels(self, rng: np.random.Generator, tasks: int) -> pd.DataFrame:
        """Each task is labelled by 2 to 8 different workers, picked at random."""
        kinds = rng.choice(len(self.prior), tasks, p=self.prior)
        return self.label(rng, kinds, rng.integers(2, 9, tasks))

    def label(self, rng: np.random.Generator, kinds: Ints, sizes: Ints) -> pd.DataFrame:
        """Tasks of these kinds, each labelled by so many different workers."""
        task, worker = np.nonzero(rng.random((len(kinds), _WORKERS)).argsort(1) < sizes[:, None])
        label = (
            rng.random((len(task), 1)) > self.skills[worker, kinds[task]].cumsum(1)[:, :-1]
        ).sum(1)
        return pd.DataFrame(
            {"task": task, "worker": np.char.add("w", worker.astype(str)), "label": label}
        )

    def joint(self, shares: Floats) -> Floats:
        """[d, d] the law of a label and another of its task, given each kind's share of labels."""
        total = self.skills.sum(0)
        pairs = np.einsum("s,sx,sr->xr", shares, total, total)
        return normalized(
            pairs - np.einsum("s,wsx,wsr->xr", shares, self.skills, self.skills), (0, 1)
        )

    def batch(
        self, rng: np.random.Generator, tasks: int, how: str
    ) -> tuple[pd.DataFrame, Floats, float]:
        """Labels as in BATCHES, the law of those that are checked, and the share that is not."""
        by_difficulty = self.prior.reshape(len(_DIFFICULTIES), -1)
        chances, truths = by_difficulty.sum(1), by_difficulty.sum(0)
        difficulty = rng.choice(len(chances), tasks, p=chances)
        sizes, lone = rng.integers(2, 9, tasks), 0.0
        if how == "periodic":
            difficulty = np.resize(
                rng.permutation([2, *rng.integers(2, size=rng.integers(1, 6))]), tasks
            )
            chances = np.bincount(difficulty) / tasks
        elif how == "sized":
            usual = rng.permutation([2, 3, 8])
            sizes, chances = usual[difficulty], chances * usual
        elif how == "lone":
            share = rng.uniform(0.2, 0.6)
            sizes[rng.random(tasks) < share], lone = 1, share / (share + 5 * (1 - share))
        kinds = difficulty * len(truths) + rng.choice(len(truths), tasks, p=truths)
        return self.label(rng, kinds, sizes), self.joint(np.outer(chances, truths).ravel()), lone


def least_gap(table: crowds.PooledTable, joint: Floats, lone: float = 0.0) -> float:
    """What honest work gains for each label over the best other strategy, by trying them all."""
    assert table.payments is not None
    rewards, d = np.array([list(row.values()) for row in table.payments.values()]), len(joint)

    def net(reports: tuple[int, ...]) -> float:
        checked = sum(joint[x] @ rewards[z] for x, z in enumerate(reports))
        looks = len(set(reports)) > 1
        return (1 - lone) * checked + lone * (table.expected_pay or 0) - COST * looks

    honest = tuple(range(d))
    others = (net(each) for each in product(honest, repeat=d) if each != honest)
    return net(honest) - max(0.0, *others)


def least_table(labels: crowds.Labels, epsilon: float, fines: bool) -> crowds.PooledTable | None:
    """The cheapest table that is proved, before its stakes are raised."""
    trial = Trial(Tasks.of(labels.votes()), epsilon, COST, fines)
    tables = [proof.table(COST) for proof in trial.proofs(np.inf)]
    if not tables:
        return None
    rewards = min(tables, key=lambda each: (each * trial.joint).sum())
    return crowds.PooledTable(0, by_name(rewards, labels.classes), (rewards * trial.joint).sum())


def count(trials: int, fines: bool, how: str = "random") -> tuple[int, int]:
    """How many of that many crowds get a table, and how many get one with a negative gap."""
    tables = failures = 0
    for seed in range(trials):
        rng = np.random.default_rng([seed, list(BATCHES).index(how)])
        crowd = SimulatedCrowd.draw(rng, int(rng.integers(2, 5)), rng.uniform(0.45, 0.9))
        labels, joint, lone = crowd.batch(rng, int(10 ** rng.uniform(2, 3.5)), how)
        if table := least_table(crowds.read_labels(labels), EPSILON, fines):
            tables += 1
            failures += bool(least_gap(table, joint, lone) < 0)
    return tables, failures


def main(trials: int = 250) -> None:
    rows = [
        [
            text,
            str(trials),
            *("{1} of {0}".format(*count(trials, fines, how)) for fines in (True, False)),
        ]
        for how, text in BATCHES.items()
    ]
    header = ["tasks", "crowds", "tables that fail, with fines", "without fines"]
    print(Table(header, rows).markdown())


if __name__ == "__main__":
    main()
