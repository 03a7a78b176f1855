"""Several games as one stable-baselines3 environment."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces

from dram_gym.sb3 import SB3VecEnv  # First: it explains a missing extra.

# isort: split
from stable_baselines3.common.vec_env import VecEnv


class SideBySide(VecEnv):
    """Several games as one batch. Those with fewer agents are padded with zeros."""

    def __init__(self, envs: Sequence[SB3VecEnv]) -> None:
        self._envs, self._ends = envs, np.cumsum([0, *(env.num_envs for env in envs)])
        largest: Any = max(envs, key=lambda env: env.action_space.shape or ())
        box = largest.observation_space
        padded = spaces.Box(np.minimum(box.low, 0), box.high)
        super().__init__(int(self._ends[-1]), padded, largest.action_space)

    def reset(self) -> Any:
        for env, first in zip(self._envs, self._ends, strict=False):
            if self._seeds[first] is not None:
                env.seed(self._seeds[first])
        self._reset_seeds()
        return self._padded([env.reset() for env in self._envs])

    def step_async(self, actions: np.ndarray) -> None:
        for env, own in zip(self._envs, np.split(actions, self._ends[1:-1]), strict=True):
            env.step_async(own[:, : env.get_attr("rules", 0)[0].num_agents])

    def step_wait(self) -> Any:
        observations, rewards, dones, infos = zip(
            *(env.step_wait() for env in self._envs), strict=True
        )
        each = [info for part in infos for info in part]
        for info in each if dones[0][0] else ():
            info["terminal_observation"] = self._padded([info["terminal_observation"][None]])[0]
        return self._padded(observations), np.concatenate(rewards), np.concatenate(dones), each

    def close(self) -> None:
        for env in self._envs:
            env.close()

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        values = [value for env in self._envs for value in env.get_attr(attr_name)]
        return [values[k] for k in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        raise NotImplementedError("the games of a mixture are fixed")

    def env_method(self, method_name: str, *_: Any, **__: Any) -> list[Any]:
        raise NotImplementedError("the games of a mixture can only be reset and stepped")

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def _padded(self, parts: Sequence[Any]) -> Any:
        (size,) = self.observation_space.shape or ()
        return np.concatenate([np.pad(each, [(0, 0), (0, size - each.shape[1])]) for each in parts])
