"""Plots of results. Regret is on a log axis, and the legend says what that axis cannot show."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from dram_gym.evaluation.figures import root_axis, style_of, thousands, titled_axes
from dram_gym.evaluation.runs import Runs, Scored, as_runs, describe
from dram_gym.evaluation.scoring import LEAST_SHARE, TOLERANCE, shares_in
from dram_gym.evaluation.statistics import crossed_half_width
from dram_gym.evaluation.tables import UNKNOWN, number, printable, ranked, row_name
from dram_gym.support.checks import check_choice

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Styles = Mapping[str, Mapping[str, Any]]
# The oracle's curve is only its rounding margin, and would squeeze the others into a corner.
_NEGLIGIBLE = 1e-4
_FAINT = {
    "violated": f"violations in over {TOLERANCE:.0%} of episodes",
    "untruthful_share": f"over {TOLERANCE:.0%} of reports lost",
}
METRICS = {
    "violated": "episodes with a violation",
    "ic_violated": "episodes with an IC violation",
    "ir_violated": "episodes with an IR violation",
    "violating_share": "agents' rounds with a violation",
    "untruthful_share": "reports lost",
    "ic_regret": "IC regret, for each agent and round",
    "ir_shortfall": "IR shortfall, for each agent and round",
}
"""What `plot_tradeoff` can set regret against. All but the last two are shares."""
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


def plot_violations(
    results: Mapping[str, Scored], ax: "Axes | None" = None, *, styles: Styles | None = None
) -> "Axes":
    """The mean number of violating agent-rounds so far, against rounds; as `plot_curves`."""
    rows = ranked(results)
    ax, handles, labels = titled_axes(ax, describe(rows)), [], []
    for index, (name, each) in enumerate(rows.items()):
        curves, rounds = each.stack("violation_curve"), each.results[0].rounds
        mean, reach = curves.mean((0, 1)), crossed_half_width([curves])
        marks = (0.12 * index / len(rows), 0.12) if np.isfinite(mean).sum() > 12 else None
        handles += ax.plot(rounds, mean, **_style(name, styles, markevery=marks))
        low, colour = np.maximum(mean - reach, 0), handles[-1].get_color()
        ax.fill_between(rounds, low, mean + reach, color=colour, alpha=0.15, linewidth=0)
        note = UNKNOWN if np.isnan(mean[-1]) else "" if mean[-1] else "none"
        labels.append(_label(name, each, note))
        ax.update_datalim([(rounds[0], 0), (rounds[-1], 0)])  # Even if no curve is known.
    ax.set(xscale="log", xlabel="round", ylabel="violating agent-rounds so far (95% band)")
    ax.set_yscale("symlog", linthresh=1)  # So that a curve can stay at 0.
    ax.set_ylim(-0.2, max(2 * ax.dataLim.y1, 10))
    thousands(ax.xaxis)
    _finish(ax, handles, labels).yaxis.set_minor_formatter("")
    return ax


def plot_tradeoff(
    results: Mapping[str, Scored],
    ax: "Axes | None" = None,
    *,
    styles: Styles | None = None,
    metric: str = "violated",
    families: Sequence[Sequence[str]] | None = None,
) -> "Axes":
    """Penalized regret against an incentive metric, with 95% intervals.

    A mean under a ten-thousandth of the highest is drawn on the bottom edge, with its value.

    Args:
        results: as for `plot_curves`.
        ax: likewise.
        styles: likewise.
        metric: "violated", "ic_violated", "ir_violated", "violating_share", "untruthful_share",
            "ic_regret" or "ir_shortfall".
        families: lists of names, each to be joined into a curve in its order. By default, names
            such as "dram" and "dram(widen=0.1)" are joined, from left to right.
    """
    from matplotlib.lines import Line2D

    check_choice("metric", metric, METRICS)
    rows, in_money = ranked(results), metric in ("ic_regret", "ir_shortfall")
    for name in (name for family in families or () for name in family):
        check_choice("name in families", name, rows)
    ax = titled_axes(ax, describe(rows))
    summaries = {name: each.summary() for name, each in rows.items()}
    key, unit = {"violated": "violation_rate"}.get(metric, metric), 1 if in_money else 100
    xs = {name: unit * np.array(each[key]).clip(0) for name, each in summaries.items()}
    ys = {name: np.array(each["penalized_regret"]) for name, each in summaries.items()}
    highest = max(y[0] for y in ys.values())
    log = highest > 0
    widest = np.nan_to_num(list(xs.values())).max() or 1
    most = min(widest, 100) if "violated" not in metric else 100
    handles: list[Any] = []
    labels, points = [], {}
    for name, x, y in zip(rows, xs.values(), ys.values(), strict=True):
        xerr, yerr = (np.abs(part[1:] - part[0])[:, None] for part in (x, y))
        look, note = _style(name, styles, markersize=7), ""
        look["linestyle"] = ""
        if np.isnan(x[0]):
            handles, note = handles + ax.plot([], [], **look), UNKNOWN
        elif log and y[0] < _NEGLIGIBLE * highest:
            note, edge = f"{number(y[0])}, below the axis", ax.get_xaxis_transform()
            # Unlike `plot`, this cannot stretch the axis.
            ax.add_artist(Line2D(x[1:], [0, 0], color=look["color"], transform=edge, clip_on=False))
            handles.append(Line2D(x[:1], [0], transform=edge, clip_on=False, zorder=3, **look))
            ax.add_artist(handles[-1])
            side = "right" if x[0] > most / 2 else "left"
            ax.text(x[0], 0.03, f"↓ {number(y[0])}", transform=edge, ha=side, size="small")
        else:
            handles.append(ax.errorbar(x[0], y[0], yerr, xerr, elinewidth=0.8, **look)[0])
            points[name] = x[0], y[0]
        labels.append(_label(name, rows[name], note))
    for family in _families(points) if families is None else families:
        if len(curve := [points[name] for name in family if name in points]) > 1:
            ax.plot(*zip(*curve, strict=True), color="0.55", linewidth=1.2, zorder=1)
    # Only now, since Matplotlib 3.10 takes wrong limits from error bars on such scales.
    ax.set(yscale="log" if log else "linear")
    root_axis(ax, most)
    _name_points(ax, points)
    scale = f"({'' if in_money else '%, '}on a square-root scale)"
    ax.set(xlabel=f"{METRICS[metric]} {scale}", ylabel="penalized regret")
    return _finish(ax, handles, labels)


def _families(points: Mapping[str, tuple[float, float]]) -> list[list[str]]:
    """The names that differ only in their arguments, from left to right and then downwards."""
    found: dict[str, list[str]] = {}
    for name in sorted(points, key=lambda name: (points[name][0], -points[name][1])):
        found.setdefault(name.partition("(")[0].strip(), []).append(name)
    return list(found.values())


def plot_profile(
    results: Mapping[str, Mapping[str, Scored]],
    ax: "Axes | None" = None,
    *,
    styles: Styles | None = None,
    faint_by: str = "violated",
    least_share: float = LEAST_SHARE,
) -> "Axes":
    """Each principal's excess over the oracle, as a share of fact-checking's, in each task.

    Shares are as in a suite's score, and have 95% bootstrap intervals. A marker is faint
    where the principal has a violation in over 1% of that task's episodes.

    Args:
        results: by task, what `plot_curves` takes, with rows "oracle" and "fact-checking".
        ax: where to draw; by default, a new pyplot figure.
        styles: as in `plot_curves`.
        faint_by: "untruthful_share" makes it faint where over 1% of reports are lost instead.
        least_share: the least share that counts.
    """
    if not results or not all(isinstance(rows, Mapping) for rows in results.values()):
        raise TypeError("plot_profile takes {task: {principal: results}}, with one at least")
    check_choice("faint_by", faint_by, _FAINT)
    scores = {s: {n: as_runs(each) for n, each in rows.items()} for s, rows in results.items()}
    shares = {task: shares_in(task, rows, least_share) for task, rows in scores.items()}
    field = {name: scores[s][name] for s, rows in shares.items() for name in rows}
    ax, handles = titled_axes(ax, f"Faint: {_FAINT[faint_by]}"), []
    for index, name in enumerate(field):
        look = _style(name, styles, markersize=5.5)
        look["linestyle"] = ""
        handles += ax.plot([], [], **look)
        for row, task in enumerate(shares):
            if name in shares[task]:
                share, low, high = shares[task][name].estimate()
                # Staggered, so that principals which tie can still be told apart.
                height = row + 0.8 * ((index + 0.5) / len(field) - 0.5)
                faint = scores[task][name].stack(faint_by).mean() > TOLERANCE
                alpha = 0.3 if faint else 1
                ax.plot([low, high], [height] * 2, color=look["color"], alpha=alpha, linewidth=1)
                ax.plot(share, height, **look)[0].set_alpha(alpha)
    for row in range(0, len(shares), 2):
        ax.axhspan(row - 0.5, row + 0.5, color="0.95", zorder=0, linewidth=0)
    ax.set(xscale="log", ylim=(len(shares) - 0.5, -0.5))
    ax.set_xlabel(
        f"excess over the oracle, as a share of fact-checking's (at least {least_share:g})"
    )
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
