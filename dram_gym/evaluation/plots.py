"""Plots of results. Regret is on a log axis, and the legend says what that axis cannot show."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from dram_gym.evaluation.figures import root_percent_axis, style_of, thousands, titled_axes
from dram_gym.evaluation.runs import Runs, Scored, as_runs, describe
from dram_gym.evaluation.scoring import FLOOR, TIER_LIMIT, shares_in
from dram_gym.evaluation.statistics import crossed_half_width
from dram_gym.evaluation.tables import number, printable, ranked, row_name
from dram_gym.support.checks import check_choice

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Styles = Mapping[str, Mapping[str, Any]]
# The oracle's curve is only its rounding margin, and would squeeze the others into a corner.
_NEGLIGIBLE = 1e-4
_FAINT = {
    "violated": f"violations in over {TIER_LIMIT:.0%} of episodes",
    "untruthful_share": f"over {TIER_LIMIT:.0%} of reports lost",
}
_LINE_HEIGHT = 0.06  # As a share of the axes' height.


def plot_curves(
    results: Mapping[str, Scored], ax: "Axes | None" = None, *, styles: Styles | None = None
) -> "Axes":
    """Mean penalized regret against rounds, with 95% bands. A mean of 0 or less leaves a gap.

    A curve that stays under a ten-thousandth of the highest has only its entry in the legend.

    Args:
        results: by name, a principal's `Results`, or a list of them with one for each of its
            training runs. All must be of the same game.
        ax: where to draw; by default, a new pyplot figure.
        styles: by name, keywords of Matplotlib's `plot` that replace those of `style_of`.
    """
    rows = ranked(results)
    ax = titled_axes(ax, describe(rows))
    curves = {name: each.stack("penalized_curve") for name, each in rows.items()}
    means = {name: curve.mean((0, 1)) for name, curve in curves.items()}
    highest = max(mean.max() for mean in means.values())
    log = highest > 0
    ax.set(xscale="log", yscale="log" if log else "linear")
    handles, labels = [], []
    for index, (name, each) in enumerate(rows.items()):
        hidden = log & (means[name] <= 0)
        note = "≤ 0 where not drawn" if hidden.any() else ""
        if log and means[name].max() < _NEGLIGIBLE * highest:
            hidden[:], note = True, f"ends at {number(means[name][-1])}, below the axis"
        mean, rounds = np.where(hidden, np.nan, means[name]), each.results[0].rounds
        # Staggered, so that lines which coincide can still be told apart.
        marks = (0.12 * index / len(rows), 0.12) if (~hidden).sum() > 12 else None
        handles += ax.plot(rounds, mean, **_style(name, styles, markevery=marks))
        reach, colour = crossed_half_width([curves[name]]), handles[-1].get_color()
        low = np.maximum(mean - reach, 0) if log else mean - reach
        ax.fill_between(rounds, low, mean + reach, color=colour, alpha=0.15, linewidth=0)
        labels.append(_label(name, each, note))
    ax.set(xlabel="round", ylabel="penalized regret so far (95% band)")
    thousands(ax.xaxis)
    return _finish(ax, handles, labels)


def plot_tradeoff(
    results: Mapping[str, Scored], ax: "Axes | None" = None, *, styles: Styles | None = None
) -> "Axes":
    """Regret against violation rate, with 95% intervals; the arguments are `plot_curves`'s.

    A mean under a ten-thousandth of the highest is drawn on the bottom edge, with its value.
    """
    rows = ranked(results)
    ax = titled_axes(ax, describe(rows))
    summaries = {name: each.summary() for name, each in rows.items()}
    highest = max(summary["regret"].mean for summary in summaries.values())
    log = highest > 0
    ax.set(yscale="log" if log else "linear")
    root_percent_axis(ax)
    handles, labels, points = [], [], {}
    for name, summary in summaries.items():
        rate, regret = 100 * np.array(summary["violation_rate"]), np.array(summary["regret"])
        xerr, yerr = (np.abs(part[1:] - part[0])[:, None] for part in (rate, regret))
        look, note = _style(name, styles, markersize=7), ""
        look["linestyle"] = ""
        if log and regret[0] < _NEGLIGIBLE * highest:
            note, edge = f"{number(regret[0])}, below the axis", ax.get_xaxis_transform()
            ax.plot(rate[1:], [0, 0], color=look["color"], transform=edge, clip_on=False)
            handles += ax.plot(rate[0], 0, transform=edge, clip_on=False, zorder=3, **look)
            side = "right" if rate[0] > 50 else "left"
            ax.text(rate[0], 0.03, f"↓ {number(regret[0])}", transform=edge, ha=side, size="small")
        else:
            handles.append(ax.errorbar(rate[0], regret[0], yerr, xerr, elinewidth=0.8, **look)[0])
            points[name] = rate[0], regret[0]
        labels.append(_label(name, rows[name], note))
    _name_points(ax, points)
    ax.set(
        xlabel="episodes with a violation (%, on a square-root scale)",
        ylabel="regret, before penalties",
    )
    return _finish(ax, handles, labels)


def plot_profile(
    results: Mapping[str, Mapping[str, Scored]],
    ax: "Axes | None" = None,
    *,
    styles: Styles | None = None,
    faint_by: str = "violated",
) -> "Axes":
    """Each principal's excess over the oracle, as a share of fact-checking's, in each scenario.

    Shares are as in suite 2's score, and have 95% bootstrap intervals. A marker is faint
    where the principal has a violation in over 1% of that scenario's episodes.

    Args:
        results: by scenario, what `plot_curves` takes, with rows "oracle" and "fact-checking".
        ax: where to draw; by default, a new pyplot figure.
        styles: as in `plot_curves`.
        faint_by: "untruthful_share" makes it faint where over 1% of reports are lost instead.
    """
    if not results or not all(isinstance(rows, Mapping) for rows in results.values()):
        raise TypeError("plot_profile takes {scenario: {principal: results}}, with one at least")
    check_choice("faint_by", faint_by, _FAINT)
    scores = {s: {n: as_runs(each) for n, each in rows.items()} for s, rows in results.items()}
    shares = {scenario: shares_in(scenario, rows) for scenario, rows in scores.items()}
    field = {name: scores[s][name] for s, rows in shares.items() for name in rows}
    ax, handles = titled_axes(ax, f"Faint: {_FAINT[faint_by]}"), []
    for index, name in enumerate(field):
        look = _style(name, styles, markersize=5.5)
        look["linestyle"] = ""
        handles += ax.plot([], [], **look)
        for row, scenario in enumerate(shares):
            if name in shares[scenario]:
                share, low, high = shares[scenario][name].estimate()
                # Staggered, so that principals which tie can still be told apart.
                height = row + 0.8 * ((index + 0.5) / len(field) - 0.5)
                faint = scores[scenario][name].stack(faint_by).mean() > TIER_LIMIT
                alpha = 0.3 if faint else 1
                ax.plot([low, high], [height] * 2, color=look["color"], alpha=alpha, linewidth=1)
                ax.plot(share, height, **look)[0].set_alpha(alpha)
    for row in range(0, len(shares), 2):
        ax.axhspan(row - 0.5, row + 0.5, color="0.95", zorder=0, linewidth=0)
    ax.set(xscale="log", ylim=(len(shares) - 0.5, -0.5))
    ax.set_xlabel(f"excess over the oracle, as a share of fact-checking's (at least {FLOOR:g})")
    thousands(ax.xaxis)
    _finish(ax, handles, [_label(name, each, "") for name, each in field.items()], below=0.5)
    ax.set_yticks(range(len(shares)), map(printable, shares), parse_math=False)
    ax.grid(False, axis="y")
    return ax


def _name_points(ax: "Axes", points: Mapping[str, tuple[float, float]]) -> None:
    """Name each point at the end of a line, so that points which coincide can be told apart."""
    ax.margins(y=0.12)
    ax.autoscale_view()
    to_axes, taken = ax.transData + ax.transAxes.inverted(), [-1.0, -1.0]
    for name, point in sorted(points.items(), key=lambda each: each[1][1]):
        x, y = to_axes.transform(point)
        right = int(x > 0.5)
        y = taken[right] = max(y + 0.03, taken[right] + _LINE_HEIGHT)
        ax.annotate(
            printable(name),
            point,
            (x - 0.16 if right else x + 0.16, y),
            textcoords="axes fraction",
            ha="right" if right else "left",
            va="center",
            size="small",
            parse_math=False,
            arrowprops={"arrowstyle": "-", "color": "0.6", "linewidth": 0.6, "shrinkB": 5},
        )


def _style(name: str, styles: Styles | None, **defaults: Any) -> dict[str, Any]:
    from matplotlib.cbook import normalize_kwargs
    from matplotlib.lines import Line2D

    own = normalize_kwargs(dict((styles or {}).get(name, {})), Line2D)
    face = {"markerfacecolor": own["color"]} if "color" in own else {}
    return defaults | style_of(name) | face | own


def _label(name: str, runs: Runs, note: str) -> str:
    return printable(row_name(name, len(runs), runs.told)) + (f": {note}" if note else "")


def _finish(ax: "Axes", handles: list[Any], labels: list[str], below: float = 0) -> "Axes":
    """The legend goes `below` the axes by that many inches, or else by a share of their height."""
    thousands(ax.yaxis)
    for handle, label in zip(handles, labels, strict=True):
        handle.set_label(label)
    columns = 2 if max(map(len, labels)) > 22 else 3
    anchor = 0.5, -(below * ax.figure.dpi / ax.bbox.height or 0.16)
    legend = ax.legend(handles, labels, loc="upper center", bbox_to_anchor=anchor, ncols=columns)
    for text in legend.get_texts():
        text.set_parse_math(False)
    return ax
