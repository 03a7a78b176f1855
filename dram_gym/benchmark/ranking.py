"""The leaderboard of suites 2 and 3: by `score`, in two tiers."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from dram_gym.benchmark import reports
from dram_gym.benchmark.entries import Scores
from dram_gym.benchmark.reports import Report, overlapping, shared_scenarios
from dram_gym.evaluation import tables
from dram_gym.evaluation.runs import all_told
from dram_gym.evaluation.scoring import TIER_LIMIT, ZERO, Share, ratio_of, score_of, shares_in
from dram_gym.evaluation.statistics import Estimate, rate_estimate
from dram_gym.evaluation.tables import Table

Shares = Mapping[str, Mapping[str, Share]]
"""By scenario, then by principal."""
Ratios = Mapping[tuple[str, str], Estimate]
"""The first principal's score over the second's."""


class Tiers(NamedTuple):
    """The figure of `Results` whose mean must not pass 1%, and the two tiers' names.

    `names` are those in JSON and CSV, which programs rely on. Tables show the `titles`.
    """

    figure: str
    names: tuple[str, str]
    titles: tuple[str, str]
    note: str


BY_VIOLATIONS = Tiers(
    "violated",
    ("truthful", "violating"),
    ("truthful", "violating"),
    "has a violation in over 1% of its episodes",
)
BY_LOST_REPORTS = Tiers(
    "untruthful_share",
    ("truthful", "untruthful"),
    ("keeps reports", "loses reports"),
    "loses over 1% of its reports",
)
NOTE = (
    "The score is the geometric mean, over scenarios, of the excess over the oracle as a share of "
    "fact-checking's; lower is better."
)


class ScoreRow(NamedTuple):
    """One principal's line. The worst scenario is that of most violations; None without any."""

    tier: str
    told: str
    score: Estimate
    violation_rate: Estimate
    worst_scenario: str | None
    worst_violation_rate: float
    runs: int
    untruthful_share: float
    overlaps: Sequence[str] = ()


def report(scores: Scores, tiers: Tiers = BY_VIOLATIONS) -> Report:
    """The leaderboard, and every principal on every scenario."""
    shares = {scenario: shares_in(scenario, rows) for scenario, rows in scores.items()}
    shared = [shares[scenario] for scenario in shared_scenarios(scores)]
    ratios = {
        pair: ratio_of(*([each[name] for each in shared] for name in pair))
        for pair in itertools.permutations(shared[0], 2)
    }
    standings = leaderboard(scores, shares, ratios, tiers)
    board = {name: reports.standing_record(each) for name, each in standings.items()}
    note = f"{NOTE} The lower tier {tiers.note}."
    table = _table(standings, ratios, tiers)
    return Report(table, board, *by_scenario(scores, shares), note, ratio_records(ratios))


def ratio_records(ratios: Ratios) -> list[dict[str, Any]]:
    """The paired ratios, for programs."""
    return [
        {"principal": one, "over": other} | tables.flatten("ratio", each)
        for (one, other), each in ratios.items()
    ]


def leaderboard(
    scores: Scores, shares: Shares, ratios: Ratios, tiers: Tiers
) -> dict[str, ScoreRow]:
    """Over the scenarios that everybody played: the upper tier first, each tier best first."""
    shared, standings = shared_scenarios(scores), {}

    def pooled(name: str, figure: str) -> Any:
        return np.hstack([scores[s][name].stack(figure) for s in shared])

    for name in shares[shared[0]]:
        rates = {s: float(scores[s][name].stack("violated").mean()) for s in shared}
        worst = max(rates, key=rates.__getitem__)
        standings[name] = ScoreRow(
            tiers.names[int(pooled(name, tiers.figure).mean() > TIER_LIMIT)],
            all_told(scores[s][name].told for s in shared) or "nothing",
            score_of([shares[s][name] for s in shared]),
            rate_estimate(pooled(name, "violated")),
            worst if rates[worst] else None,
            rates[worst],
            len(scores[worst][name]),
            float(pooled(name, "untruthful_share").mean()),
        )
    ranked = {}
    for tier in tiers.names:
        own = {name: each.score for name, each in standings.items() if each.tier == tier}
        for name, others in overlapping(own, lambda *pair: ratios[pair[0], pair[1]], 1).items():
            ranked[name] = standings[name]._replace(overlaps=others)
    return ranked


def _table(standings: Mapping[str, ScoreRow], ratios: Ratios, tiers: Tiers) -> Table:
    def last(row: ScoreRow) -> str:
        if tiers is BY_LOST_REPORTS:
            return f"{row.untruthful_share:.2%}"
        return (
            f"{row.worst_violation_rate:.1%} in {row.worst_scenario}"
            if row.worst_scenario
            else "none"
        )

    over_next = {
        one: ratio_text(ratios[one, other])
        for one, other in itertools.pairwise(standings)
        if standings[one].tier == standings[other].tier
    }
    rows = [
        [
            tables.row_name(name, each.runs, each.told),
            tiers.titles[tiers.names.index(each.tier)],
            each.told,
            ratio_text(each.score) + reports.overlap_mark(each.overlaps),
            over_next.get(name, ""),
            tables.rate(each.violation_rate),
            last(each),
        ]
        for name, each in standings.items()
    ]
    title = "reports lost" if tiers is BY_LOST_REPORTS else "most violations"
    header = ["principal", "tier", "told", "score", "over the next", "violations", title]
    return Table(header, rows, 3)


def by_scenario(scores: Scores, shares: Shares) -> tuple[Table, list[dict[str, Any]]]:
    """Every principal on every scenario, for people and for programs."""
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


def ratio_text(estimate: Estimate) -> str:
    """Such as "0.0123 (0.0119-0.0131)": a bootstrap interval need not be symmetric."""
    value, low, high = (f"{each:.3g}" for each in estimate)
    return value if math.isnan(estimate.low) or low == high else f"{value} ({low}-{high})"
