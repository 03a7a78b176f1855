"""Certified's violation rate beside its tolerance: python -m baselines.experiments.coverage"""

from functools import partial

import dram_gym
from dram_gym.evaluation.tables import Table

from ..certified import Certified

FAMILIES = ("DRAM-v0", "DRAM-Random-v0", "DRAM-Skewed-v0")


def main(episodes: int = 2000) -> None:
    rows = []
    for guarantee in ("truthful", "feasible"):
        for epsilon in (0.1, 0.01):
            principal = partial(Certified, epsilon=epsilon, guarantee=guarantee)
            results = [dram_gym.evaluate(principal, env, episodes, jobs=-1) for env in FAMILIES]
            rates = (each.summary()["violation_rate"] for each in results)
            cells = (f"{rate.mean:.4f} (at most {rate.high:.4f})" for rate in rates)
            rows.append([guarantee, str(epsilon), *cells])
    print(Table(["guarantee", "epsilon", *FAMILIES], rows).markdown())


if __name__ == "__main__":
    main()
