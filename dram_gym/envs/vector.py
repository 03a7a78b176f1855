"""The native Gymnasium vector environment."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from dram_gym.envs.face import METADATA, Face, refuse_options
from dram_gym.game import checks
from dram_gym.game.arrays import Bools, Floats
from dram_gym.game.game import Game
from dram_gym.game.rules import read_action


class DRAMVectorEnv(Face, VectorEnv[Any, Any, Any]):
    """Many episodes of `DRAMEnv` at once. They share a schedule, so they all end together.

    Args:
        num_envs: the number of episodes.
        render_mode: "ansi", "rgb_array" or None.
        autoreset_mode: any of Gymnasium's three; the next step resets by default.
        keywords: as for `DRAMEnv`.
    """

    metadata = METADATA | {"autoreset_mode": AutoresetMode.NEXT_STEP}

    def __init__(
        self,
        num_envs: int = 1,
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        **keywords: Any,
    ) -> None:
        super().__init__(render_mode, keywords)
        self.num_envs = checks.as_count("num_envs", num_envs)
        checks.check_limit(
            "num_envs x the cells of an episode",
            self.num_envs * self._setup.cells,
            checks.MAX_BATCH_CELLS,
            "use fewer environments",
        )
        self.metadata = METADATA | {"autoreset_mode": AutoresetMode(autoreset_mode)}
        self.single_observation_space, self.single_action_space = self._spaces()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._seeds: list[np.random.Generator] = []

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Floats, dict[str, Any]]:
        """Start every episode. Episode k meets the instance of `DRAMEnv.reset(seed=seed + k)`."""
        options = dict(options or {})
        if not np.all(options.pop("reset_mask", True)):
            raise ValueError("the episodes run in lockstep, so reset_mask must select them all")
        refuse_options(options)
        if seed is not None or not self._seeds:
            self._seed(seed)
        self._game = Game(self._setup, self._seeds, self._game)
        return self._game.observe(), {}

    def step(self, actions: Any) -> tuple[Floats, Floats, Bools, Bools, dict[str, Any]]:
        """Announce a mechanism in each episode and play the step's rounds."""
        mode, never = self.metadata["autoreset_mode"], np.zeros(self.num_envs, dtype=bool)
        if self._started("step").over and mode is AutoresetMode.NEXT_STEP:
            return self.reset()[0], np.zeros(self.num_envs), never, never.copy(), {}
        game = self._running()
        reward, rounds, per_agent, per_episode = game.step(
            *read_action(self.rules, actions, never.shape), self.np_random
        )
        info = {key: value.copy() for key, value in per_episode.items()} | per_agent
        info["rounds"] = np.full(self.num_envs, rounds)
        observation, info = game.observe(), _with_masks(info, never)
        if game.over and mode is AutoresetMode.SAME_STEP:
            final = np.fromiter(observation, dtype=object)
            info = _with_masks({"final_obs": final, "final_info": info}, never)
            observation = self.reset()[0]
        return observation, reward, never | game.over, never, info

    def render(self) -> tuple[Any, ...] | None:
        """One frame for each episode."""
        if self.render_mode is None:
            return None
        return tuple(self._frame(episode) for episode in range(self.num_envs))

    def collusion_gain(self) -> Floats:
        """[num_envs] as `DRAMEnv.collusion_gain`."""
        return self._collusion_gain()

    def _seed(self, seed: int | Sequence[int | None] | None) -> None:
        if isinstance(seed, Sequence):
            seeds = list(seed)
        else:
            seeds = [None if seed is None else seed + k for k in range(self.num_envs)]
        if len(seeds) != self.num_envs:
            raise ValueError(f"seed lists {len(seeds)} seeds for {self.num_envs} environments")
        self._seeds = [seeding.np_random(each)[0] for each in seeds]
        # The reports get a stream of their own, so that play never changes later instances.
        self._np_random, self._np_random_seed = self._seeds[0].spawn(1)[0], seeds[0]


def _with_masks(info: dict[str, Any], never: Bools) -> dict[str, Any]:
    """Gymnasium marks the episodes that have a key with a mask under "_key"."""
    return info | {f"_{key}": ~never for key in info}
