"""The leaderboard of a suite: one ranking by score, with each task's regret and incentives."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from dram_gym.benchmark.entries import Scores
from dram_gym.benchmark.suites import STANDARD, SUITES
from dram_gym.evaluation import tables
from dram_gym.evaluation.runs import Runs, all_told, refuse_copies
from dram_gym.evaluation.scoring import TOLERANCE, ZERO, Share, ratio_of, score_of, shares_in
from dram_gym.evaluation.statistics import Estimate
from dram_gym.evaluation.tables import Table, ratio_text

KEY = (
    "Each task shows penalized regret. In brackets is the share of episodes with a violation, "
    f"marked * if it is over {TOLERANCE:.0%}; where costs are hidden, it is the share of "
    "reports lost"
)
NOTE = (
    "The score is the geometric mean, over tasks, of the excess over the oracle as a share of "
    "fact-checking's; lower is better."
)
OVERLAP_NOTE = "A rank marked ≈ is uncertain: a paired interval cannot tell it from a rival's."
_UNKNOWN = Estimate(math.nan, math.nan, math.nan)


class Report(NamedTuple):
    """A leaderboard and its tasks, each for people and for programs; and the scores' ratios."""

    table: Table
    principals: dict[str, dict[str, Any]]
    task_table: Table
    tasks: list[dict[str, Any]]
    ratios: list[dict[str, Any]]


def report(scores: Scores, suite: str = STANDARD) -> Report:
    """Everybody who played every task in `scores` has a score, and the others come last."""
    shares = {task: shares_in(task, rows) for task, rows in scores.items()}
    names = dict.fromkeys(name for rows in scores.values() for name in rows if name != ZERO)
    whole = {
        name: [each[name] for each in shares.values()]
        for name in names
        if all(name in each for each in shares.values())
    }
    ratios = {(a, b): ratio_of(whole[a], whole[b]) for a, b in itertools.permutations(whole, 2)}
    figures = {name: score_of(each) for name, each in whole.items()}
    ranked = sorted(figures, key=lambda name: figures[name].mean)
    overlaps = {
        a: [b for b in ranked if b != a and not (ratios[a, b].high < 1 or ratios[a, b].low > 1)]
        for a in ranked
    }
    board, rows = {}, []
    for name in (*overlaps, *(name for name in names if name not in whole)):
        played = {task: each[name] for task, each in scores.items() if name in each}
        refuse_copies([*played.values()])
        score, others = figures.get(name, _UNKNOWN), overlaps.get(name, [])
        board[name] = record = _record(
            played, [t for t in scores if t not in played], score, others
        )
        rows.append(
            [
                tables.row_name(name, record["runs"], record["told"]),
                record["told"],
                ratio_text(score) + " ≈" * bool(others) if name in whole else "incomplete",
                *(_cell(played[task]) if task in played else "not played" for task in scores),
            ]
        )
    tasks = len(SUITES[suite])
    title = "score" if len(scores) == tasks else f"score on {len(scores)} of {tasks} tasks"
    table = Table(["principal", "told", title, *scores], rows, 2)
    pairs = [
        {"principal": one, "over": other} | tables.flatten("ratio", each)
        for (one, other), each in ratios.items()
    ]
    return Report(table, board, *_by_task(scores, shares), pairs)


def _by_task(
    scores: Scores, shares: Mapping[str, Mapping[str, Share]]
) -> tuple[Table, list[dict[str, Any]]]:
    """Every principal on every task, for people and for programs."""
    rows, records = [], []
    for scenario, results in scores.items():
        for name, each in tables.ranked(results).items():
            summary, versus = each.summary(), each.difference(results[ZERO].results[0])
            share = Estimate(0, 0, 0) if name == ZERO else shares[scenario][name].estimate()
            rows.append(
                [
                    scenario,
                    tables.row_name(name, len(each), each.told),
                    tables.amount(summary["penalized_regret"]),
                    tables.number(each.median()),
                    tables.number(tables.worst(each)),
                    tables.amount(versus),
                    ratio_text(share),
                    tables.rate(summary["violation_rate"]),
                ]
            )
            records.append(
                {"scenario": scenario, "principal": name}
                | tables.record(each)
                | tables.flatten("versus_oracle", versus)
                | tables.flatten("share", share)
            )
    figures = ["penalized regret", "its median", "worst episode", "minus the oracle's", "share"]
    return Table(["scenario", "principal", *figures, "violations"], rows, 2), records


def is_truthful(runs: Runs) -> bool | None:
    """Whether at most 1% of episodes have a violation. None where a search needs violations."""
    hidden = runs.results[0].settings["keywords"].get("hidden_costs")
    return None if hidden else bool(runs.stack("violated").mean() <= TOLERANCE)


def _cell(runs: Runs) -> str:
    truthful = is_truthful(runs)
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
        "truthful_in": [task for task, runs in played.items() if is_truthful(runs)],
    }


def _told(played: dict[str, Runs]) -> str | None:
    """Training on a task's own game is what the suite expects, so it is said only once."""
    own = {f"trained on {each.env}" for task, each in SUITES[STANDARD].items() if task != "judges"}
    claims = (claim for runs in played.values() for claim in (runs.told or "").split("; "))
    return all_told("trained on the tasks" if claim in own else claim for claim in claims)
