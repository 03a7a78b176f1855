"""Whether a wrapper that we do not know changes play, or only rewards and logs.

A copy of the wrapper is put around a stand-in for what it wrapped, and played with random actions
and observations. It is harmless if each of them passes through as it was, one step for one step.
"""

import copy
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import vector

from dram_gym.envs.base import BaseEnv, redefine

_STEPS = 200
_BY_KIND = {
    "changes actions": (gym.ActionWrapper, vector.VectorActionWrapper),
    "changes observations": (gym.ObservationWrapper, vector.VectorObservationWrapper),
}


def changes_play(wrapper: Any, link: str, game: BaseEnv) -> str | None:
    """How the wrapper around its attribute `link` changes play; None if it does not."""
    for change, kinds in _BY_KIND.items():
        if isinstance(wrapper, kinds):
            return change
    passive = (gym.Wrapper, gym.RewardWrapper, vector.VectorWrapper, vector.VectorRewardWrapper)
    if all(
        any(getattr(type(wrapper), method) is getattr(kind, method) for kind in passive)
        for method in ("step", "reset")
    ):
        return None
    inner = getattr(wrapper, link)
    try:
        stand_in = _StandIn(inner, game, sb3=hasattr(inner, "step_wait") and link == "venv")
        twin = object.__new__(type(wrapper))
        for name, value in vars(wrapper).items():
            vars(twin)[name] = _copied(value, {id(inner): stand_in, id(wrapper): twin})
        return _play(twin, stand_in, min(len(game.rules.schedule), _STEPS))
    except Exception as error:  # The wrapper is the user's code, and may raise anything.
        return f"could not be examined ({error!r})"


def _copied(value: Any, replaced: dict[int, Any]) -> Any:
    try:
        return copy.deepcopy(value, replaced)
    except TypeError:  # An open log, which must not receive the trial's lines.
        from unittest.mock import MagicMock

        return MagicMock()


def _play(twin: Any, stand_in: "_StandIn", steps: int) -> str | None:
    first = twin.reset()
    if not np.array_equal(first if stand_in.sb3 else first[0], stand_in.shown):
        return "changes observations"
    for step in range(1, steps + 1):
        action = stand_in.draw(stand_in.action_space)
        observation, _, *ends, _ = twin.step(action.copy())
        if len(stand_in.received) != step or not np.array_equal(stand_in.received[-1], action):
            return "changes actions"
        if not np.array_equal(observation, stand_in.shown):
            return "changes observations"
        if np.any(ends) and step < len(stand_in.rules.schedule):
            return "ends episodes early"
    return None


class _StandIn:
    """Has the spaces of `inner`, and the rewards and infos of a fresh game; records its actions."""

    def __init__(self, inner: Any, game: BaseEnv, sb3: bool) -> None:
        from dram_gym import DRAMEnv, DRAMVectorEnv

        self.sb3, self.rules = sb3, game.rules
        self.observation_space, self.action_space = inner.observation_space, inner.action_space
        self.received: list[Any] = []
        self._random = np.random.default_rng(0)
        batch = () if isinstance(inner, gym.Env) else (inner.num_envs,)
        self._batch, self._idle = batch, np.zeros((*batch, game.rules.action_size), np.float32)
        env: Any = DRAMVectorEnv(*batch) if batch else DRAMEnv()
        redefine(env, game)
        self._env = env
        if sb3:
            from dram_gym.sb3 import SB3VecEnv

            self._env = SB3VecEnv(self._env)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._env, name)

    def draw(self, space: Any) -> Any:
        shape = (*self._batch, space.shape[-1])
        low, high = np.maximum(space.low, -1e3), np.minimum(space.high, 1e3)
        return self._random.uniform(low, high, shape).astype(np.float32)

    def reset(self, **keywords: Any) -> Any:
        first = self._env.reset(**keywords)
        return self._show() if self.sb3 else (self._show(), first[1])

    def step(self, action: Any) -> Any:
        self.step_async(action)
        return self.step_wait()

    def step_async(self, action: Any) -> None:
        self.received.append(np.array(action))

    def step_wait(self) -> Any:
        return self._show(), *self._env.step(self._idle)[1:]

    def _show(self) -> Any:
        self.shown = self.draw(self.observation_space)
        return self.shown.copy()
