"""Regret against violations: python -m docs.remake.studies.tradeoff [FILE.png]

Certified plays at several failure tolerances, and so does the learned principal.
"""

import sys
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import dram_gym
from dram_gym import Estimate
from dram_gym.evaluation.figures import figure_at, root_axis, set_title, style_of, thousands
from dram_gym.evaluation.tables import Table, amount, rate
from dram_gym_baselines import Certified, Learned

GAME = "DRAM-Random-v0"
CURVES = {
    "certified": (Certified, "epsilon", (0.001, 0.01, 0.1, 0.5, 0.9)),
    "learned": (Learned, "violations", (0.001, 0.01, 0.1, 0.5)),
}
Measured = dict[str, dict[float, dict[str, Estimate]]]
"""Summaries of the results by principal, then by tolerance."""


def measure(episodes: int, jobs: int) -> Measured:
    """Every point of both curves, on the same episodes."""
    measured: Measured = {name: {} for name in CURVES}
    for name, (kind, argument, values) in CURVES.items():
        for value in values:
            principal = partial(kind, **{argument: value})
            measured[name][value] = dram_gym.evaluate(
                principal, GAME, episodes, jobs=jobs
            ).summary()
    return measured


def plot(measured: Measured, episodes: int, path: Path) -> None:
    """Each point has its tolerance beside it, and 95% intervals."""
    with figure_at(path) as figure:
        axes = figure.subplots()
        for name, points in measured.items():
            regret = np.array([each["penalized_regret"] for each in points.values()]).T
            share = 100 * np.array([each["violation_rate"] for each in points.values()]).T
            yerr, xerr = abs(regret[1:] - regret[0]), abs(share[1:] - share[0])
            label = f"{name}, labelled by its {CURVES[name][1]!r}"
            look: dict[str, Any] = {**style_of(name), "label": label}
            axes.errorbar(share[0], regret[0], yerr, xerr, elinewidth=0.7, **look)
            for value, at in zip(points, zip(share[0], regret[0], strict=True), strict=True):
                axes.annotate(f"{value:g}", at, (5, 3), textcoords="offset points", fontsize=8)
        axes.set(yscale="log", ylabel="penalized regret")
        root_axis(axes, 25)
        axes.set_xlabel("episodes with a violation (%, on a square-root scale)")
        set_title(axes, f"{GAME}, {episodes:,} episodes a point")
        thousands(axes.yaxis)
        axes.legend(loc="upper left")


def main(path: Path, episodes: int = 1000, jobs: int = -1) -> None:
    measured = measure(episodes, jobs)
    plot(measured, episodes, path)
    rows = [
        [name, f"{value:g}", amount(summary["penalized_regret"]), rate(summary["violation_rate"])]
        for name, points in measured.items()
        for value, summary in points.items()
    ]
    print(Table(["principal", "tolerance", "penalized regret", "violations"], rows).markdown())


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "tradeoff.png"))
