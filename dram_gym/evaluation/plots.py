"""Plots of results. Matplotlib is imported only when one is drawn."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dram_gym.evaluation.results import Results
from dram_gym.evaluation.statistics import half_width
from dram_gym.evaluation.tables import printable, ranked
from dram_gym.game import storage

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STYLE: dict[Any, Any] = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.alpha": 0.25,
    "legend.frameon": False,
}


@contextmanager
def figure_at(path: Path, size: tuple[float, float] = (7.5, 4.2)) -> Iterator["Figure"]:
    """Yield a figure in the project's style, and save it afterwards."""
    import matplotlib as mpl
    from matplotlib.figure import Figure

    with mpl.rc_context(_STYLE), storage.atomic(path, overwrite=True) as scratch:
        figure = Figure(figsize=size, dpi=120, layout="constrained")
        yield figure
        # Names go into titles and legends, and one with dollar signs in it is still text.
        titles = [axes.title for axes in figure.axes]
        for text in titles + [text for legend in figure.legends for text in legend.get_texts()]:
            text.set_parse_math(False)
        figure.savefig(scratch)


def thousands(*axes: Any) -> None:
    """Label each axis with plain numbers, such as 10,000."""
    from matplotlib.ticker import NullFormatter

    for axis in axes:
        axis.set_major_formatter(lambda value, _: f"{value:,.10g}")
        axis.set_minor_formatter(NullFormatter())


def style_of(index: int) -> dict[str, Any]:
    """A colour, and a dash pattern once the ten colours have run out."""
    return {"color": f"C{index % 10}", "linestyle": ("-", "--", ":")[index // 10 % 3]}


def plot_curves(results: Mapping[str, Results], path: Path) -> None:
    """Penalized regret against rounds, with 95% bands."""
    with figure_at(path) as figure:
        axes = figure.subplots()
        lines = []
        for index, each in enumerate(ranked(results).values()):
            mean, reach = each.penalized_curve.mean(0), half_width(each.penalized_curve)
            marker = "o" if len(mean) == 1 else None
            lines += axes.plot(each.rounds, mean, marker=marker, **style_of(index))
            axes.fill_between(
                each.rounds, mean - reach, mean + reach, color=lines[-1].get_color(), alpha=0.2
            )
        axes.set_xscale("log")
        axes.set(xlabel="round", ylabel="penalized regret so far (95% band)")
        _finish(figure, results, lines)
        thousands(axes.xaxis)


def plot_tradeoff(results: Mapping[str, Results], path: Path) -> None:
    """Each principal's regret against its violation rate, with 95% intervals."""
    with figure_at(path) as figure:
        axes = figure.subplots()
        points = []
        for index, each in enumerate(ranked(results).values()):
            summary = each.summary()
            rate, regret = 100 * np.array(summary["violation_rate"]), np.array(summary["regret"])
            errors = [np.abs(part[1:] - part[0])[:, None] for part in (regret, rate)]
            look = {"marker": "osD^vP"[index % 6], "color": style_of(index)["color"]}
            points.append(axes.errorbar(rate[0], regret[0], *errors, linestyle="", **look))
        axes.set(xlabel="episodes with a violation (%)", ylabel="regret, before penalties")
        axes.set_xlim(-3, 103)
        _finish(figure, results, points)


def _finish(figure: "Figure", results: Mapping[str, Results], handles: list[Any]) -> None:
    (axes,) = figure.axes
    first = next(iter(results.values()))
    # Regrets run from below zero to many millions, so the scale is linear only near zero.
    largest = max(np.abs(each.penalized_curve).max() for each in results.values())
    near_zero = 10 ** np.floor(np.log10(max(largest, 1e-300)) - 4)
    axes.set_yscale("symlog", linthresh=near_zero, linscale=0.5)
    if axes.dataLim.ymin > -near_zero / 4:
        axes.set_ylim(bottom=-near_zero / 4)
    axes.set_ylim(top=2 * max(axes.dataLim.ymax, near_zero))
    low, high = axes.get_ylim()
    ticks = (tick for tick in axes.get_yticks() if low <= tick <= high)
    axes.set_yticks([tick for tick in ticks if not 0 < abs(tick) < near_zero / 2])
    thousands(axes.yaxis)
    axes.set_title(f"{printable(first.settings['env'])}, {first.episodes:,} episodes")
    figure.legend(handles, map(printable, ranked(results)), loc="outside right upper")
