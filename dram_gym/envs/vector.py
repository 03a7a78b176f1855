"""The native Gymnasium vector environment."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from dram_gym.envs.base import FIGURE_NAMES, METADATA, BaseEnv, refuse_options, spaces_of
from dram_gym.envs.batches import by_episode
from dram_gym.game.game import Game
from dram_gym.support import checks
from dram_gym.support.arrays import Bools, Floats

_GAPS = "ic_gap", "ir_gap", "feasible"
_MASKS = [f"_{key}" for key in (*FIGURE_NAMES, *_GAPS, "truthful")]


class DRAMVectorEnv(BaseEnv, VectorEnv[Any, Any, Any]):
    """Many episodes of `DRAMEnv` at once. They share a schedule, so they all end together.

    Args:
        num_envs: the number of episodes.
        render_mode: "ansi", "rgb_array" or None.
        autoreset_mode: any of Gymnasium's three; the next step resets by default.
        max_episode_steps: truncate the episodes after this many steps, as `gym.make` would.
        keywords: as for `DRAMEnv`.
    """

    metadata = METADATA | {"autoreset_mode": AutoresetMode.NEXT_STEP}
    _steps: int
    _seeds: list[np.random.Generator]
    _seeded: dict[int, np.random.Generator]

    def __init__(
        self,
        num_envs: int = 1,
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        **keywords: Any,
    ) -> None:
        super().__init__(render_mode, keywords)
        self.num_envs = checks.as_count("num_envs", num_envs)
        checks.check_limit(
            "num_envs x the cells of an episode",
            self.num_envs * self._definition.cells,
            checks.MAX_BATCH_CELLS,
            "use fewer environments",
        )
        self.metadata = METADATA | {"autoreset_mode": AutoresetMode(autoreset_mode)}
        self.single_observation_space, self.single_action_space = spaces_of(self.rules)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.max_episode_steps = None
        if max_episode_steps not in (None, -1):  # For `gym.make`, -1 means no limit too.
            self.max_episode_steps = checks.as_count("max_episode_steps", max_episode_steps)

    def _unplayed(self, keywords: dict[str, Any]) -> dict[str, Any]:
        return super()._unplayed(keywords) | {"_steps": 0, "_seeds": [], "_seeded": {}}

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Floats, dict[str, Any]]:
        """Start every episode. Episode k is that of `DRAMEnv.reset(seed=seed + k)`."""
        options = dict(options or {})
        if not np.all(options.pop("reset_mask", True)):
            raise ValueError("the episodes run in lockstep, so reset_mask must select them all")
        refuse_options(options)
        self._seed(self.observer.resetting(seed) if self.observer else seed)
        self._steps = 0
        game = self._begin(self._seeds)
        return game.observe(), _info(game)

    def step(self, actions: Any) -> tuple[Floats, Floats, Bools, Bools, dict[str, Any]]:
        """Announce a mechanism in each episode and play the step's rounds."""
        mode, never = self.metadata["autoreset_mode"], np.zeros(self.num_envs, dtype=bool)
        if (self._started("step").over or self._truncated) and mode is AutoresetMode.NEXT_STEP:
            observation, info = self.reset()
            return observation, np.zeros(self.num_envs), never, never.copy(), info
        game = self._play(actions, never.shape)
        self._steps += 1
        observation, reward, info = game.observe(), game.reward.copy(), _info(game)
        truncated = never | self._truncated
        if (game.over or self._truncated) and mode is AutoresetMode.SAME_STEP:
            final = np.fromiter(observation, dtype=object)
            ending: dict[str, Any] = {"final_obs": final, "_final_obs": ~never}
            ending |= {"final_info": info, "_final_info": ~never}
            observation, info = self.reset()
            info |= ending
        return observation, reward, never | game.over, truncated, info

    @property
    def _truncated(self) -> bool:
        return self.max_episode_steps is not None and self._steps >= self.max_episode_steps

    def render(self) -> tuple[Any, ...] | None:
        """One frame for each episode."""
        if self.render_mode is None:
            return None
        return tuple(self._frame(episode) for episode in range(self.num_envs))

    def collusion_gain(self) -> Floats:
        """[num_envs] as `DRAMEnv.collusion_gain`."""
        return self._collusion_gain()

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Each episode's part of a method's result, or an attribute once for each episode."""
        if name in ("reset", "step", "close"):
            raise ValueError(f"call() cannot {name} the episodes; use {name}() itself")
        if name in ("observation_space", "action_space"):
            name = f"single_{name}"
        found = getattr(self, name)
        if not callable(found):
            return (found,) * self.num_envs
        return by_episode(name, found(*args, **kwargs), self.num_envs)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """As `call`, with no arguments."""
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Set an attribute that the episodes share, to one value or to a list that repeats it."""
        if not isinstance(values, list | tuple):
            values = [values] * self.num_envs
        if len(values) != self.num_envs:
            raise ValueError(f"values lists {len(values)} values for {self.num_envs} environments")
        if not all(each is values[0] or np.array_equal(each, values[0]) for each in values):
            raise ValueError(
                "the episodes share their attributes, so give one value for all of them, or use "
                'vectorization_mode="sync"'
            )
        setattr(self, name, values[0])

    def _seed(self, seed: int | Sequence[int | None] | None) -> None:
        if seed is None and self._seeds:
            return
        if isinstance(seed, Sequence):
            seeds = list(seed)
        else:
            seeds = [None if seed is None else seed + k for k in range(self.num_envs)]
        if len(seeds) != self.num_envs:
            raise ValueError(f"seed lists {len(seeds)} seeds for {self.num_envs} environments")
        given = {k: seeding.np_random(each)[0] for k, each in enumerate(seeds) if each is not None}
        if self._seeds and not given:
            return
        # None leaves a seeded episode's stream alone. One that never had a seed follows from the
        # others', so that the whole batch repeats.
        self._seeded |= given
        entropy = [each for each in seeds if each is not None] or None
        self._seeds = [
            self._seeded.get(k)
            or np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=(1, k)))
            for k in range(self.num_envs)
        ]
        self._np_random, self._np_random_seed = self._seeds[0], seeds[0]


def _info(game: Game) -> dict[str, Any]:
    info = {key: game.figures[key].copy() for key in FIGURE_NAMES}
    info |= {key: getattr(game.gaps, key).copy() for key in _GAPS}
    info["truthful"] = game.truthful.copy()
    # Gymnasium marks the episodes that have a key with a mask under "_key".
    info.update(zip(_MASKS, np.ones((len(_MASKS), len(game.figures)), dtype=bool), strict=True))
    return info
