"""The leaderboard of suite 4: one ranking by score, with each task's regret and incentives."""

import itertools
import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from dram_gym.benchmark import ranking, reports
from dram_gym.benchmark.entries import Scores
from dram_gym.benchmark.reports import Report
from dram_gym.benchmark.suites import HIDDEN_COST_TASKS, STANDARD, SUITES
from dram_gym.evaluation import tables
from dram_gym.evaluation.runs import Runs, all_told
from dram_gym.evaluation.scoring import TIER_LIMIT, ZERO, ratio_of, score_of, shares_in
from dram_gym.evaluation.statistics import Estimate
from dram_gym.evaluation.tables import Table

LEAST_SHARE = 1e-4
"""The least share. Tagger's shares are already under that of the earlier suites."""
KEY = (
    "Each task shows penalized regret. In brackets is the share of episodes with a violation, "
    f"marked * if it is over {TIER_LIMIT:.0%}; where costs are hidden, it is the share of "
    "reports lost"
)
_UNKNOWN = Estimate(math.nan, math.nan, math.nan)


def report(scores: Scores) -> Report:
    """Everybody who played every task in `scores` has a score, and the others come last."""
    shares = {task: shares_in(task, rows, LEAST_SHARE) for task, rows in scores.items()}
    names = dict.fromkeys(name for rows in scores.values() for name in rows if name != ZERO)
    whole = {
        name: [each[name] for each in shares.values()]
        for name in names
        if all(name in each for each in shares.values())
    }
    ratios = {(a, b): ratio_of(whole[a], whole[b]) for a, b in itertools.permutations(whole, 2)}
    figures = {name: score_of(each) for name, each in whole.items()}
    overlaps = reports.overlapping(figures, lambda a, b: ratios[a, b], 1)
    board, rows = {}, []
    for name in (*overlaps, *(name for name in names if name not in whole)):
        played = {task: each[name] for task, each in scores.items() if name in each}
        regrets = np.hstack([runs.stack("penalized_regret") for runs in played.values()])
        if len(np.unique(regrets, axis=0)) < len(regrets):
            warnings.warn(f"some runs of {name} are identical; are they copies?", stacklevel=3)
        score, others = figures.get(name, _UNKNOWN), overlaps.get(name, [])
        board[name] = record = _record(
            played, [t for t in scores if t not in played], score, others
        )
        rows.append(
            [
                tables.row_name(name, record["runs"], record["told"]),
                record["told"],
                ranking.ratio_text(score) + reports.overlap_mark(others)
                if name in whole
                else "incomplete",
                *(_cell(task, played[task]) if task in played else "not played" for task in scores),
            ]
        )
    tasks = len(SUITES[STANDARD])
    title = "score" if len(scores) == tasks else f"score on {len(scores)} of {tasks} tasks"
    table = Table(["principal", "told", title, *scores], rows, 2)
    by_task = ranking.by_scenario(scores, shares)
    return Report(
        table,
        board,
        *by_task,
        ranking.NOTE.replace("scenarios", "tasks"),
        ranking.ratio_records(ratios),
    )


def is_truthful(task: str, runs: Runs) -> bool | None:
    """Whether at most 1% of episodes have a violation. None where a search needs violations."""
    return None if task in HIDDEN_COST_TASKS else bool(runs.stack("violated").mean() <= TIER_LIMIT)


def _cell(task: str, runs: Runs) -> str:
    truthful = is_truthful(task, runs)
    share = runs.stack("untruthful_share" if truthful is None else "violated").mean()
    figure = f"{share:.2%}" if truthful is None else f"{share:.1%}" + "*" * (not truthful)
    return f"{tables.number(runs.stack('penalized_regret').mean())} ({figure})"


def _record(
    played: dict[str, Runs], missing: list[str], score: Estimate, overlaps: Sequence[str]
) -> dict[str, Any]:
    return {
        "told": _told(played) or "nothing",
        **tables.flatten("score", score),
        "runs": max(map(len, played.values())),
        "overlaps": list(overlaps),
        "missing": missing,
        "truthful_in": [task for task, runs in played.items() if is_truthful(task, runs)],
    }


def _told(played: dict[str, Runs]) -> str | None:
    """Training on a task's own game is what the suite expects, so it is said only once."""
    own = {f"trained on {each.env}" for task, each in SUITES[STANDARD].items() if task != "judges"}
    claims = (claim for runs in played.values() for claim in (runs.told or "").split("; "))
    return all_told("trained on the tasks" if claim in own else claim for claim in claims)
