"""The native vector environment as a stable-baselines3 `VecEnv`. Needs the `train` extra."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper

from dram_gym.envs.face import core_of
from dram_gym.envs.privilege import Revealed

try:
    from stable_baselines3.common.vec_env import VecEnv
    from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        f'this needs the `train` extra ({error}): pip install ".[train]" in a checkout'
    ) from None

__all__ = ["SB3VecEnv"]


class SB3VecEnv(VecEnv):
    """Adapts `gym.make_vec("DRAM-v0", num_envs=...)`, wrapped or not, to SB3's conventions.

    An episode's last step returns the next one's first observation, and infos are a list.
    """

    def __init__(self, env: VectorEnv[Any, Any, Any]) -> None:
        if not isinstance(env, VectorEnv):
            raise TypeError(f"SB3VecEnv takes a vector environment from gym.make_vec, not {env}")
        if env.metadata.get("autoreset_mode") is AutoresetMode.SAME_STEP:
            raise ValueError(
                "SB3VecEnv resets episodes itself; leave autoreset_mode at its default"
            )
        self.env, self._core = env, core_of(env)
        self._actions: Any = None
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)

    def reset(self) -> np.ndarray:
        seeds: Any = self._seeds if any(seed is not None for seed in self._seeds) else None
        observations, _ = self.env.reset(seed=seeds, options=self._options[0] or None)
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, info = self.env.step(self._actions)
        infos = _per_episode(info | {"TimeLimit.truncated": truncated & ~terminated})
        dones = terminated | truncated
        if dones.any():
            if not dones.all():
                raise RuntimeError("a wrapper ended some episodes early, but all must end together")
            for each, observation in zip(infos, observations, strict=True):
                each["terminal_observation"] = observation
            observations, _ = self.env.reset()
        return observations, rewards.astype(np.float32), dones, infos

    def close(self) -> None:
        self.env.close()

    def get_images(self) -> Sequence[np.ndarray | None]:
        frames: Any = self.env.render()
        return [None] * self.num_envs if frames is None else list(frames)

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """The attribute that all the episodes share, once for each index."""
        return [getattr(self._owner(attr_name), attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        if len(set(self._get_indices(indices))) != self.num_envs:
            raise ValueError("the episodes share their attributes, so set one for all of them")
        setattr(self._owner(attr_name), attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Call a method of the batch once, and give each index its part of the result."""
        result = self.get_attr(method_name, 0)[0](*args, **kwargs)
        chosen = self._get_indices(indices)
        if isinstance(result, Revealed):
            return [Revealed._make(part[[k % len(part)]] for part in result) for k in chosen]
        return [result[k] if isinstance(result, np.ndarray) else result for k in chosen]

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        wrapped = any(isinstance(env, wrapper_class) for env in self._layers())
        return [wrapped for _ in self._get_indices(indices)]

    def _owner(self, attr_name: str) -> Any:
        return next((env for env in self._layers() if hasattr(env, attr_name)), self._core)

    def _layers(self) -> list[Any]:
        layers: list[Any] = [self.env]
        while isinstance(layers[-1], VectorWrapper):
            layers.append(layers[-1].env)
        return layers


def _per_episode(info: dict[str, Any]) -> list[dict[str, Any]]:
    """A dict of batches as a list of dicts. Episodes run in lockstep, so masks say nothing."""
    columns = {
        key: _per_episode(batch) if isinstance(batch, dict) else _values(batch)
        for key, batch in info.items()
        if not key.startswith("_")
    }
    infos: list[dict[str, Any]] = [{} for _ in next(iter(columns.values()))]
    for key, column in columns.items():
        for each, value in zip(infos, column, strict=True):
            each[key] = value
    return infos


def _values(batch: np.ndarray) -> Any:
    return batch.tolist() if batch.ndim == 1 else batch
