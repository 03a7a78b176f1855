"""The registered ids. Each is the one game with some keywords set."""

from collections.abc import Mapping
from typing import Any

import gymnasium as gym

from dram_gym.support.checks import unknown

SCENARIOS: dict[str, dict[str, Any]] = {
    "DRAM-v0": {},
    "DRAM-Random-v0": {"instance": "random"},
    "DRAM-CatTiger-v0": {"instance": "cat-tiger", "cost": 0.1},
    "DRAM-Skewed-v0": {"instance": "skewed"},
    "DRAM-Drift-v0": {"drift": {"amount": 0.01}},
    "DRAM-Adversary-v0": {"adversary": {"share": 0.02}},
    "DRAM-Delayed-v0": {"delay": 10_000},
    "DRAM-Learners-v0": {"agents": {"model": "learners"}},
    "DRAM-Crowd-v0": {"instance": "random", "num_agents": 100},
    "DRAM-LowerBound-v0": {"instance": "hard-pairs", "references": "pairs"},
    "DRAM-Sketch-v0": {"instance": "sketch"},
    "DRAM-Mixed-v0": {"instance": "mixed"},
    "DRAM-Graders-v0": {"instance": "graders"},
    "DRAM-Judges-v0": {"instance": "judges"},
    "DRAM-NoFines-v0": {"instance": "random", "fines": False, "audit_matrix": True},
    "DRAM-Collusion-v0": {"instance": "random", "audit_matrix": True, "agents": "colluding"},
    "DRAM-HiddenCost-v0": {"instance": "random", "hidden_costs": 0.25},
    "DRAM-CommonCost-v0": {"instance": "random", "hidden_costs": {"least": 0.25, "shared": True}},
}


def register_scenarios() -> None:
    """Make every id known to Gymnasium."""
    for env_id, keywords in SCENARIOS.items():
        gym.register(
            env_id,
            entry_point="dram_gym:DRAMEnv",
            vector_entry_point="dram_gym:DRAMVectorEnv",
            kwargs=keywords,
        )


def keywords_of(env_id: str, overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A registered id's keywords, with `overrides` in place of its own."""
    spec = gym.registry.get(env_id.removeprefix("dram_gym:"))
    if spec is None or spec.entry_point != "dram_gym:DRAMEnv":
        ours = [
            name for name, each in gym.registry.items() if each.entry_point == "dram_gym:DRAMEnv"
        ]
        raise ValueError(unknown("environment id", env_id, ours))
    return {**spec.kwargs, **overrides}


def has_wrappers(env_id: str) -> bool:
    """Whether an id of ours was registered with wrappers or with `max_episode_steps`."""
    keywords_of(env_id, {})
    spec = gym.registry[env_id.removeprefix("dram_gym:")]
    return bool(spec.additional_wrappers) or spec.max_episode_steps is not None
