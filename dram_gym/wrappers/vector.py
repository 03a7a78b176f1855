"""The wrappers of `dram_gym.wrappers`, for the native vector environment."""

from typing import Any

import numpy as np
from gymnasium.vector import VectorActionWrapper, VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from dram_gym.envs.face import core_of
from dram_gym.wrappers import margins, shaping

__all__ = ["DenseReward", "LagrangianPenalty", "MarginAction", "SummaryObservation"]

_Env = VectorEnv[Any, Any, Any]
_Step = tuple[Any, Any, Any, Any, dict[str, Any]]


class MarginAction(VectorActionWrapper):
    """As `dram_gym.wrappers.MarginAction`."""

    def __init__(self, env: _Env) -> None:
        super().__init__(env)
        core_of(env).rules.fact_checking()
        self.single_action_space = margins.margin_space(core_of(env).rules)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def actions(self, actions: Any) -> Any:
        core = core_of(self.env)
        return margins.expand_margins(core.rules, core._history(), actions)


class SummaryObservation(VectorWrapper):
    """As `dram_gym.wrappers.SummaryObservation`."""

    def __init__(self, env: _Env) -> None:
        super().__init__(env)
        self._rules = core_of(env).rules
        self.single_observation_space = margins.summary_space(self._rules)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        _, info = self.env.reset(seed=seed, options=options)
        return self._summary(), info

    def step(self, actions: Any) -> _Step:
        _, rewards, terminated, truncated, info = self.env.step(actions)
        if "final_obs" in info:
            final = self._rules.decode(np.stack(info["final_obs"]))
            info["final_obs"] = np.fromiter(margins.summarize(self._rules, final), dtype=object)
        return self._summary(), rewards, terminated, truncated, info

    def _summary(self) -> Any:
        return margins.summarize(self._rules, core_of(self.env)._history())


class _Reshaped(VectorWrapper):
    """Replaces the reward by a function of it and the info, in any autoreset mode."""

    def step(self, actions: Any) -> _Step:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        played = info.get("final_info", info)
        if "rounds" in played:  # A step that only resets has no info, and its reward stays 0.
            rewards = self._reshape(rewards, played)
        return observations, rewards, terminated, truncated, info

    def _reshape(self, rewards: Any, info: dict[str, Any]) -> Any:
        raise NotImplementedError


class DenseReward(_Reshaped):
    """As `dram_gym.wrappers.DenseReward`."""

    def _reshape(self, rewards: Any, info: dict[str, Any]) -> Any:
        return shaping.dense_reward(core_of(self.env).rules, rewards, info)


class LagrangianPenalty(_Reshaped):
    """As `dram_gym.wrappers.LagrangianPenalty`, with one multiplier for the whole batch."""

    def __init__(
        self, env: _Env, multiplier: float = 1.0, limit: float = 0.0, learning_rate: float = 0.0
    ) -> None:
        super().__init__(env)
        self._lagrangian = shaping.Lagrangian(multiplier, limit, learning_rate)

    @property
    def multiplier(self) -> float:
        """The multiplier's present value."""
        return self._lagrangian.multiplier

    def _reshape(self, rewards: Any, info: dict[str, Any]) -> Any:
        return self._lagrangian.penalize(rewards, info)
