"""Regret against violations: python -m baselines.experiments.tradeoff [FILE.png]

Certified plays at several failure tolerances, and so does the learned principal.
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np

import dram_gym
from dram_gym import Results
from dram_gym.evaluation.figures import figure_at, set_title, style_of, thousands
from dram_gym.evaluation.tables import Table, amount, rate

from .. import Certified, Learned

GAME = "DRAM-Random-v0"
CURVES = {
    "certified": (Certified, "epsilon", (0.001, 0.01, 0.1, 0.5, 0.9)),
    "learned": (Learned, "violations", (0.001, 0.01, 0.1, 0.5)),
}
Measured = dict[str, dict[float, Results]]
"""Results by principal, then by tolerance."""


def measure(episodes: int, jobs: int) -> Measured:
    """Every point of both curves, on the same episodes."""
    return {
        name: {
            value: dram_gym.evaluate(partial(kind, **{argument: value}), GAME, episodes, jobs=jobs)
            for value in values
        }
        for name, (kind, argument, values) in CURVES.items()
    }


def plot(measured: Measured, path: Path) -> None:
    """Each point has its tolerance beside it, and 95% intervals."""
    with figure_at(path) as figure:
        axes = figure.subplots()
        for name, points in measured.items():
            summaries = [results.summary() for results in points.values()]
            regret = np.array([each["penalized_regret"] for each in summaries]).T
            share = 100 * np.array([each["violation_rate"] for each in summaries]).T
            vertical, horizontal = (np.abs(part[1:] - part[0]) for part in (regret, share))
            label = f"{name}, by {CURVES[name][1]}"
            look = style_of(name)
            axes.errorbar(
                share[0], regret[0], vertical, horizontal, elinewidth=0.7, label=label, **look
            )
            for value, at in zip(points, zip(share[0], regret[0], strict=True), strict=True):
                axes.annotate(f"{value:g}", at, (5, 5), textcoords="offset points", fontsize=8)
        axes.set(xlabel="episodes with a violation (%)", ylabel="penalized regret")
        episodes = next(iter(points.values())).episodes
        set_title(axes, f"{GAME}, {episodes:,} episodes a point")
        thousands(axes.yaxis)
        axes.legend()


def main(path: Path, episodes: int = 1000, jobs: int = -1) -> None:
    measured = measure(episodes, jobs)
    plot(measured, path)
    rows = [
        [name, f"{value:g}", amount(summary["penalized_regret"]), rate(summary["violation_rate"])]
        for name, points in measured.items()
        for value, summary in ((value, results.summary()) for value, results in points.items())
    ]
    print(Table(["principal", "tolerance", "penalized regret", "violations"], rows).markdown())


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "tradeoff.png"))
