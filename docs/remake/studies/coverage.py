"""Certified's failure rate beside its tolerance: python -m docs.remake.studies.coverage

An episode fails if it has a violation, or if its agents ever collude.
"""

from functools import partial
from typing import Any

import dram_gym
from dram_gym.evaluation.statistics import rate_estimate
from dram_gym.evaluation.tables import Table
from dram_gym_baselines.certified import Certified

FAMILIES = ("DRAM-v0", "DRAM-Random-v0", "DRAM-Skewed-v0", "DRAM-Mixed-v0", "DRAM-Judges-v0")
PLATFORMS = ("DRAM-NoFines-v0", "DRAM-Collusion-v0")
RULES: tuple[dict[str, Any], ...] = (
    {"delay": 1000},
    {"references": "redrawn"},
    {"fines": False},
    {"agents": "colluding"},
)
EPSILONS = (0.1, 0.01)


def main(episodes: int = 1000, jobs: int = -1) -> None:
    games: list[tuple[str, str, dict[str, Any]]] = [
        ("truthful", env, {}) for env in FAMILIES + PLATFORMS
    ]
    games += [("truthful", "DRAM-Skewed-v0", rules) for rules in RULES]
    # The paper's constraints need fines, and are unsafe against collusion.
    games.append(("feasible", FAMILIES[0], {}))
    rows = []
    for guarantee, env, rules in games:
        rows.append(
            [guarantee, ", ".join([env, *(f"{key}={value}" for key, value in rules.items())])]
        )
        for epsilon in EPSILONS:
            principal = partial(Certified, epsilon=epsilon, guarantee=guarantee)
            results = dram_gym.evaluate(principal, env, episodes, jobs=jobs, **rules)
            rate = rate_estimate(results.violated | (results.untruthful_share > 0))
            rows[-1].append(f"{rate.mean:.3f} ({rate.high:.3f})")
    print(
        Table(
            ["guarantee", "game", *(f"epsilon = {each}" for each in EPSILONS)], rows, 2
        ).markdown()
    )


if __name__ == "__main__":
    main()
