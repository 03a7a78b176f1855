"""An evaluation, cut into parts that can be played in any order and anywhere."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from os import PathLike
from typing import Any, Self

import gymnasium as gym

from dram_gym.envs.base import definition_of
from dram_gym.envs.families import BUILT_IN
from dram_gym.envs.scenarios import has_wrappers, keywords_of
from dram_gym.envs.vector import DRAMVectorEnv
from dram_gym.evaluation import records
from dram_gym.evaluation.seeds import MAX_EPISODES, first_seed
from dram_gym.game.rules import Rules
from dram_gym.support.checks import as_count, check_limit
from dram_gym.wrappers.replay.chain import IncompatibleError
from dram_gym.wrappers.replay.reading import MONITORS, Wrapped, read

_PART_EPISODES, _PART_CELLS = 250, 2**16
_MOST_STEPS = 10**10  # In all. Even a constant policy needs hours for them.
_LIMITS = "max_episode_steps", "_max_episode_steps"  # Of our vector game, and of `TimeLimit`.


@dataclass(frozen=True)
class Plan:
    """Which episodes of which game to play. Every principal meets the same ones.

    Attributes:
        env_id: the registered id.
        keywords: the environment's keywords, the id's own included.
        rules: that game's public rules.
        stream: the stream of seeds.
        seed: the seed within it.
        parts: the episodes of each part; they depend on the game, never on the workers.
        game: a digest of the game, which is the same however its keywords are spelt.
        wrapped: what is around the game.
    """

    env_id: str
    keywords: dict[str, Any]
    rules: Rules
    stream: str
    seed: int
    parts: tuple[range, ...]
    game: str
    wrapped: Wrapped = field(default_factory=Wrapped)

    @classmethod
    def of(
        cls,
        env_id: str,
        episodes: int,
        seed: int,
        keywords: Mapping[str, Any] | None = None,
        stream: str = "evaluation",
        wrapped: Wrapped | None = None,
    ) -> Self:
        """Check the settings and cut the episodes into parts. `wrapped` defaults to the id's."""
        episodes = as_count("episodes", episodes, 1, MAX_EPISODES)
        first_seed(stream, seed)
        keywords = keywords_of(env_id, keywords or {})
        for name in ("render_mode", "autoreset_mode"):
            keywords.pop(name, None)
        env = DRAMVectorEnv(1, **keywords)
        keywords.pop("max_episode_steps", None)
        check_limit(
            f"the number of steps in {episodes:,} episode(s)",
            episodes * len(env.rules.schedule),
            _MOST_STEPS,
            "`schedule` is the number of rounds in a step, so raise it or leave it out",
        )
        if wrapped is None:
            wrapped = read(gym.make(env_id, **keywords)) if has_wrappers(env_id) else Wrapped()
        limits = (
            vars(each).get(name)
            for each in (env, *wrapped.games, *wrapped.layers)
            for name in _LIMITS
        )
        if (limit := min(filter(None, limits), default=math.inf)) < len(env.rules.schedule):
            raise IncompatibleError(
                f"max_episode_steps = {limit} cuts short an episode of {len(env.rules.schedule)} "
                "steps, and only whole ones count; lower horizon instead"
            )
        if wrapped.rules and _sizes(wrapped.rules[0]) != _sizes(env.rules):
            wrapped = replace(wrapped, layers=())
        needed = [*wrapped.unknown, *(name for name in wrapped.logs if name not in MONITORS)]
        if needed and not wrapped.layers:
            raise IncompatibleError(
                f"{', '.join(needed)} must be stepped one episode at a time, in this process and "
                "at its own size; pass evaluate a single such environment, or a vector of one"
            )
        source = keywords.get("instance")
        if isinstance(source, str | PathLike) and source not in BUILT_IN:
            # Workers may not see the file, and the results should outlive it.
            keywords["instance"] = definition_of(env).instance
        size = min(_PART_EPISODES, max(1, _PART_CELLS // definition_of(env).cells))
        parts = tuple(range(at, min(at + size, episodes)) for at in range(0, episodes, size))
        game = records.digest(definition_of(env))
        return cls(env_id, keywords, env.rules, stream, int(seed), parts, game, wrapped)

    @classmethod
    def for_env(
        cls,
        env: Any,
        episodes: int,
        seed: int,
        keywords: dict[str, Any],
        stream: str = "evaluation",
    ) -> Self:
        """As `of`, for an id or for an environment with any wrappers."""
        if "wrapper" in keywords:
            raise TypeError("only run_suite takes wrapper=; here, pass the wrapped environment")
        if isinstance(env, str):
            return cls.of(env, episodes, seed, keywords, stream)
        wrapped = read(env)
        if len(each := wrapped.recipes) < len(wrapped.rules):
            raise TypeError(f"env must be an id or an environment from gym.make, not {env}")
        if any(records.plain(other) != records.plain(each[0]) for other in each[1:]):
            raise ValueError("the vector environment's members play different games; pass one")
        return cls.of(each[0][0], episodes, seed, each[0][1] | keywords, stream, wrapped)

    @property
    def must_step(self) -> bool:
        """Whether the environment has a wrapper that no transform can stand for."""
        return bool(self.wrapped.layers and (self.wrapped.unknown or self.wrapped.logs))

    def make_env(self, episodes: int) -> DRAMVectorEnv:
        """The game, unwrapped."""
        return DRAMVectorEnv(episodes, **self.keywords)

    def settings(self) -> dict[str, Any]:
        """The plan as plain data."""
        return {
            "env": self.env_id,
            "keywords": records.plain(self.keywords),
            "episodes": self.parts[-1].stop,
            "stream": self.stream,
            "seed": self.seed,
            "first_seed": first_seed(self.stream, self.seed),
        }


def _sizes(rules: Rules) -> tuple[int, int]:
    return rules.action_size, rules.observation_size
