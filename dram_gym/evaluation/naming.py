"""What to call a game: its id, and every setting in which it differs from that id."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import gymnasium as gym

from dram_gym.envs.families import TEST_ONLY
from dram_gym.envs.scenarios import keywords_of
from dram_gym.envs.settings import Settings
from dram_gym.evaluation import records

_LONGEST_VALUE = 80
TEST_MARK = "[test data]"
UNFINISHED = "its training is unfinished"


def game_name(env_id: str, keywords: Mapping[str, Any]) -> str:
    """Such as "DRAM-v0 (horizon=5000, drift={amount: 0.02})", or the bare id if nothing is changed.

    A value too long to print, such as a whole instance, is named by a digest of its content.
    """
    changes = changed(env_id, keywords)
    return f"{env_id} ({listed(changes)})" if changes else env_id


def listed(keywords: Mapping[str, Any]) -> str:
    """Such as "horizon=5000, agents=quantal"."""
    return ", ".join(f"{key}={_short(value)}" for key, value in keywords.items())


def is_test_only(keywords: Mapping[str, Any]) -> bool:
    """Whether a game, given by all its keywords, is one that nothing should be trained on."""
    instance = keywords.get("instance")
    return isinstance(instance, str) and instance in TEST_ONLY


def training_game_name(env_id: str, keywords: Mapping[str, Any]) -> str:
    """`game_name` for a principal's `told`, with the mark that tables look for."""
    spec = gym.registry.get(env_id)
    own = {**(spec.kwargs if spec else {}), **keywords}
    return game_name(env_id, keywords) + (f" {TEST_MARK}" if is_test_only(own) else "")


def changed(env_id: str, keywords: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords, as plain data, whose values are not the id's own."""
    defaults = asdict(Settings())
    try:
        defaults |= records.plain(keywords_of(env_id, {}))
    except ValueError:  # Stored results can name an id that this process has not registered.
        defaults["instance"] = None
    given = records.plain(dict(keywords))
    return {key: value for key, value in given.items() if value != defaults.get(key)}


def _short(value: Any) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    text = json.dumps(value, sort_keys=True, ensure_ascii=False)
    if len(text) > _LONGEST_VALUE:
        return f"custom-{hashlib.sha256(text.encode()).hexdigest()[:8]}"
    return text.replace('"', "")
