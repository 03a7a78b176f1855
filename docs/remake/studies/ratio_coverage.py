"""Does the paired interval cover the true ratio? python -m docs.remake.studies.ratio_coverage

Two simulated principals play 200 episodes. An episode's difficulty is lognormal and shared, and
each has lognormal noise of its own. Now and then the first pays many times its usual regret.
"""

from collections.abc import Iterable

import numpy as np

from dram_gym.evaluation.scoring import UNIT, Share, ratio_of, shares_of
from dram_gym.evaluation.tables import Table

_EPISODES, _SCENARIOS = 200, 8
_TAILS = {
    "light tails": (0, 0),
    "heavy tails": (1 / 50, 10),
    "rare ruin": (1 / 500, 100),
}
"""The chance of a dear episode, and what it adds."""


def coverage(trials: int, names: Iterable[str] = _TAILS) -> dict[str, tuple[float, float]]:
    """The share of intervals that cover: for one scenario, and for a score with 7 light ones."""
    rng, rates = np.random.default_rng(0), {}
    played: dict[str, list[dict[str, Share]]] = {}
    for name in names:
        chance, size = _TAILS[name]
        own = played[name] = []
        for trial in range(trials):
            difficulty, *noise = rng.lognormal(0, 0.5, (3, 1, _EPISODES))
            dear = 1 + size * (rng.random(_EPISODES) < chance)
            excess = {"a": difficulty * noise[0] * dear, "b": difficulty * noise[1]}
            own.append(shares_of(f"{name} {trial}", excess | {UNIT: np.full_like(difficulty, 50)}))
        hits = []
        for trial, first in enumerate(own):
            others = [played["light tails"][trial - k] for k in range(1, _SCENARIOS)]
            for suite in [first], [first, *others]:
                _, low, high = ratio_of(*([each[who] for each in suite] for who in "ab"))
                hits.append(low <= (1 + chance * size) ** (1 / len(suite)) <= high)
        rates[name] = float(np.mean(hits[::2])), float(np.mean(hits[1::2]))
    return rates


def main(trials: int = 600) -> None:
    rows = [
        [f"{name}: {size} times more, 1 in {1 / chance:.0f}" if chance else name]
        + [f"{rate:.0%}" for rate in rates]
        for (name, rates), (chance, size) in zip(
            coverage(trials).items(), _TAILS.values(), strict=True
        )
    ]
    header = ["one principal has", "in the only task", f"in one of {_SCENARIOS}"]
    print(Table(header, rows).markdown())


if __name__ == "__main__":
    main()
