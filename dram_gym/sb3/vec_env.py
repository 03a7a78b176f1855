"""A vector environment as a stable-baselines3 `VecEnv`."""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np
from gymnasium.vector import AutoresetMode, SyncVectorEnv, VectorEnv, VectorWrapper
from stable_baselines3.common.env_util import is_wrapped
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from dram_gym.envs.base import BaseEnv
from dram_gym.envs.batches import QUERIES, VectorGames, by_episode, split_info


class SB3VecEnv(VecEnv):
    """Adapts `gym.make_vec("DRAM-v0", num_envs=...)`, wrapped or not, to SB3's conventions.

    An episode's last step returns the next one's first observation, and infos are a list.
    """

    def __init__(self, env: VectorEnv[Any, Any, Any]) -> None:
        if not isinstance(env, VectorEnv):
            raise TypeError(f"SB3VecEnv takes a vector environment from gym.make_vec, not {env}")
        if env.unwrapped.metadata.get("autoreset_mode") is AutoresetMode.SAME_STEP:
            raise ValueError(
                "SB3VecEnv resets episodes itself; leave autoreset_mode at its default"
            )
        self.env, self._core = env, VectorGames(env).core
        self._actions: Any = None
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)

    def reset(self) -> np.ndarray:
        if any(each != self._options[0] for each in self._options):
            raise ValueError(
                "a vector environment resets all its members with the same options; give "
                "set_options one dictionary, or use DummyVecEnv"
            )
        seeds: Any = self._seeds if any(seed is not None for seed in self._seeds) else None
        observations, info = self.env.reset(seed=seeds, options=self._options[0] or None)
        self.reset_infos = split_info(info, self.num_envs)
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, info = self.env.step(self._actions)
        infos = split_info(info | {"TimeLimit.truncated": truncated & ~terminated}, self.num_envs)
        dones = terminated | truncated
        if dones.any():
            if not dones.all() and isinstance(self._core, BaseEnv):
                raise RuntimeError("a wrapper ended some episodes early, but all must end together")
            for k in np.flatnonzero(dones):
                infos[k]["terminal_observation"] = observations[k].copy()
            options = None if dones.all() else {"reset_mask": dones}
            observations, info = self.env.reset(options=options)
            fresh = split_info(info, self.num_envs)
            for k in np.flatnonzero(dones):
                self.reset_infos[k] = fresh[k]
        return observations, rewards.astype(np.float32), dones, infos

    def close(self) -> None:
        self.env.close()

    def get_images(self) -> Sequence[np.ndarray | None]:
        frames: Any = self.env.render()
        return [None] * self.num_envs if frames is None else list(frames)

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """Each index's attribute. The native environment's episodes share theirs."""
        if attr_name in ("observation_space", "action_space"):
            values = [getattr(self, attr_name)] * self.num_envs
        elif self._each_has(attr_name):
            values = self._core.call("get_wrapper_attr", attr_name)
        else:
            values = [getattr(self._owner(attr_name), attr_name)] * self.num_envs
        return [values[k] for k in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        on_batch = any(hasattr(env, attr_name) for env in self._wrappers())
        if isinstance(self._core, BaseEnv) or (on_batch and not self._each_has(attr_name)):
            self._require_all(f"setting {attr_name}", indices)
            setattr(self._owner(attr_name), attr_name, value)
        else:
            self.env_method("set_wrapper_attr", attr_name, value, indices=indices)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Each index's result of a method. One that would reach other episodes too is refused."""
        chosen, separate = self._get_indices(indices), self._each_has(method_name)
        if separate and isinstance(self._core, SyncVectorEnv):
            envs = self._core.envs
            return [envs[k].get_wrapper_attr(method_name)(*args, **kwargs) for k in chosen]
        if method_name not in QUERIES:
            self._require_all(f"{method_name}()", indices)
        # A subprocess is ended by a `call` of "reset", so that goes through the batch.
        if separate and method_name not in ("reset", "step", "close"):
            results = self._core.call(method_name, *args, **kwargs)
        else:
            result = getattr(self._owner(method_name), method_name)(*args, **kwargs)
            results = by_episode(method_name, result, self.num_envs)
        return [results[k] for k in chosen]

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        chosen = self._get_indices(indices)
        if any(isinstance(env, wrapper_class) for env in self._wrappers()):
            return [True for _ in chosen]
        if isinstance(self._core, SyncVectorEnv):
            return [is_wrapped(self._core.envs[k], cast(Any, wrapper_class)) for k in chosen]
        return [False for _ in chosen]

    def _each_has(self, name: str) -> bool:
        """Whether each episode has an environment of its own, with this attribute."""
        return not isinstance(self._core, BaseEnv) and all(
            self._core.call("has_wrapper_attr", name)
        )

    def _require_all(self, what: str, indices: VecEnvIndices) -> None:
        everybody = range(self.num_envs)
        if len({everybody[k] for k in self._get_indices(indices)}) != self.num_envs:
            raise ValueError(
                f"{what} reaches every episode of this batch, so indices must select all of them; "
                'with vectorization_mode="sync", each has an environment of its own'
            )

    def _owner(self, attr_name: str) -> Any:
        return next((env for env in self._wrappers() if hasattr(env, attr_name)), self._core)

    def _wrappers(self) -> list[Any]:
        wrappers: list[Any] = [self.env]
        while isinstance(wrappers[-1], VectorWrapper):
            wrappers.append(wrappers[-1].env)
        return wrappers
