"""The games of each suite."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from dram_gym.benchmark.tracks import track_of
from dram_gym.envs.scenarios import keywords_of
from dram_gym.evaluation.seeds import STANDARD
from dram_gym.support.checks import check_choice


class Scenario(NamedTuple):
    """A game, and how many episodes of it count."""

    env: str
    episodes: int
    keywords: Mapping[str, Any] = {}


_RANDOM, _MIXED = "DRAM-Random-v0", "DRAM-Mixed-v0"
_HIDDEN = "DRAM-HiddenCost-v0"

# A released suite never changes, even in its order, which fixes the seeds. Add a new version.
SUITES: dict[str, dict[str, Scenario]] = {
    "2": {
        "random": Scenario(_RANDOM, 200),
        "skewed": Scenario("DRAM-Skewed-v0", 200),
        "mixed": Scenario(_MIXED, 200),
        "many-labels": Scenario(_MIXED, 50, {"num_labels": 10}),
        "crowd": Scenario(_RANDOM, 50, {"num_agents": 30}),
        "short": Scenario(_RANDOM, 200, {"horizon": 20000}),
        "judges": Scenario("DRAM-Judges-v0", 200),
        "drift": Scenario(_RANDOM, 200, {"drift": {"amount": 0.01, "start": 0.8, "drawn": True}}),
        "adversary": Scenario(
            _RANDOM, 200, {"adversary": {"share": 0.02, "start": 0.8, "drawn": True}}
        ),
        "delay": Scenario(_RANDOM, 200, {"delay": 10000}),
        "quantal": Scenario(
            _RANDOM, 200, {"agents": {"model": "quantal", "precision": 100, "drawn": True}}
        ),
        "no-fines": Scenario("DRAM-NoFines-v0", 200),
        "collusion": Scenario("DRAM-Collusion-v0", 200),
    },
    "3": {
        "random": Scenario(_HIDDEN, 200),
        "mixed": Scenario(_HIDDEN, 200, {"instance": "mixed"}),
        "judges": Scenario(_HIDDEN, 200, {"instance": "resampled-judges"}),
        "crowd": Scenario(_HIDDEN, 100, {"num_agents": 8}),
        "grudge": Scenario(_HIDDEN, 200, {"hidden_costs": {"least": 0.25, "grudge": 0.1}}),
        "no-fines": Scenario(_HIDDEN, 200, {"fines": False, "audit_matrix": True}),
        "quantal": Scenario(
            _HIDDEN, 200, {"agents": {"model": "quantal", "precision": 100, "drawn": True}}
        ),
        "delay": Scenario(_HIDDEN, 200, {"delay": 50}),
    },
    "4": {
        "random": Scenario(_RANDOM, 500),
        "mixed": Scenario(_MIXED, 500),
        "judges": Scenario("DRAM-Judges-v0", 500, {"instance": "resampled-judges"}),
        "common-cost": Scenario("DRAM-CommonCost-v0", 500),
        "hidden-costs": Scenario(_HIDDEN, 500),
    },
}
SCALE = "dram_gym_baselines:Oracle", "dram_gym_baselines:FactChecking"
"""Who sets every suite's 0 and its 1. They are entry points, as an id's environment is."""
_NAMES = {"estimation": "2", "exploration": "3", "standard": STANDARD}

BY_NAME = SUITES["2"] | {
    f"{title}/{name}": each
    for title in ("exploration", "standard")
    for name, each in SUITES[_NAMES[title]].items()
}
"""The scenarios that --env takes."""


def tasks_of(suite: str, track: str) -> list[str]:
    """Those of a suite that are in one track."""
    return [
        task
        for task, each in SUITES[suite].items()
        if track_of(keywords_of(each.env, each.keywords)) == track
    ]


def version_of(suite: str) -> str:
    """A suite's key in `SUITES`, given that or its name."""
    check_choice("suite", suite, [*SUITES, *_NAMES])
    return _NAMES.get(suite, suite)
