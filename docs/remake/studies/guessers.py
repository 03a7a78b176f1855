"""Is the printed share of honest labels true? python -m docs.remake.studies.guessers [CROWDS]

Each simulated crowd has up to 40% guessers. Its pooled table is played by the true workers, who
try every strategy, and move one at a time in random order until nobody would move.
"""

import sys
from itertools import product

import numpy as np

from dram_gym import crowds
from dram_gym.evaluation.tables import Table
from dram_gym.support.arrays import Floats

COST, PER_TASK = 0.05, 3
_MOST_SWEEPS = 200


def draw(rng: np.random.Generator, guessing: float) -> tuple[Floats, Floats, crowds.Labels]:
    """A prior, [workers, truth, label] skills, and past labels."""
    workers, d, tasks = rng.choice([10, 20, 40]), rng.choice([2, 3]), rng.choice([3000, 10_000])
    prior = rng.dirichlet(np.full(d, rng.choice([20, 2000])))
    right = (rng.uniform(0.8, 0.92) + rng.uniform(-0.05, 0.05, workers))[:, None, None]
    right[: round(guessing * workers)] = 1 / d
    skills = np.where(np.eye(d), right, (1 - right) / (d - 1))
    worker = rng.random((tasks, workers)).argsort(1)[:, :PER_TASK].ravel()
    task = np.arange(tasks).repeat(PER_TASK)
    chances = skills[worker, rng.choice(d, tasks, p=prior)[task]]
    label = (rng.random((len(task), 1)) > chances.cumsum(1)[:, :-1]).sum(1)
    names = tuple(map(str, range(workers)))
    return prior, skills, crowds.Labels(task, worker, label, np.full(tasks, -1), names, names[:d])


def true_share(
    rng: np.random.Generator, prior: Floats, skills: Floats, table: crowds.PooledTable
) -> float:
    """The share of workers who end honest, or 0 if play never settles."""
    assert table.payments is not None
    assert table.expected_pay is not None
    rewards = np.array([[*row.values()] for row in table.payments.values()])
    workers, d, _ = skills.shape
    maps = list(product(range(d), repeat=d))
    strategies = np.concatenate([np.eye(d)[maps], np.zeros((1, d, d))])  # The last stays away.
    costs = COST * np.array([len(set(each)) > 1 for each in maps])
    honest = maps.index(tuple(range(d)))
    playing = np.full(workers, honest)
    for _ in range(_MOST_SWEEPS):
        before = playing.copy()
        for k in rng.permutation(workers):
            reports = np.delete(skills @ strategies[playing], k, axis=0)
            away = np.sum(np.delete(playing, k) == len(maps))
            alone = away * (away - 1) / ((workers - 1) * (workers - 2))
            peer = reports.sum(0) / max(workers - 1 - away, 1)
            values = (prior[:, None] * skills[k]).T @ peer @ rewards.T
            pays = (1 - alone) * (strategies[:-1] * values).sum((1, 2)) + alone * table.expected_pay
            nets = np.append(pays - costs, 0)
            if nets.max() > nets[playing[k]] + 1e-12:
                playing[k] = nets.argmax()
        if (playing == before).all():
            return float(np.mean(playing == honest))
    return 0.0


def trial(seed: int, guessing: float) -> tuple[float, float] | None:
    """The printed share and the true one, if there is a table."""
    rng = np.random.default_rng(seed)
    prior, skills, labels = draw(rng, guessing)
    wanted = rng.choice([0.9, 0.95 - guessing])
    table = crowds.design_pooled(labels, COST, fines=bool(seed % 2), honest_share=wanted)
    if table.honest_share is None:
        return None
    return table.honest_share, true_share(rng, prior, skills, table)


def main(count: int = 100, first_seed: int = 0) -> None:
    rows = []
    for k, guessing in enumerate((0, 0.1, 0.2, 0.3, 0.4)):
        trials = (trial(first_seed + seed, guessing) for seed in range(k, count, 5))
        printed, true = np.array([each for each in trials if each]).reshape(-1, 2).T
        cells = ["", "", ""]
        if len(true):
            cells = [f"{x:.2f}" for x in (printed.mean(), true.mean(), (printed - true).max())]
        rows.append([f"{guessing:.0%}", str(len(true)), *cells])
    header = ["guessers", "tables", "mean printed share", "mean true share", "largest excess"]
    print(Table(header, rows).markdown())


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
