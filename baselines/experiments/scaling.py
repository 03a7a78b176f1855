"""How regret grows with T, N and d, and how much disturbance a margin survives."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dram_gym import Instance, Results
from dram_gym.design import regret_lower_bound
from dram_gym.design.bounds import hardest_delta
from dram_gym.envs.families import hard_pair, symmetric_skills
from dram_gym.evaluation.figures import figure_at, style_of
from dram_gym.evaluation.parallel import Entry
from dram_gym.evaluation.plan import Plan
from dram_gym.evaluation.runs import Runs
from dram_gym.evaluation.statistics import Estimate

from ..certified import Certified
from ..dram import DRAM
from ..dram_plus import DRAMPlus

_GROWING = {
    "dram": DRAM,
    "dram(epochs=known-horizon)": partial(DRAM, epochs="known-horizon"),
    "dram-plus": DRAMPlus,
    "certified": Certified,
}
_THIN = "dram(widen=0.01)"
_HARD = {
    "dram": DRAM,
    "certified(guarantee=feasible)": partial(Certified, guarantee="feasible"),
    _THIN: partial(DRAM, widen=0.01),
}
_ROBUST = {
    "dram": DRAM,
    "dram(widen=1.5)": partial(DRAM, widen=1.5),
    "dram(widen=2)": partial(DRAM, widen=2),
    "certified": Certified,
    "certified(drift=0.02)": partial(Certified, drift=0.02),
    "certified(drift=0.05)": partial(Certified, drift=0.05),
}


_LONG = 10**12  # A horizon at which DRAM's warm start is a small part of its regret.
Games = list[dict[str, Any]]
"""Keywords of DRAM-v0. Where there are several games, the one of most regret counts."""


def _hard_pair(horizon: int = _LONG, num_agents: int = 2) -> Games:
    """Each of the lower bound's two laws, given to every pair of agents."""
    laws = ([hard_pair(hardest_delta(horizon), k)] * (num_agents // 2) for k in (0, 1))
    instances = (Instance.from_joint(reduce(np.multiply.outer, each)) for each in laws)
    return [{"instance": each, "horizon": horizon, "references": "pairs"} for each in instances]


def _with_labels(d: int) -> Games:
    """Agents see the truth 70% of the time and else guess, so B is as well conditioned at any d."""
    skills = symmetric_skills(np.full(3, 0.7 + 0.3 / d), d)
    return [{"instance": Instance(np.full(d, 1 / d), skills), "horizon": _LONG}]


class Sweep(NamedTuple):
    """Principals on games that differ in one quantity.

    Attributes:
        label: the quantity's name on a plot.
        values: its values.
        principals: who plays.
        fit_from: the least value that a slope is fitted to, where one is.
        games: those for a value; by default, the sweep's name is the keyword to set.
        size: how dear a value's episodes are. Larger games get fewer, which vary less.
    """

    label: str
    values: Sequence[Any]
    principals: Mapping[str, Any]
    fit_from: float | None = None
    games: Callable[[Any], Games] | None = None
    size: Callable[[Any], float] = lambda _: 1


SWEEPS = {
    "horizon": Sweep("rounds, T", [round(10 ** (k / 2)) for k in range(8, 21)], _GROWING, 10**8),
    "num_agents": Sweep(
        "agents, N", [2, 3, 5, 10, 30, 100, 300, 1000], _GROWING, 10, size=lambda n: n / 10
    ),
    "num_labels": Sweep(
        "labels, d",
        [2, 3, 4, 6, 8, 12, 16],
        {"dram": DRAM, "certified": Certified},
        4,
        _with_labels,
        lambda d: d * d / 16,
    ),
    "hard_horizon": Sweep(
        "rounds, T", [10**k for k in range(4, 13)], _HARD, 10**9, _hard_pair, lambda _: 4
    ),
    "hard_agents": Sweep(
        "agents, N", [2, 4, 6, 8, 12], _HARD, 2, partial(_hard_pair, _LONG), lambda n: n
    ),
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
"""Results by (sweep, principal, value)."""


def entries(episodes: int, seed: int) -> dict[tuple[str, str, float, int], Entry]:
    """Every game of every point of every sweep."""
    found = {}
    for keyword, sweep in SWEEPS.items():
        for value in sweep.values:
            count = min(episodes, max(2, int(episodes / sweep.size(value))))
            for k, game in enumerate(sweep.games(value) if sweep.games else [{keyword: value}]):
                plan = Plan.of("DRAM-v0", count, seed, game)
                for name, principal in sweep.principals.items():
                    found[keyword, name, value, k] = Entry(principal, plan)
    return found


def worst(played: Mapping[tuple[str, str, float, int], Results]) -> Measured:
    """For each point, the results of its game of most regret."""
    measured: dict[tuple[str, str, float], Results] = {}
    for key, results in played.items():
        measured[key[:3]] = max(measured.get(key[:3], results), results, key=_median)
    return measured


def _median(results: Results) -> float:
    """Of penalized regret. One violation in a hundred episodes would swamp a mean."""
    return Runs([results]).median()


def _along(measured: Measured, keyword: str, name: str) -> list[Results]:
    return [measured[keyword, name, value] for value in SWEEPS[keyword].values]


def slopes(measured: Measured) -> dict[str, dict[str, Estimate]]:
    """By sweep and principal, the least-squares slope of log median penalized regret.

    Its 95% interval comes from the points' scatter about the line, so a bend widens it too.
    """
    from scipy import stats  # Here, so that the other commands start sooner.

    fitted: dict[str, dict[str, Estimate]] = {}
    for keyword, sweep in SWEEPS.items():
        for name in [each for each in sweep.principals if sweep.fit_from and each != _THIN]:
            points = np.array([sweep.values, [*map(_median, _along(measured, keyword, name))]])
            x, y = np.log(points[:, points[0] >= sweep.fit_from])
            slope, *_, error = stats.linregress(x, y)
            half = error * stats.t.ppf(0.975, max(len(x) - 2, 1))
            fitted.setdefault(keyword, {})[name] = Estimate(slope, slope - half, slope + half)
    return fitted


def _plot_regret(axes: Any, measured: Measured, keyword: str) -> None:
    sweep = SWEEPS[keyword]
    for name, slope in slopes(measured)[keyword].items():
        medians, label = [*map(_median, _along(measured, keyword, name))], f"{slope.mean:.2f}"
        axes.loglog(sweep.values, medians, ms=4, label=f"{name}: slope {label}", **style_of(name))
    fixed = {"num_agents": 2, "horizon": _LONG} if sweep.games else {"num_agents": 3}
    axes.axvspan(sweep.fit_from, sweep.values[-1], color="0.93", zorder=0)
    axes.set(xlabel=f"{sweep.label} (slopes fitted where shaded)", ylabel="median penalized regret")
    if keyword != "num_labels":
        varied = "horizon" if keyword.endswith("horizon") else "num_agents"
        games: Any = ({"horizon": 10**6, **fixed, varied: value} for value in sweep.values)
        bound = [regret_lower_bound(cost=0.3, **game) for game in games]
        axes.loglog(sweep.values, bound, "k-", linewidth=0.8, label="lower bound")
    if sweep.values[-1] < 100:
        axes.set_xticks(sweep.values, sweep.values)
        axes.set_xticks([], minor=True)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.17), fontsize=9)


def plot_growth(measured: Measured, path: Path) -> None:
    """Regret against T, N and d, with the slopes and the lower bound."""
    with figure_at(path, (12, 5.2)) as figure:
        keywords = "horizon", "num_agents", "num_labels"
        for axes, keyword in zip(figure.subplots(1, 3), keywords, strict=True):
            _plot_regret(axes, measured, keyword)


def plot_hard_pair(measured: Measured, path: Path) -> None:
    """The same on the lower bound's instances, and the violations of too thin a margin."""
    with figure_at(path, (12, 4.8)) as figure:
        by_rounds, by_agents, violations = figure.subplots(1, 3)
        _plot_regret(by_rounds, measured, "hard_horizon")
        _plot_regret(by_agents, measured, "hard_agents")
        _plot_violations(violations, measured, "hard_horizon", str)
        violations.set(xscale="log")
        violations.legend(loc="upper center", bbox_to_anchor=(0.5, -0.17), fontsize=9)


def _plot_violations(
    axes: Any, measured: Measured, keyword: str, label: Callable[[str], str]
) -> None:
    sweep = SWEEPS[keyword]
    for name in sweep.principals:
        rates = [100 * each.violated.mean() for each in _along(measured, keyword, name)]
        axes.plot(sweep.values, rates, markersize=5, label=label(name), **style_of(name))
    axes.set(xlabel=sweep.label, ylabel="episodes with a violation (%)")


def plot_robustness(measured: Measured, path: Path) -> None:
    """Violations against drift and against lying, and what each margin costs when undisturbed."""

    def priced(name: str) -> str:
        return f"{name}: {measured['drift', name, 0].penalized_regret.mean():,.0f}"

    with figure_at(path, (11, 4.4)) as figure:
        for axes, keyword in zip(figure.subplots(1, 2), ("drift", "adversary"), strict=True):
            _plot_violations(axes, measured, keyword, priced)
        title = "principal: its regret when undisturbed"
        figure.legend(
            *axes.get_legend_handles_labels(), loc="outside lower center", ncols=3, title=title
        )
