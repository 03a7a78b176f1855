"""The benchmark: a fixed suite of scenarios on held-out seeds, and its leaderboard."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import dram_gym
from dram_gym import Results
from dram_gym.evaluation import players, tables
from dram_gym.evaluation.parallel import Entry
from dram_gym.evaluation.plan import Plan
from dram_gym.evaluation.statistics import Estimate, average, mean_estimate, rate_estimate
from dram_gym.evaluation.tables import Table
from dram_gym.game.checks import check_choice

from ..catalogue import Entrant
from ..learned.policy import MisfitError

REFERENCE = "dram"


class Scenario(NamedTuple):
    """A game, and how many episodes of it count."""

    env: str
    episodes: int
    keywords: Mapping[str, Any] = {}


# A released suite never changes. Add a new version instead.
SUITES: dict[str, dict[str, Scenario]] = {
    "1": {
        "paper": Scenario("DRAM-v0", 500),
        "random": Scenario("DRAM-Random-v0", 500),
        "short": Scenario("DRAM-Random-v0", 500, {"horizon": 10**4}),
        "cat-tiger": Scenario("DRAM-CatTiger-v0", 500),
        "skewed": Scenario("DRAM-Skewed-v0", 250),
        "drift": Scenario("DRAM-Drift-v0", 250),
        "adversary": Scenario("DRAM-Adversary-v0", 250),
        "delayed": Scenario("DRAM-Delayed-v0", 250),
        "redrawn": Scenario("DRAM-Random-v0", 100, {"references": "redrawn"}),
        "quantal": Scenario("DRAM-v0", 100, {"agents": "quantal"}),
        "learners": Scenario("DRAM-Learners-v0", 250),
        "crowd": Scenario("DRAM-Crowd-v0", 20),
        "lower-bound": Scenario("DRAM-LowerBound-v0", 250),
        "sketch": Scenario("DRAM-Sketch-v0", 20),
    }
}
Scores = dict[str, dict[str, Results]]
"""Results by scenario, then by principal."""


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


def entries_for(
    plans: Mapping[str, Plan], entrants: Mapping[str, Entrant], folder: Path
) -> dict[tuple[str, str], Entry]:
    """An entry for each (scenario, principal), leaving out trained policies that do not fit."""
    entries = {}
    for scenario, plan in plans.items():
        game = json.dumps([dram_gym.__version__, plan.settings()], sort_keys=True)
        for name, (principal, digest) in entrants.items():
            try:
                players.build(principal, plan.make_env(1))
            except MisfitError:
                continue
            key = hashlib.sha256((game + digest).encode()).hexdigest()[:16]
            entries[scenario, name] = Entry(principal, plan, folder / scenario / key)
    if not set.intersection(*({s for s, name in entries if name == each} for each in entrants)):
        raise MisfitError("no chosen scenario fits all the principals; see a run's run.json")
    return entries


class Standing(NamedTuple):
    """One principal's line of the leaderboard. Overspend is penalized regret / (N x c x T)."""

    told: str
    overspend: Estimate
    versus_dram: Estimate
    violation_rate: Estimate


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
            scores[s][name].penalized_regret / budget
            for s, budget in zip(shared, budgets, strict=True)
        ]

    standings = {}
    for name, first in scores[shared[0]].items():
        paired = zip(overspend(name), overspend(REFERENCE), strict=True)
        standings[name] = Standing(
            first.told or "nothing",
            average([mean_estimate(each) for each in overspend(name)]),
            average([mean_estimate(own - reference) for own, reference in paired]),
            rate_estimate(np.concatenate([scores[s][name].violated for s in shared])),
        )
    return dict(sorted(standings.items(), key=lambda item: item[1].overspend.mean))


def leaderboard_table(standings: Mapping[str, Standing]) -> Table:
    """The leaderboard, for people."""
    rows = [
        [
            name,
            each.told,
            tables.amount(each.overspend),
            tables.amount(each.versus_dram),
            tables.rate(each.violation_rate),
        ]
        for name, each in standings.items()
    ]
    return Table(["principal", "told", "overspend", "minus DRAM's", "violations"], rows, 2)


def standing_record(standing: Standing) -> dict[str, Any]:
    """A line of the leaderboard, for programs."""
    record: dict[str, Any] = {"told": standing.told}
    for name in Standing._fields[1:]:
        record |= tables.flatten(name, getattr(standing, name))
    return record


def scenario_table(scores: Scores) -> Table:
    """Every principal on every scenario, for people."""
    rows = []
    for scenario, results in scores.items():
        for name, each in tables.ranked(results).items():
            summary, difference = each.summary(), each.difference(results[REFERENCE])
            figures = tables.amount(summary["penalized_regret"]), tables.amount(difference)
            rows.append([scenario, name, *figures, tables.rate(summary["violation_rate"])])
    return Table(
        ["scenario", "principal", "penalized regret", "minus DRAM's", "violations"], rows, 2
    )


def scenario_records(scores: Scores) -> list[dict[str, Any]]:
    """Every principal on every scenario, for programs."""
    return [
        {"scenario": scenario, "principal": name}
        | tables.record(each)
        | tables.flatten("versus_dram", each.difference(results[REFERENCE]))
        for scenario, results in scores.items()
        for name, each in tables.ranked(results).items()
    ]
