"""A suite's leaderboards, one for each track, for people and for programs."""

import itertools
import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from dram_gym.benchmark.entries import Scores
from dram_gym.benchmark.suites import STANDARD, SUITES, tasks_of
from dram_gym.benchmark.tracks import LIMITED, SEARCH, TRACKS, TRUTHFUL, Standing, standing
from dram_gym.evaluation import tables
from dram_gym.evaluation.runs import Runs, all_told, refuse_copies
from dram_gym.evaluation.scoring import TOLERANCE, UNIT, ZERO, Share, ratio_of, shares_in
from dram_gym.evaluation.statistics import Estimate
from dram_gym.evaluation.tables import Table, ratio_text

_LIMIT = f"{TOLERANCE:.0%}"
KEYS = {
    TRUTHFUL: "Each task shows penalized regret, and in brackets the episodes with a violation. "
    f"A principal has a rank only if those are at most {_LIMIT} in every task",
    SEARCH: "Each task shows penalized regret, and in brackets the reports lost. A principal has "
    f"a rank only if those are at most {_LIMIT} in every task",
}
_UNFAIR = "and if it saw no hidden values while it was scored, nor test data before"
_OVERLAP = "A rank marked ≈ is uncertain: a paired interval cannot tell it from a rival's"
_UNKNOWN = Estimate(math.nan, math.nan, math.nan)
Shares = Mapping[str, Mapping[str, Share]]
"""By task, then by principal."""


class Report(NamedTuple):
    """What a benchmark prints and writes.

    Attributes:
        boards: by track, its leaderboard.
        principals: by name, its standing in each track, in the order of the first leaderboard.
        task_table: every principal on every task; `tasks` is the same for programs.
        ratios: between every two ranked principals of a track, the ratio of their scores.
    """

    boards: dict[str, Table]
    principals: dict[str, dict[str, Any]]
    task_table: Table
    tasks: list[dict[str, Any]]
    ratios: list[dict[str, Any]]


def report(scores: Scores, suite: str = STANDARD, scope: str = "") -> Report:
    """Rank the principals. `scope` says in each caption which episodes these are."""
    shares = {task: shares_in(task, rows) for task, rows in scores.items()}
    names = dict.fromkeys(name for rows in scores.values() for name in rows if name != ZERO)
    played = {name: {t: rows[name] for t, rows in scores.items() if name in rows} for name in names}
    records: dict[str, dict[str, Any]] = {}
    for name, own in played.items():
        refuse_copies([*own.values()])
        records[name] = _record(own, scores)
    boards, ratios, order = {}, [], list[str]()
    for track in TRACKS:
        whole = tasks_of(suite, track)
        if tasks := [task for task in whole if task in scores]:
            board = _Board(track, tasks, played, shares)
            part = "" if tasks == whole else f" on {len(tasks)} of {len(whole)} tasks"
            if board.order != [UNIT] or len(names) == 1:  # Or else nobody has entered it.
                boards[track] = board.table(records, scope, part)
            ratios += board.ratio_records()
            order += board.order
            for name in board.standings:
                records[name] |= board.record(name)
    return Report(
        boards, {name: records[name] for name in order}, *_by_task(scores, shares), ratios
    )


class _Board:
    """One track. Whoever played some of its tasks has a row, and a score if she played them all."""

    def __init__(
        self, track: str, tasks: list[str], played: Mapping[str, Mapping[str, Runs]], shares: Shares
    ) -> None:
        self._track, self._tasks = track, tasks
        self._played = {
            name: {task: own[task] for task in tasks if task in own}
            for name, own in played.items()
            if own.keys() & tasks
        }
        self.standings: dict[str, Standing] = {
            name: standing(track, own, {task: shares[task][name] for task in tasks})
            for name, own in self._played.items()
            if len(own) == len(tasks)
        }
        scored = sorted(self.standings.items(), key=lambda x: (not x[1].ranked, x[1].score.mean))
        self._ranked = [name for name, each in scored if each.ranked]
        self.order = [*(dict(scored) | dict.fromkeys(self._played))]
        self._ratios = {
            pair: ratio_of(*([shares[task][name] for task in tasks] for name in pair))
            for pair in itertools.permutations(self._ranked, 2)
        }

    def _rank(self, name: str) -> int | None:
        return self._ranked.index(name) + 1 if name in self._ranked else None

    def _overlaps(self, name: str) -> list[str]:
        ratios = self._ratios.items()
        return [b for (a, b), each in ratios if a == name and not (each.high < 1 or each.low > 1)]

    def record(self, name: str) -> dict[str, Any]:
        """A scored principal's keys in the JSON. Those of the search track have a prefix."""
        found, prefix = self.standings[name], "search_" * (self._track == SEARCH)
        own = tables.flatten("score", found.score) | {"rank": self._rank(name)}
        record = {prefix + key: v for key, v in (own | {"overlaps": self._overlaps(name)}).items()}
        return record | ({} if prefix else {"truthful": found.within_limit})

    def ratio_records(self) -> list[dict[str, Any]]:
        """The paired ratios, for programs."""
        return [
            {"track": self._track, "principal": one, "over": other} | tables.flatten("ratio", each)
            for (one, other), each in self._ratios.items()
        ]

    def table(self, records: Mapping[str, Mapping[str, Any]], scope: str, part: str) -> Table:
        """The leaderboard, for people."""
        texts = ["told", *["aids"] * any(records[name]["aids"] for name in self.order)]
        rows = []
        for name in self.order:
            own, record = self._played[name], records[name]
            rows.append(
                [
                    tables.row_name(name, record["runs"], record["told"]),
                    f"{self._rank(name) or ''}" + " ≈" * bool(self._overlaps(name)),
                    *(record[key] or "" for key in texts),
                    ratio_text(self.standings[name].score)
                    if len(own) == len(self._tasks)
                    else "incomplete",
                    *(
                        self._cell(own[task]) if task in own else "not played"
                        for task in self._tasks
                    ),
                    *(_mean_money(own.values(), each) for each in ("ic_regret", "ir_shortfall")),
                ]
            )
        header = ["principal", "rank", *texts, f"score{part}", *self._tasks]
        key = KEYS[self._track] + f", {_UNFAIR}" * any(not x.fair for x in self.standings.values())
        notes = [
            f"The {self._track} track",
            scope,
            key,
            _OVERLAP * any(map(self._overlaps, self.order)),
        ]
        caption = ". ".join(filter(None, notes)) + "."
        return Table([*header, "IC regret", "IR shortfall"], rows, 2 + len(texts), caption)

    def _cell(self, runs: Runs) -> str:
        share = runs.stack(LIMITED[self._track]).mean()
        figure = f"{share:.2%}" if self._track == SEARCH else f"{share:.1%}"
        return f"{tables.number(runs.stack('penalized_regret').mean())} ({figure})"


def _mean_money(played: Iterable[Runs], figure: str) -> str:
    return tables.money(float(np.mean([runs.stack(figure).mean() for runs in played])))


def _record(played: Mapping[str, Runs], tasks: Iterable[str]) -> dict[str, Any]:
    """A principal's keys in the JSON, as they are if it has no score."""
    aids = (
        aid
        for runs in played.values()
        for each in runs.results
        for aid in each.settings.get("aids", "").split("; ")
    )
    record = {"told": _told(played) or "nothing", "aids": all_told(aids), "truthful": False}
    blank: dict[str, Any] = tables.flatten("score", _UNKNOWN) | {"rank": None, "overlaps": []}
    return record | {
        **{prefix + key: value for prefix in ("", "search_") for key, value in blank.items()},
        "runs": max(map(len, played.values())),
        "missing": [task for task in tasks if task not in played],
    }


def _told(played: Mapping[str, Runs]) -> str | None:
    """Training on a task's own game is what the suite expects, so it is said only once."""
    own = {f"trained on {each.env}" for task, each in SUITES[STANDARD].items() if task != "judges"}
    claims = (claim for runs in played.values() for claim in (runs.told or "").split("; "))
    return all_told("trained on the tasks" if claim in own else claim for claim in claims)


def _by_task(scores: Scores, shares: Shares) -> tuple[Table, list[dict[str, Any]]]:
    rows, records = [], []
    for task, results in scores.items():
        for name, each in tables.ranked(results).items():
            summary, versus = each.summary(), each.difference(results[ZERO].results[0])
            share = Estimate(0, 0, 0) if name == ZERO else shares[task][name].estimate()
            rows.append(
                [
                    task,
                    tables.row_name(name, len(each), each.told),
                    tables.amount(summary["penalized_regret"]),
                    tables.number(each.median()),
                    tables.number(tables.worst(each)),
                    tables.amount(versus),
                    ratio_text(share),
                    tables.rate(summary["violation_rate"]),
                    *(tables.money(summary[key].mean) for key in ("ic_regret", "ir_shortfall")),
                ]
            )
            records.append(
                {"scenario": task, "principal": name}
                | tables.record(each)
                | tables.flatten("versus_oracle", versus)
                | tables.flatten("share", share)
            )
    header = ["task", "principal", "penalized regret", "its median", "worst episode"]
    header += ["minus the oracle's", "share", "violating episodes", "IC regret", "IR shortfall"]
    return Table(header, rows, 2), records
