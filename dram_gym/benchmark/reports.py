"""What every leaderboard has."""

from typing import Any, NamedTuple

from dram_gym.benchmark.entries import Scores
from dram_gym.evaluation import tables
from dram_gym.evaluation.statistics import Estimate
from dram_gym.evaluation.tables import Table


class Report(NamedTuple):
    """A leaderboard and its scenarios, each for people and for programs, and how to read it."""

    table: Table
    principals: dict[str, dict[str, Any]]
    scenario_table: Table
    scenarios: list[dict[str, Any]]
    note: str


def shared_scenarios(scores: Scores) -> list[str]:
    """The scenarios that every principal played."""
    everybody = {name for results in scores.values() for name in results}
    return [scenario for scenario, results in scores.items() if results.keys() == everybody]


def standing_record(standing: NamedTuple) -> dict[str, Any]:
    """A line of the leaderboard, for programs."""
    record: dict[str, Any] = {}
    for name, value in standing._asdict().items():
        record |= tables.flatten(name, value) if isinstance(value, Estimate) else {name: value}
    return record
