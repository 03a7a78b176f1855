"""Does a score's interval allow for seeds? python -m docs.remake.studies.score_coverage

A simulated learner plays five tasks of 100 episodes. A run's regret in an episode is the product of
the episode's difficulty, some noise, and the run's own level in that task. The true score is that
of the mean over all possible runs.
"""

from collections.abc import Callable

import numpy as np

from dram_gym.evaluation.scoring import UNIT, score_of, shares_of
from dram_gym.evaluation.tables import Table
from dram_gym.support.arrays import Floats

_TASKS, _EPISODES = 5, 100
Levels = Callable[[np.random.Generator, int], Floats]


def _lognormal(rng: np.random.Generator, spread: float, shape: tuple[int, ...]) -> Floats:
    """With a mean of 1."""
    return rng.lognormal(-(spread**2) / 2, spread, shape)


LEVELS: dict[str, Levels] = {
    "Runs differ by 30%, independently in each task": lambda rng, runs: _lognormal(
        rng, 0.3, (_TASKS, runs)
    ),
    "Runs differ by 30%, and a good run is good in every task": lambda rng, runs: (
        _lognormal(rng, 0.3, (runs,)) * np.ones((_TASKS, 1))
    ),
    "Runs differ by 10%, but one in ten has three times the regret": lambda rng, runs: (
        _lognormal(rng, 0.1, (_TASKS, runs)) * (1 + 2 * (rng.random((_TASKS, runs)) < 0.1)) / 1.2
    ),
}
"""Each gives [tasks, runs] levels, whose mean is 1."""


def coverage(levels: Levels, runs: int, trials: int) -> float:
    """The share of 95% intervals that hold the true score."""
    rng, hits = np.random.default_rng(0), 0
    for trial in range(trials):
        shares = []
        for task, own in enumerate(levels(rng, runs)):
            difficulty = _lognormal(rng, 0.5, (1, _EPISODES))
            regrets = own[:, None] * difficulty * _lognormal(rng, 0.5, (runs, _EPISODES))
            excess = {"a": regrets, UNIT: np.full_like(difficulty, 50)}
            shares.append(shares_of(f"{trial} {task}", excess)["a"])
        _, low, high = score_of(shares)
        hits += low <= 1 / 50 <= high
    return hits / trials


def main(trials: int = 500) -> None:
    rows = [
        [name, *(f"{coverage(levels, runs, trials):.0%}" for runs in (3, 5))]
        for name, levels in LEVELS.items()
    ]
    print(Table(["in the simulation", "with 3 runs", "with 5 runs"], rows).markdown())


if __name__ == "__main__":
    main()
