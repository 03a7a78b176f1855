"""How regret grows with T, N and d, and how much disturbance a margin survives."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dram_gym import Instance, Results
from dram_gym.benchmark.entries import misfit
from dram_gym.design import regret_lower_bound
from dram_gym.design.bounds import hardest_delta
from dram_gym.envs.families import hard_pair, symmetric_skills
from dram_gym.evaluation.figures import figure_at, style_of
from dram_gym.evaluation.parallel import Entry
from dram_gym.evaluation.plan import Plan
from dram_gym.evaluation.runs import Runs
from dram_gym.evaluation.statistics import Estimate
from dram_gym.evaluation.tables import printable
from dram_gym.support.checks import check_choice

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
Point = tuple[str, str, float]
"""A sweep, a principal and a value."""
Key = tuple[str, str, float, int, int]
"""A point, the index of one of its games, and that of one of the principal's runs."""
Measured = Mapping[Point, Runs]


def entries(
    episodes: int,
    seed: int,
    chosen: Sequence[str] = (),
    field: Mapping[str, Sequence[Any]] | None = None,
) -> tuple[dict[Key, Entry], dict[Point, str]]:
    """Every game of the `chosen` sweeps, or of all; and why a principal cannot play some points.

    The `field` has the runs of each principal that is to play in place of ours.
    """
    for keyword in chosen:
        check_choice("sweep", keyword, SWEEPS)
    found, skipped = {}, {}
    for keyword in dict.fromkeys(chosen or SWEEPS):
        sweep = SWEEPS[keyword]
        players = field or {name: [each] for name, each in sweep.principals.items()}
        for value in sweep.values:
            count = min(episodes, max(2, int(episodes / sweep.size(value))))
            games = sweep.games(value) if sweep.games else [{keyword: value}]
            plans = [Plan.of("DRAM-v0", count, seed, game) for game in games]
            for name, runs in players.items():
                if field and (reason := misfit(runs, plans[0])):
                    skipped[keyword, name, value] = reason
                    continue
                for (k, plan), (run, principal) in product(enumerate(plans), enumerate(runs)):
                    found[keyword, name, value, k, run] = Entry(principal, plan)
    return found, skipped


def worst(played: Mapping[Key, Results]) -> Measured:
    """For each point, the results of its game of most median regret.

    Medians count, because one violation in a hundred episodes would swamp a mean.
    """
    games: dict[Point, dict[int, list[Results]]] = {}
    for key, results in played.items():
        games.setdefault(key[:3], {}).setdefault(key[3], []).append(results)
    return {point: max(map(Runs, each.values()), key=Runs.median) for point, each in games.items()}


def _lines(measured: Measured, keyword: str) -> dict[str, dict[float, Runs]]:
    """One sweep's results, by principal and then by value."""
    lines: dict[str, dict[float, Runs]] = {}
    for (sweep, name, value), runs in measured.items():
        if sweep == keyword:
            lines.setdefault(name, {})[value] = runs
    return lines


def slopes(measured: Measured) -> dict[str, dict[str, Estimate]]:
    """By sweep and principal, the least-squares slope of log median penalized regret.

    Its 95% interval comes from the points' scatter about the line, so a bend widens it too.
    """
    from scipy import stats  # Here, so that the other commands start sooner.

    fitted: dict[str, dict[str, Estimate]] = {}
    for keyword, sweep in SWEEPS.items():
        for name, line in _lines(measured, keyword).items() if sweep.fit_from else ():
            points = np.array([(value, runs.median()) for value, runs in line.items()])
            points = points[points[:, 0] >= sweep.fit_from]
            if name == _THIN or len(points) < 2 or points.min() <= 0:
                continue
            x, y = np.log(points.T)
            slope, *_, error = stats.linregress(x, y)
            half = error * stats.t.ppf(0.975, max(len(x) - 2, 1))
            fitted.setdefault(keyword, {})[name] = Estimate(slope, slope - half, slope + half)
    return fitted


def _plot_regret(axes: Any, measured: Measured, keyword: str) -> None:
    sweep = SWEEPS[keyword]
    fitted = slopes(measured).get(keyword, {})
    for name, line in _lines(measured, keyword).items():
        if name != _THIN:
            label = _text(name) + (f": slope {fitted[name].mean:.2f}" if name in fitted else "")
            medians = [runs.median() for runs in line.values()]
            axes.loglog(list(line), medians, ms=4, label=label, **style_of(name))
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


def _plot_violations(
    axes: Any, measured: Measured, keyword: str, label: Callable[[str], str]
) -> None:
    for name, line in _lines(measured, keyword).items():
        rates = [100 * runs.stack("violated").mean() for runs in line.values()]
        axes.plot(list(line), rates, markersize=5, label=label(name), **style_of(name))
    axes.set(xlabel=SWEEPS[keyword].label, ylabel="episodes with a violation (%)")


def _text(name: str) -> str:
    """A name that a legend will neither hide nor read as mathematics."""
    return " " * name.startswith("_") + printable(name).replace("$", r"\$")


def plot(measured: Measured, folder: Path) -> None:
    """A figure for each group of sweeps, with a panel for each sweep that was played."""

    def played(*keywords: str) -> list[str]:
        return [keyword for keyword in keywords if _lines(measured, keyword)]

    def priced(name: str) -> str:
        calm = measured.get((disturbances[0], name, 0))
        return _text(name) + (f": {calm.stack('penalized_regret').mean():,.0f}" if calm else "")

    if sizes := played("horizon", "num_agents", "num_labels"):
        with figure_at(folder / "scaling.png", (4 * len(sizes), 5.2)) as figure:
            for keyword, axes in zip(sizes, _panels(figure, len(sizes)), strict=True):
                _plot_regret(axes, measured, keyword)
    if hard := played("hard_horizon", "hard_agents"):
        with figure_at(folder / "hard_pair.png", (4 * len(hard) + 4, 4.8)) as figure:
            *panels, violations = _panels(figure, len(hard) + 1)
            for keyword, axes in zip(hard, panels, strict=True):
                _plot_regret(axes, measured, keyword)
            _plot_violations(violations, measured, hard[0], _text)
            violations.set(xscale="log")
            violations.legend(loc="upper center", bbox_to_anchor=(0.5, -0.17), fontsize=9)
    if disturbances := played("drift", "adversary"):
        with figure_at(folder / "robustness.png", (11, 4.4)) as figure:
            for keyword, axes in zip(disturbances, _panels(figure, len(disturbances)), strict=True):
                _plot_violations(axes, measured, keyword, priced)
            title = "principal: its regret when undisturbed"
            figure.legend(
                *axes.get_legend_handles_labels(), loc="outside lower center", ncols=3, title=title
            )


def _panels(figure: Any, count: int) -> Any:
    return figure.subplots(1, count, squeeze=False)[0]
