"""The benchmark: who plays which held-out episodes of a suite, and suite 1's leaderboard."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dram_gym import Results
from dram_gym.evaluation import players, tables
from dram_gym.evaluation.parallel import Entry
from dram_gym.evaluation.plan import Plan
from dram_gym.evaluation.runs import Runs, all_told
from dram_gym.evaluation.scoring import UNIT, ZERO
from dram_gym.evaluation.statistics import Estimate, crossed_estimate, rate_estimate
from dram_gym.evaluation.tables import Table
from dram_gym.support.checks import check_choice

from .. import fingerprints
from ..catalogue import PRINCIPALS, Entrant, entrants
from ..learned.policy import MisfitError
from ..scenarios import SUITES

REFERENCE = "dram"
_CLASSICAL = (
    "output-agreement",
    "peer-truth-serum",
    "correlated-agreement",
    "quadratic-score",
    "spot-checking",
)
_FIRST_FIELD = (
    *("dram", "dram-plus", "certified", "fact-checking", "naive-lp", "oracle"),
    *_CLASSICAL,
)

Scores = dict[str, dict[str, Runs]]
"""Results by scenario, then by principal."""
Key = tuple[str, str, int]
"""A scenario, a principal, and the index of one of its runs."""


def plans_for(suite: str, names: Sequence[str], episodes: int | None) -> dict[str, Plan]:
    """The suite's plans: all of them unless some are named, each of its own length by default."""
    check_choice("suite", suite, SUITES)
    for name in names:
        check_choice("scenario", name, SUITES[suite])
    # Each scenario has a seed of its own, so that their scores are independent.
    return {
        name: Plan.of(
            each.env,
            each.episodes if episodes is None else episodes,
            1000 * int(suite) + index,
            each.keywords,
            "benchmark",
        )
        for index, (name, each) in enumerate(SUITES[suite].items())
        if name in names or not names
    }


def field_for(suite: str, listing: str | None) -> tuple[dict[str, list[Entrant]], dict[str, str]]:
    """Who plays, by default every baseline of the suite; and which names stand for what."""
    if suite == "1":
        listed = entrants(",".join(_FIRST_FIELD) if listing is None else listing)
        return entrants(REFERENCE) | listed, {}
    listed = entrants(",".join(PRINCIPALS) if listing is None else listing)
    # With one fixed headroom they would tie, whatever their shapes.
    stands_for = {name: f"{name}(shrink=true)" for name in listed if name in _CLASSICAL}
    shrinking = {name: entrants(full)[full] for name, full in stands_for.items()}
    return entrants(f"{ZERO},{UNIT}") | listed | shrinking, stands_for


class Skipped(NamedTuple):
    """A scenario that a trained policy does not fit."""

    scenario: str
    principal: str
    reason: str


def entries_for(
    plans: Mapping[str, Plan], field: Mapping[str, Sequence[Entrant]], folder: Path
) -> tuple[dict[Key, Entry], list[Skipped]]:
    """What to play, and what not. A principal skips a scenario unless all its runs fit.

    A run keeps its parts in a folder named for our code, the game and its own fingerprint, so
    that a change to any of them finds no parts. A run with no fingerprint keeps none.
    """
    entries, skipped, code = {}, [], fingerprints.of_code()
    for scenario, plan in plans.items():
        for name, runs in field.items():
            try:
                for run in runs:
                    players.build(run.principal, plan.make_env(1))
            except MisfitError as error:
                skipped.append(Skipped(scenario, name, str(error)))
                continue
            for index, run in enumerate(runs):
                key = fingerprints.of_data(code, plan.settings(), run.fingerprint)
                parts = folder / scenario / key if run.fingerprint else None
                entries[scenario, name, index] = Entry(run.principal, plan, parts)
    if {each.scenario for each in skipped} == plans.keys():
        raise MisfitError(f"no chosen scenario fits all the principals: {skipped[0].reason}")
    return entries, skipped


def scores_of(played: Mapping[Key, Results]) -> Scores:
    """Gather each principal's runs."""
    lists: dict[str, dict[str, list[Results]]] = {}
    for (scenario, name, _), results in played.items():
        lists.setdefault(scenario, {}).setdefault(name, []).append(results)
    return {s: {name: Runs(runs) for name, runs in rows.items()} for s, rows in lists.items()}


class Report(NamedTuple):
    """A leaderboard and its scenarios, each for people and for programs, and how to read it."""

    table: Table
    principals: dict[str, dict[str, Any]]
    scenario_table: Table
    scenarios: list[dict[str, Any]]
    note: str


def report(scores: Scores, plans: Mapping[str, Plan]) -> Report:
    """Suite 1's, by overspend."""
    standings = leaderboard(scores, plans)
    return Report(
        leaderboard_table(standings),
        {name: standing_record(each) for name, each in standings.items()},
        scenario_table(scores),
        scenario_records(scores),
        "Overspend is penalized regret / (N c T).",
    )


class Standing(NamedTuple):
    """One principal's line of the leaderboard. Overspend is penalized regret / (N x c x T)."""

    told: str
    overspend: Estimate
    versus_dram: Estimate
    violation_rate: Estimate
    median_overspend: float
    runs: int


def shared_scenarios(scores: Scores) -> list[str]:
    """The scenarios that every principal played."""
    everybody = {name for results in scores.values() for name in results}
    return [scenario for scenario, results in scores.items() if results.keys() == everybody]


def leaderboard(scores: Scores, plans: Mapping[str, Plan]) -> dict[str, Standing]:
    """Mean overspend over the shared scenarios, best first."""
    shared = shared_scenarios(scores)
    budgets = [
        plans[s].rules.num_agents * plans[s].rules.cost * plans[s].rules.horizon for s in shared
    ]

    def overspend(name: str) -> list[Any]:
        return [
            scores[s][name].stack("penalized_regret") / budget
            for s, budget in zip(shared, budgets, strict=True)
        ]

    standings = {}
    for name, first in scores[shared[0]].items():
        paired = zip(overspend(name), overspend(REFERENCE), strict=True)
        standings[name] = Standing(
            all_told(scores[s][name].told for s in shared) or "nothing",
            crossed_estimate(*overspend(name)),
            crossed_estimate(*(own - reference for own, reference in paired)),
            rate_estimate(np.hstack([scores[s][name].stack("violated") for s in shared])),
            float(np.mean([np.median(each) for each in overspend(name)])),
            len(first),
        )
    return dict(sorted(standings.items(), key=lambda item: item[1].overspend.mean))


def leaderboard_table(standings: Mapping[str, Standing]) -> Table:
    """The leaderboard, for people."""
    rows = [
        [
            tables.row_name(name, each.runs, each.told),
            each.told,
            tables.amount(each.overspend),
            tables.number(each.median_overspend),
            tables.amount(each.versus_dram),
            tables.rate(each.violation_rate),
        ]
        for name, each in standings.items()
    ]
    header = ["principal", "told", "overspend", "its median", "minus DRAM's", "violations"]
    return Table(header, rows, 2)


def standing_record(standing: NamedTuple) -> dict[str, Any]:
    """A line of the leaderboard, for programs."""
    record: dict[str, Any] = {}
    for name, value in standing._asdict().items():
        record |= tables.flatten(name, value) if isinstance(value, Estimate) else {name: value}
    return record


def scenario_table(scores: Scores) -> Table:
    """Every principal on every scenario, for people."""
    rows = []
    for scenario, results in scores.items():
        for name, each in tables.ranked(results).items():
            summary = each.summary()
            rows.append(
                [
                    scenario,
                    tables.row_name(name, len(each), each.told),
                    tables.amount(summary["penalized_regret"]),
                    tables.number(each.median()),
                    tables.amount(each.difference(results[REFERENCE].results[0])),
                    tables.rate(summary["violation_rate"]),
                ]
            )
    figures = ["penalized regret", "its median", "minus DRAM's", "violations"]
    return Table(["scenario", "principal", *figures], rows, 2)


def scenario_records(scores: Scores) -> list[dict[str, Any]]:
    """Every principal on every scenario, for programs."""
    return [
        {"scenario": scenario, "principal": name}
        | tables.record(each)
        | tables.flatten("versus_dram", each.difference(results[REFERENCE].results[0]))
        for scenario, results in scores.items()
        for name, each in tables.ranked(results).items()
    ]
