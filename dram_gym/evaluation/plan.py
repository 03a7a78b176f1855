"""An evaluation, cut into parts that can be played in any order and anywhere."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from os import PathLike
from typing import Any, Self

import gymnasium as gym
import numpy as np

from dram_gym.envs.base import definition_of
from dram_gym.envs.families import BUILT_IN
from dram_gym.envs.scenarios import has_wrappers, keywords_of
from dram_gym.envs.vector import DRAMVectorEnv
from dram_gym.evaluation import players, records
from dram_gym.evaluation.replay.chain import Levels, names
from dram_gym.evaluation.replay.policy import translation_of
from dram_gym.evaluation.replay.reading import read
from dram_gym.evaluation.replay.unknown import Unknown, followers, warn_unchecked
from dram_gym.evaluation.results import Results
from dram_gym.evaluation.seeds import MAX_EPISODES, first_seed
from dram_gym.game.revealing import watching
from dram_gym.game.rules import Rules
from dram_gym.support.checks import as_count

# A part's episodes share one stream of random reports, so changing these changes results.
_PART_EPISODES, _PART_CELLS = 250, 2**16
_CURVE_POINTS = _CHECKED_STEPS = 200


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
        unknown: wrappers of the id that `check_wrappers` must judge.
    """

    env_id: str
    keywords: dict[str, Any]
    rules: Rules
    stream: str
    seed: int
    parts: tuple[range, ...]
    unknown: tuple[Unknown, ...] = ()

    @classmethod
    def of(
        cls,
        env_id: str,
        episodes: int,
        seed: int,
        keywords: Mapping[str, Any] | None = None,
        stream: str = "evaluation",
        *,
        wrappers_read: bool = False,
    ) -> Self:
        """Check the settings and cut the episodes into parts.

        An id whose registered wrappers change play is refused, unless the caller has read them.
        """
        episodes = as_count("episodes", episodes, 1, MAX_EPISODES)
        first_seed(stream, seed)
        keywords = keywords_of(env_id, keywords or {})
        for name in ("render_mode", "autoreset_mode"):
            keywords.pop(name, None)
        env = DRAMVectorEnv(1, **keywords)
        unknown: tuple[Unknown, ...] = ()
        read(env).check_whole(env.rules)
        keywords.pop("max_episode_steps", None)
        if not wrappers_read and has_wrappers(env_id):
            found = read(gym.make(env_id, **keywords))
            found.check_whole(env.rules)
            unknown = found.unknown
            if found.transforms:
                raise ValueError(
                    f"{env_id} is registered with {names(found.transforms)}, which only "
                    "dram_gym.evaluate applies; use that, or an id without wrappers"
                )
        source = keywords.get("instance")
        if isinstance(source, str | PathLike) and source not in BUILT_IN:
            # Workers may not see the file, and the results should outlive it.
            keywords["instance"] = definition_of(env).instance
        size = min(_PART_EPISODES, max(1, _PART_CELLS // definition_of(env).cells))
        parts = tuple(range(at, min(at + size, episodes)) for at in range(0, episodes, size))
        return cls(env_id, keywords, env.rules, stream, int(seed), parts, unknown)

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

    def steps(self, player: Any, env: DRAMVectorEnv, part: range) -> Iterator[dict[str, Any]]:
        """Play one part to its end, yielding each step's info."""
        observation, _ = env.reset(seed=first_seed(self.stream, self.seed) + part.start)
        state = None
        for step in range(len(self.rules.schedule)):
            actions, state = _ask(player, observation, state, step)
            observation, _, _, _, info = env.step(actions)
            yield info

    def check_wrappers(self, principal: Any) -> None:
        """Refuse an unknown wrapper that would change the episodes of the first part."""
        unknown = (*self.unknown, *players.unknown_wrappers(principal))
        warn_unchecked([each for each in unknown if each.wrapper is None])
        if not (present := [each for each in unknown if each.wrapper is not None]):
            return
        env = self.make_env(len(self.parts[0]))
        player, state = players.build(principal, env), None
        chain, copies = translation_of(player), followers(present, env)

        def seen(observation: Any) -> Levels:
            return chain.observe(observation, state) if chain else {None: observation}

        observation, info = env.reset(seed=first_seed(self.stream, self.seed))
        for each in copies:
            each.reset(seen(observation), info)
        for step in range(min(len(self.rules.schedule), _CHECKED_STEPS)):
            actions, state = _ask(player, observation, state, step)
            done: Levels = {None: np.asarray(actions), **(chain.actions if chain else {})}
            observation, *outcome = env.step(actions)
            levels = seen(observation)
            for each in copies:
                each.step(done, levels, outcome)

    def play(self, principal: Any, part: range) -> Results:
        """One part's results."""
        env = self.make_env(len(part))
        schedule = self.rules.schedule
        kept = np.unique(np.linspace(1, len(schedule), _CURVE_POINTS).round().astype(np.int64))
        wanted = set(kept.tolist())
        principal = players.portable(principal)
        with watching() as watch:
            player = players.build(principal, env)
            steps = enumerate(self.steps(player, env, part), 1)
            infos = [info for k, info in steps if k in wanted]
        final = infos[-1]
        return Results(
            principal=players.name_of(principal),
            told=players.told_of(player, watch.told),
            settings=self.settings()
            | {"arguments": records.plain(players.arguments_of(principal))},
            versions=records.versions(),
            penalized_regret=final["penalized_regret"],
            regret=final["total_regret"],
            violated=final["violated"],
            min_ic_gap=final["min_ic_gap"],
            untruthful_share=final["untruthful_share"],
            audits=final["audits"],
            adversary_regret=final["adversary_regret"],
            collusion_gain=env.collusion_gain(),
            rounds=schedule.played(kept),
            regret_curve=np.stack([info["total_regret"] for info in infos], axis=1),
            penalized_curve=np.stack([info["penalized_regret"] for info in infos], axis=1),
        )


def _ask(player: Any, observations: Any, state: Any, step: int) -> tuple[Any, Any]:
    starts = np.full(len(observations), step == 0)
    return player.predict(observations, state=state, episode_start=starts, deterministic=True)
