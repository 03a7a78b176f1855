"""Suite 2's leaderboard: by `score`, with the principals that often violate ranked apart."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from dram_gym.benchmark.entries import Scores
from dram_gym.benchmark.reports import Report, shared_scenarios, standing_record
from dram_gym.evaluation import tables
from dram_gym.evaluation.runs import all_told
from dram_gym.evaluation.scoring import MOST_VIOLATIONS, ZERO, Share, score_of, shares_in
from dram_gym.evaluation.statistics import Estimate, rate_estimate
from dram_gym.evaluation.tables import Table

Shares = Mapping[str, Mapping[str, Share]]
"""By scenario, then by principal."""
_TIERS = ("truthful", "violating")
_NOTE = (
    "The score is the geometric mean, over scenarios, of the excess over the oracle as a share of "
    "fact-checking's; lower is better. The violating tier has a violation in over "
    f"{MOST_VIOLATIONS:.0%} of its episodes."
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


def report(scores: Scores) -> Report:
    """The leaderboard, and every principal on every scenario."""
    shares = {scenario: shares_in(scenario, rows) for scenario, rows in scores.items()}
    standings = leaderboard(scores, shares)
    board = {name: standing_record(each) for name, each in standings.items()}
    return Report(_table(standings), board, *_by_scenario(scores, shares), _NOTE)


def leaderboard(scores: Scores, shares: Shares) -> dict[str, ScoreRow]:
    """Over the scenarios that everybody played: the truthful tier first, each tier best first."""
    shared, standings = shared_scenarios(scores), {}
    for name in shares[shared[0]]:
        violated = {s: scores[s][name].stack("violated") for s in shared}
        pooled = rate_estimate(np.hstack(list(violated.values())))
        rates = {s: float(each.mean()) for s, each in violated.items()}
        worst = max(rates, key=rates.__getitem__)
        standings[name] = ScoreRow(
            _TIERS[pooled.mean > MOST_VIOLATIONS],
            all_told(scores[s][name].told for s in shared) or "nothing",
            score_of([shares[s][name] for s in shared]),
            pooled,
            worst if rates[worst] else None,
            rates[worst],
            len(scores[worst][name]),
        )
    return dict(
        sorted(standings.items(), key=lambda row: (_TIERS.index(row[1].tier), row[1].score.mean))
    )


def _table(standings: Mapping[str, ScoreRow]) -> Table:
    rows = [
        [
            tables.row_name(name, each.runs, each.told),
            each.tier,
            each.told,
            _ratio(each.score),
            tables.rate(each.violation_rate),
            f"{each.worst_violation_rate:.1%} in {each.worst_scenario}"
            if each.worst_scenario
            else "none",
        ]
        for name, each in standings.items()
    ]
    return Table(["principal", "tier", "told", "score", "violations", "most violations"], rows, 3)


def _by_scenario(scores: Scores, shares: Shares) -> tuple[Table, list[dict[str, Any]]]:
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
                    tables.amount(versus),
                    _ratio(share),
                    tables.rate(summary["violation_rate"]),
                ]
            )
            records.append(
                {"scenario": scenario, "principal": name}
                | tables.record(each)
                | tables.flatten("versus_oracle", versus)
                | tables.flatten("share", share)
            )
    figures = ["penalized regret", "its median", "minus the oracle's", "share", "violations"]
    return Table(["scenario", "principal", *figures], rows, 2), records


def _ratio(estimate: Estimate) -> str:
    """Such as "0.0123 (0.0119-0.0131)": a bootstrap interval need not be symmetric."""
    value, low, high = (f"{each:.3g}" for each in estimate)
    return value if math.isnan(estimate.low) or low == high else f"{value} ({low}-{high})"
