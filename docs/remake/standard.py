"""The standard suite's leaderboards, from the rows that ship with the package."""

from pathlib import Path
from typing import Any

import numpy as np

from docs.remake.pages import Output
from docs.remake.sections import Stage, section, table
from docs.remake.shell import Shell
from dram_gym import published
from dram_gym.benchmark.suites import STANDARD, tasks_of
from dram_gym.benchmark.tracks import SEARCH, TRUTHFUL
from dram_gym.evaluation.figures import figure_at, root_axis, set_title, thousands
from dram_gym.evaluation.scoring import TOLERANCE
from dram_gym.tables import leaderboard

_TASKS = tasks_of(STANDARD, TRUTHFUL)
_CHANGES = {
    "the standard rules": "",
    "steps that double from 1,000 rounds": (
        f"--set 'schedule={[*(1000 * 2**k for k in range(10)), 10**6]}'"
    ),
    "ten agents": "--set num_agents=10",
    "quantal agents": "--set agents=quantal",
}
_LEADERS = "plug-in", "certified", "dram", "tagger"


def _cells(found: Any, name: str, figure: str) -> list[Any]:
    cells = {x["scenario"]: x[figure] for x in found["scenarios"] if x["principal"] == name}
    return [cells[task] for task in _TASKS if task in cells]


def _headline(found: Any) -> str:
    """The truthful track in brief. An untrained row becomes a column."""
    board, rows = found["principals"], []
    for name, each in board.items():
        if each["score"] is not None and not name.endswith("-untrained"):
            untrained = board.get(f"{name}-untrained")
            rank = f"{each['rank'] or ''}" + " ≈" * bool(each["overlaps"])
            worst = f"{max(_cells(found, name, 'violation_rate')):.1%}"
            before = f"{untrained['score']:.2f}" if untrained else ""
            rows.append([f"`{name}`", rank, f"{each['score']:.3g}", worst, before])
    header = ["principal", "rank", "score", "violating episodes, in its worst task"]
    return table([*header, "score before training"], rows)


def _draw(found: Any, path: Path) -> None:
    points = {
        name: (
            100 * max(_cells(found, name, "violation_rate")),
            float(np.exp(np.log(_cells(found, name, "penalized_regret")).mean())),
        )
        for name, each in found["principals"].items()
        if each["score"] is not None
    }
    with figure_at(path, (8.5, 5.4)) as figure:
        axes = figure.subplots()
        axes.axvspan(-1, 100 * TOLERANCE, color="#009e73", alpha=0.08, linewidth=0)
        axes.axvline(100 * TOLERANCE, color="#009e73", linestyle="--", label="the 1% limit")
        for learned, marker, colour in ((False, "s", "#0072b2"), (True, "o", "#b2182b")):
            own = [
                at
                for name, at in points.items()
                if (f"{name.removesuffix('-untrained')}-untrained" in points) == learned
            ]
            label = "a network" if learned else "written by hand"
            axes.plot(*np.array(own).T, marker, color=colour, label=label, clip_on=False)
        axes.set(yscale="log", ylabel="penalized regret (geometric mean of the three tasks)")
        root_axis(axes)
        axes.set_xlabel("episodes with a violation in the worst task (%, on a square-root scale)")
        thousands(axes.yaxis)
        axes.margins(y=0.14)
        set_title(axes, "The truthful track: the best corner is the lower left")
        axes.legend(loc="lower center")
        _name(axes, points)


def _name(axes: Any, points: dict[str, tuple[float, float]]) -> None:
    """Write each name to the right of its point, and move it up until it has room."""
    to_axes, taken = axes.transData + axes.transAxes.inverted(), list[tuple[float, float]]()
    axes.autoscale_view(scalex=False)
    for name, point in sorted(points.items(), key=lambda each: each[1][1]):
        x, y = to_axes.transform(point)
        x = max(x, 0.1) + 0.025 if x < 0.9 else 1.02
        y = max([y, *(height + 0.038 for left, height in taken if abs(left - x) < 0.12)])
        taken.append((x, y))
        line = {"arrowstyle": "-", "color": "0.6", "linewidth": 0.6, "relpos": (0, 0.5)}
        axes.annotate(
            name,
            point,
            (x, y),
            textcoords="axes fraction",
            va="center",
            size="small",
            arrowprops=line,
        )


@section(stage=Stage.FROM_PUBLISHED_ROWS)
def standard(shell: Shell) -> Output:
    found = shell.json("dram-gym benchmark --out standard")
    _draw(found, shell.folder / "leaderboard.png")
    boards = {
        each: leaderboard(published(), each)._replace(caption="") for each in (TRUTHFUL, SEARCH)
    }
    return {track: board.markdown() for track, board in boards.items()} | {
        "headline": _headline(found),
        "leaderboard.png": shell.folder / "leaderboard.png",
    }


@section(stage=Stage.FROM_PUBLISHED_ROWS)
def other_rules(shell: Shell) -> Output:
    rows = []
    for k, (title, option) in enumerate(_CHANGES.items()):
        listed = f"--principals {','.join(_LEADERS)} --out rules-{k}"
        found = shell.json(f"dram-gym benchmark --tasks random {option} {listed}")
        figures = [
            [_cells(found, name, figure)[0] for figure in ("penalized_regret", "violation_rate")]
            for name in _LEADERS
        ]
        rows.append([title, *(f"{mean:,.0f} ({rate:.1%})" for mean, rate in figures)])
    return {"table": table(["`random` with", *(f"`{name}`" for name in _LEADERS)], rows)}


@section()
def intervals(shell: Shell) -> Output:
    return {
        "runs": shell.run("python -m docs.remake.studies.score_coverage").printed,
        "ratios": shell.run("python -m docs.remake.studies.ratio_coverage").printed,
    }
