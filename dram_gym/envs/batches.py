"""One view of the native vector environment and of Gymnasium's "sync" and "async" ones."""

import re
from collections.abc import Callable, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np
from gymnasium.vector import AsyncVectorEnv, SyncVectorEnv

from dram_gym.envs.base import BaseEnv, core_of
from dram_gym.game.revealing import Revealed, RevealedAgents
from dram_gym.game.rules import Rules

QUERIES = ("reveal", "reveal_agents", "reveal_costs", "collusion_gain", "render")
"""The methods that change no episode, so that a batch may answer them for only some."""


class VectorGames:
    """The episodes inside a vector environment's wrappers.

    Attributes:
        core: the unwrapped vector environment.
    """

    def __init__(self, env: Any) -> None:
        self.core: Any = getattr(env, "unwrapped", None)
        if not isinstance(self.core, SyncVectorEnv | AsyncVectorEnv):
            self._source: Any = core_of(env)
            return
        # Asking a subprocess for an attribute that it lacks would end it.
        if not all(self.core.call("has_wrapper_attr", "public_observation")):
            raise TypeError(f"expected gym.make_vec of a DRAM id, but {env} holds other games")
        first, *others = self.core.call("rules")
        self._source = SimpleNamespace(rules=first)
        if isinstance(self.core, SyncVectorEnv):
            self._source = self.core.envs[0].unwrapped
        if any(rules != first for rules in others):
            raise ValueError(
                "the environments of this batch have different rules; give them the same keywords, "
                "or wrap each one by itself"
            )

    @property
    def rules(self) -> Rules:
        """Those that all its episodes share. Scoring may give a game others for a while."""
        return self._source.rules

    def observations(self) -> Any:
        """The game's own, whatever wrappers have made of them."""
        if isinstance(self.core, BaseEnv):
            return self.core.public_observation()
        return np.concatenate(self.core.call("public_observation"))


def remote_wrappers(call: Callable[[str], Sequence[str]]) -> list[str]:
    """The names of the wrappers in other processes, from the game outwards."""
    stacks = {
        tuple(re.findall(r"<(\w+)", text.partition("<DRAMEnv")[0])) for text in call("__str__")
    }
    if len(stacks) > 1:
        raise ValueError("the vector environment's members have different wrappers")
    return [*reversed(stacks.pop())]


def by_episode(method: str, result: Any, episodes: int) -> tuple[Any, ...]:
    """What a method of a whole batch returned, as each episode's own environment would give it."""
    if isinstance(result, Revealed | RevealedAgents):
        kind: Any = type(result)
        return tuple(kind(*(part[[k % len(part)]] for part in result)) for k in range(episodes))
    if method == "reveal_costs":
        return tuple(result[[k % len(result)]] for k in range(episodes))
    if method == "render" and result is not None:
        return tuple(result)
    if method == "reset":
        return tuple(zip(result[0], split_info(result[1], episodes), strict=True))
    if isinstance(result, np.ndarray) and result.shape[:1] == (episodes,):
        return tuple(result)
    return (result,) * episodes


def split_info(info: dict[str, Any], episodes: int) -> list[dict[str, Any]]:
    """A dict of batches as a list of dicts. The mask "_key" says which episodes have "key"."""
    infos: list[dict[str, Any]] = [{} for _ in range(episodes)]
    for key, batch in info.items():
        if key.startswith("_"):
            continue
        if isinstance(batch, dict):
            column = split_info(batch, episodes)
        else:
            column = batch.tolist() if batch.ndim == 1 else batch
        for each, value in zip(infos, column, strict=True):
            each[key] = value
        if (mask := info.get(f"_{key}")) is not None and not mask.all():
            for absent in np.flatnonzero(~mask):
                del infos[absent][key]
    return infos
