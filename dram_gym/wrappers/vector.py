"""The wrappers of `dram_gym.wrappers`, for `gym.make_vec` in any vectorization mode."""

from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from dram_gym.envs.batches import VectorGames
from dram_gym.game.rules import Rules
from dram_gym.wrappers import nesting, shaping
from dram_gym.wrappers.ledger import ledger_of
from dram_gym.wrappers.preprocess import TRAINING_REWARD, Maps, Preprocessing

__all__ = ["DenseReward", "LagrangianPenalty", "Preprocess"]

_NEEDED = ("rounds", "cost", "ic_gap", "ir_gap")
_Env = VectorEnv[Any, Any, Any]
_Step = tuple[Any, Any, Any, Any, dict[str, Any]]


class Preprocess(VectorWrapper):
    """As `dram_gym.wrappers.Preprocess`, in any autoreset mode."""

    def __init__(
        self, env: _Env, audits: float = 0.0, full_range: bool = False, game_reward: bool = False
    ) -> None:
        super().__init__(env)
        self._options, self._batch = Preprocessing(audits, full_range), VectorGames(env)
        self._game_reward = game_reward
        self._unknown = nesting.check_innermost(env, game_reward)
        self.layout = self._options.layout(self._rules)
        self.single_observation_space = self._options.observation_space(self._rules)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.single_action_space = self._options.action_space(self._rules)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    @property
    def _rules(self) -> Rules:
        return self._batch.rules

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        observations, info = self.env.reset(seed=seed, options=options)
        nesting.check_untouched("Preprocess", self._unknown, self._batch.core, observations)
        return self._view(self._batch.observations()), info

    def step(self, actions: Any) -> _Step:
        core = self._batch.core
        actions = Maps(self._options, self._rules).act(
            self._batch.observations(), actions, ledger_of(core)
        )
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        nesting.check_untouched(
            "Preprocess", self._unknown, core, observations, None if self._game_reward else rewards
        )
        if "final_obs" in info:
            ended, final = np.flatnonzero(info["_final_obs"]), self._batch.observations()
            final[ended] = np.stack(info["final_obs"][ended])
            info["final_obs"][ended] = np.fromiter(self._view(final)[ended], object)
        if not self._game_reward:
            rewards = shaping.dense(self._rules, rewards, _played(info), TRAINING_REWARD)
        return self._view(self._batch.observations()), rewards, terminated, truncated, info

    def _view(self, observations: Any) -> Any:
        return Maps(self._options, self._rules).observe(observations, ledger_of(self._batch.core))


def _played(info: dict[str, Any]) -> dict[str, Any]:
    """That of the step itself. For episodes that ended and were reset, `info` is the reset's."""
    if "final_info" not in info:
        return info
    ended, final = info["_final_info"], info["final_info"]
    return {key: np.where(ended, final[key].T, info[key].T).T for key in _NEEDED}


class _Reshaped(VectorWrapper):
    """Replaces the reward by a function of it and the info, in any autoreset mode."""

    def step(self, actions: Any) -> _Step:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        return observations, self._reshape(rewards, _played(info)), terminated, truncated, info

    def _reshape(self, rewards: Any, info: dict[str, Any]) -> Any:
        raise NotImplementedError


class DenseReward(_Reshaped):
    """As `dram_gym.wrappers.DenseReward`."""

    def __init__(self, env: _Env) -> None:
        super().__init__(env)
        self._batch, self._unknown = VectorGames(env), nesting.check_unshaped(env)

    def _reshape(self, rewards: Any, info: dict[str, Any]) -> Any:
        nesting.check_untouched("DenseReward", self._unknown, self._batch.core, reward=rewards)
        return shaping.dense(self._batch.rules, rewards, info)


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
