"""How regret grows with the horizon and the crowd, and how much disturbance a margin survives."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dram_gym import Results
from dram_gym.design import regret_lower_bound
from dram_gym.evaluation.figures import figure_at, style_of
from dram_gym.evaluation.parallel import Entry
from dram_gym.evaluation.plan import Plan
from dram_gym.evaluation.runs import Runs

from ..certified import Certified
from ..dram import DRAM
from ..dram_plus import DRAMPlus

_GROWING = {
    "dram": DRAM,
    "dram(epochs=known-horizon)": partial(DRAM, epochs="known-horizon"),
    "dram-plus": DRAMPlus,
    "certified": Certified,
}
_ROBUST = {
    "dram": DRAM,
    "dram(widen=1.5)": partial(DRAM, widen=1.5),
    "dram(widen=2)": partial(DRAM, widen=2),
    "certified": Certified,
    "certified(drift=0.02)": partial(Certified, drift=0.02),
    "certified(drift=0.05)": partial(Certified, drift=0.05),
}


class Sweep(NamedTuple):
    """Principals on DRAM-v0, as one of its keywords takes several values.

    Attributes:
        label: the keyword's name on a plot.
        values: its values.
        principals: who plays.
        fit_from: the least value that a slope is fitted to, where one is.
    """

    label: str
    values: Sequence[float]
    principals: Mapping[str, Any]
    fit_from: float | None = None


SWEEPS = {
    "horizon": Sweep("rounds, T", [round(10 ** (k / 2)) for k in range(8, 21)], _GROWING, 10**8),
    "num_agents": Sweep("agents, N", [2, 3, 5, 10, 30, 100, 300, 1000], _GROWING, 10),
    "drift": Sweep(
        "drift (total variation)",
        [0, 0.001, 0.002, 0.005, 0.01, 0.02, 0.03, 0.04, 0.06, 0.08],
        _ROBUST,
    ),
    "adversary": Sweep(
        "share of lies", [0, 0.005, 0.01, 0.02, 0.04, 0.08, 0.12, 0.16, 0.24, 0.32], _ROBUST
    ),
}
Measured = Mapping[tuple[str, str, float], Results]
"""Results by (keyword, principal, value)."""


def entries(episodes: int, seed: int) -> dict[tuple[str, str, float], Entry]:
    """Every point of every sweep. Large crowds get fewer episodes, which vary less."""
    found = {}
    for keyword, sweep in SWEEPS.items():
        for value in sweep.values:
            count = episodes
            if keyword == "num_agents":
                count = min(episodes, max(2, int(10 * episodes / value)))
            plan = Plan.of("DRAM-v0", count, seed, {keyword: value})
            for name, principal in sweep.principals.items():
                found[keyword, name, value] = Entry(principal, plan)
    return found


def curve(measured: Measured, keyword: str, name: str, figure: str) -> Any:
    """[3, values] a figure's mean and interval along a sweep."""
    return np.array(
        [measured[keyword, name, v].summary()[figure] for v in SWEEPS[keyword].values]
    ).T


def _medians(measured: Measured, keyword: str, name: str) -> list[float]:
    """Penalized regret along a sweep. One violation in a hundred episodes would swamp a mean."""
    points = (measured[keyword, name, value] for value in SWEEPS[keyword].values)
    return [Runs([each]).median() for each in points]


def slopes(measured: Measured) -> dict[str, dict[str, float]]:
    """By keyword and principal, the least-squares slope of log median penalized regret."""
    fitted: dict[str, dict[str, float]] = {}
    for keyword, sweep in SWEEPS.items():
        if sweep.fit_from is not None:
            values = np.array(sweep.values)
            used = values >= sweep.fit_from
            for name in sweep.principals:
                medians = np.array(_medians(measured, keyword, name))
                slope = np.polyfit(np.log(values[used]), np.log(medians[used]), 1)[0]
                fitted.setdefault(keyword, {})[name] = float(slope)
    return fitted


def plot_growth(measured: Measured, path: Path) -> None:
    """Regret against T and against N, with the slopes and the lower bound."""
    with figure_at(path, (11, 5.2)) as figure:
        for axes, (keyword, fitted) in zip(
            figure.subplots(1, 2), slopes(measured).items(), strict=True
        ):
            sweep = SWEEPS[keyword]
            for name, slope in fitted.items():
                medians = _medians(measured, keyword, name)
                label = f"{name}: slope {slope:.2f}"
                axes.loglog(sweep.values, medians, markersize=4, label=label, **style_of(name))
            values: Sequence[Any] = sweep.values
            paper: dict[str, Any] = {"num_agents": 3, "horizon": 10**6, "cost": 0.3}
            bound = [regret_lower_bound(**at) for at in (paper | {keyword: v} for v in values)]
            axes.loglog(sweep.values, bound, "k-", linewidth=0.8, label="lower bound")
            axes.axvspan(sweep.fit_from, sweep.values[-1], color="0.93", zorder=0)
            axes.set(
                xlabel=f"{sweep.label} (slopes fitted where shaded)",
                ylabel="median penalized regret",
            )
            axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=2, fontsize=9)


def plot_robustness(measured: Measured, path: Path) -> None:
    """Violations against drift and against lying, and what each margin costs when undisturbed."""
    with figure_at(path, (11, 4.4)) as figure:
        for axes, keyword in zip(figure.subplots(1, 2), ("drift", "adversary"), strict=True):
            sweep = SWEEPS[keyword]
            for name in sweep.principals:
                rate = 100 * curve(measured, keyword, name, "violation_rate")[0]
                price = measured[keyword, name, 0].penalized_regret.mean()
                label = f"{name}: {price:,.0f}"
                axes.plot(sweep.values, rate, markersize=5, label=label, **style_of(name))
            axes.set(xlabel=sweep.label, ylabel="episodes with a violation (%)")
        title = "principal: its regret when undisturbed"
        figure.legend(
            *axes.get_legend_handles_labels(), loc="outside lower center", ncols=3, title=title
        )
