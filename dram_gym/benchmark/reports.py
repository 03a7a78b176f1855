"""What every leaderboard has."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from dram_gym.benchmark.entries import Scores
from dram_gym.evaluation import tables
from dram_gym.evaluation.statistics import Estimate
from dram_gym.evaluation.tables import Table

OVERLAP_NOTE = "A rank marked ≈ is uncertain: a paired interval cannot tell it from a rival's."


class Report(NamedTuple):
    """A leaderboard and its scenarios, each for people and for programs, and how to read it."""

    table: Table
    principals: dict[str, dict[str, Any]]
    scenario_table: Table
    scenarios: list[dict[str, Any]]
    note: str
    ratios: Sequence[dict[str, Any]] = ()


def shared_scenarios(scores: Scores) -> list[str]:
    """The scenarios that every principal played."""
    everybody = {name for results in scores.values() for name in results}
    return [scenario for scenario, results in scores.items() if results.keys() == everybody]


def overlapping(
    figures: Mapping[str, Estimate], paired: Callable[[str, str], Estimate], even: float
) -> dict[str, list[str]]:
    """The names, best first, each with the others whose `paired` interval with it holds `even`."""
    ranked = sorted(figures, key=lambda name: figures[name].mean)

    def apart(*names: str) -> bool:
        _, low, high = paired(*sorted(names))
        return high < even or even < low  # Never, if the interval is unknown.

    return {
        name: [each for each in ranked if each != name and not apart(name, each)] for name in ranked
    }


def overlap_mark(others: Sequence[str]) -> str:
    """What follows a figure that cannot be told from those of `others`."""
    return " ≈" if others else ""


def standing_record(standing: NamedTuple) -> dict[str, Any]:
    """A line of the leaderboard, for programs."""
    record: dict[str, Any] = {}
    for name, value in standing._asdict().items():
        record |= tables.flatten(name, value) if isinstance(value, Estimate) else {name: value}
    return record
