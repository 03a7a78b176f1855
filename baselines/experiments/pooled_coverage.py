"""How often a pooled table fails: python -m baselines.experiments.pooled_coverage"""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from dram_gym import crowds, design
from dram_gym.evaluation.tables import Table
from dram_gym.support.arrays import Floats, normalized

COST, EPSILON = 0.05, 0.1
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
        task, worker = np.nonzero(
            rng.random((tasks, _WORKERS)).argsort(1) < rng.integers(2, 9, (tasks, 1))
        )
        label = (
            rng.random((len(task), 1)) > self.skills[worker, kinds[task]].cumsum(1)[:, :-1]
        ).sum(1)
        return pd.DataFrame(
            {"task": task, "worker": np.char.add("w", worker.astype(str)), "label": label}
        )

    def joint(self) -> Floats:
        """[d, d] the law of the labels of two different workers on one task."""
        total = self.skills.sum(0)
        pairs = np.einsum("s,sx,sr->xr", self.prior, total, total)
        return normalized(
            pairs - np.einsum("s,wsx,wsr->xr", self.prior, self.skills, self.skills), (0, 1)
        )


def count(trials: int, fines: bool) -> tuple[int, int]:
    """How many of that many crowds get a table, and how many get one with a negative gap."""
    tables = failures = 0
    for seed in range(trials):
        rng = np.random.default_rng(seed)
        crowd = SimulatedCrowd.draw(rng, int(rng.integers(2, 5)), rng.uniform(0.45, 0.9))
        labels = crowd.labels(rng, int(10 ** rng.uniform(2, 3.3)))
        if payments := crowds.design_pooled(labels, COST, epsilon=EPSILON, fines=fines).payments:
            terms = crowd.joint(), [list(row.values()) for row in payments.values()], COST
            tables += 1
            failures += bool(min(design.ic_gap(*terms), design.ir_gap(*terms)) < 0)
    return tables, failures


def main(trials: int = 1000) -> None:
    rows = [[str(fines), str(trials), *map(str, count(trials, fines))] for fines in (True, False)]
    print(Table(["fines", "crowds", "tables", f"failures at epsilon = {EPSILON}"], rows).markdown())


if __name__ == "__main__":
    main()
