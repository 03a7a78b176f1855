"""The wrappers of `dram_gym.wrappers`, for `gym.make_vec` in any vectorization mode."""

from typing import Any

import numpy as np
from gymnasium.vector import VectorActionWrapper, VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from dram_gym.envs.batches import Batch
from dram_gym.wrappers import margins, shaping

__all__ = ["DenseReward", "LagrangianPenalty", "MarginAction", "SummaryObservation"]

_NEEDED = ("rounds", "cost", "ic_gap", "ir_gap")
_Env = VectorEnv[Any, Any, Any]
_Step = tuple[Any, Any, Any, Any, dict[str, Any]]


class MarginAction(VectorActionWrapper):
    """As `dram_gym.wrappers.MarginAction`."""

    def __init__(self, env: _Env) -> None:
        super().__init__(env)
        self._batch = Batch(env)
        self._batch.rules.fact_checking()
        self.single_action_space = margins.margin_space(self._batch.rules)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def actions(self, actions: Any) -> Any:
        return margins.expand_margins(self._batch.rules, self._batch.history(), actions)


class SummaryObservation(VectorWrapper):
    """As `dram_gym.wrappers.SummaryObservation`."""

    def __init__(self, env: _Env) -> None:
        super().__init__(env)
        self._batch = Batch(env)
        self._rules = self._batch.rules
        self.single_observation_space = margins.summary_space(self._rules)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        _, info = self.env.reset(seed=seed, options=options)
        return self._summary(), info

    def step(self, actions: Any) -> _Step:
        _, rewards, terminated, truncated, info = self.env.step(actions)
        if "final_obs" in info:
            ended = np.flatnonzero(info["_final_obs"])
            final = self._rules.decode(np.stack(info["final_obs"][ended]))
            info["final_obs"][ended] = np.fromiter(margins.summarize(self._rules, final), object)
        return self._summary(), rewards, terminated, truncated, info

    def _summary(self) -> Any:
        return margins.summarize(self._rules, self._batch.history())


class _Reshaped(VectorWrapper):
    """Replaces the reward by a function of it and the info, in any autoreset mode."""

    def step(self, actions: Any) -> _Step:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        played = info
        if "final_info" in info:  # For the episodes that ended, the info itself is the reset's.
            ended, final = info["_final_info"], info["final_info"]
            played = {key: np.where(ended, final[key].T, info[key].T).T for key in _NEEDED}
        return observations, self._reshape(rewards, played), terminated, truncated, info

    def _reshape(self, rewards: Any, info: dict[str, Any]) -> Any:
        raise NotImplementedError


class DenseReward(_Reshaped):
    """As `dram_gym.wrappers.DenseReward`."""

    def __init__(self, env: _Env) -> None:
        super().__init__(env)
        self._rules = Batch(env).rules

    def _reshape(self, rewards: Any, info: dict[str, Any]) -> Any:
        return shaping.dense_reward(self._rules, rewards, info)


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
