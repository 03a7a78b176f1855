"""Suite 1's leaderboard: by overspend, beside DRAM."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from dram_gym.benchmark import reports
from dram_gym.benchmark.entries import Scores
from dram_gym.benchmark.reports import Report, overlapping, shared_scenarios
from dram_gym.evaluation import tables
from dram_gym.evaluation.plan import Plan
from dram_gym.evaluation.runs import all_told
from dram_gym.evaluation.statistics import Estimate, crossed_estimate, rate_estimate
from dram_gym.evaluation.tables import Table

REFERENCE = "dram"


def report(scores: Scores, plans: Mapping[str, Plan]) -> Report:
    """Suite 1's, by overspend."""
    standings = leaderboard(scores, plans)
    return Report(
        leaderboard_table(standings),
        {name: reports.standing_record(each) for name, each in standings.items()},
        scenario_table(scores),
        scenario_records(scores),
        "Overspend is penalized regret / (N c T).",
    )


class OverspendRow(NamedTuple):
    """One principal's line of the leaderboard. Overspend is penalized regret / (N x c x T)."""

    told: str
    overspend: Estimate
    versus_dram: Estimate
    violation_rate: Estimate
    median_overspend: float
    runs: int
    overlaps: Sequence[str] = ()


def leaderboard(scores: Scores, plans: Mapping[str, Plan]) -> dict[str, OverspendRow]:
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
        standings[name] = OverspendRow(
            all_told(scores[s][name].told for s in shared) or "nothing",
            crossed_estimate(*overspend(name)),
            crossed_estimate(*(own - reference for own, reference in paired)),
            rate_estimate(np.hstack([scores[s][name].stack("violated") for s in shared])),
            float(np.mean([np.median(each) for each in overspend(name)])),
            len(first),
        )

    def difference(one: str, other: str) -> Estimate:
        # The runs of two rows are not paired, so each row's are set against the other's mean.
        pairs = list(zip(overspend(one), overspend(other), strict=True))
        mean, _, high = crossed_estimate(*(a - b.mean(0) for a, b in pairs))
        low = crossed_estimate(*(a.mean(0) - b for a, b in pairs)).low
        several = min(standings[one].runs, standings[other].runs) > 1
        reach = (np.hypot if several else np.maximum)(high - mean, mean - low)
        return Estimate(mean, mean - reach, mean + reach)

    ranked = overlapping({name: each.overspend for name, each in standings.items()}, difference, 0)
    return {name: standings[name]._replace(overlaps=others) for name, others in ranked.items()}


def leaderboard_table(standings: Mapping[str, OverspendRow]) -> Table:
    """The leaderboard, for people."""
    rows = [
        [
            tables.row_name(name, each.runs, each.told),
            each.told,
            tables.amount(each.overspend) + reports.overlap_mark(each.overlaps),
            tables.number(each.median_overspend),
            tables.amount(each.versus_dram),
            tables.rate(each.violation_rate),
        ]
        for name, each in standings.items()
    ]
    header = ["principal", "told", "overspend", "its median", "minus DRAM's", "violations"]
    return Table(header, rows, 2)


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
