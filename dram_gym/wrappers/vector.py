"""The wrappers of `dram_gym.wrappers`, for `gym.make_vec` in any vectorization mode."""

from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from dram_gym.envs.batches import VectorGames
from dram_gym.game.history import History
from dram_gym.support.aliases import lend
from dram_gym.wrappers import nesting, shaping
from dram_gym.wrappers.kinds import GUIDED_WRAPPERS
from dram_gym.wrappers.ledger import ledger_of
from dram_gym.wrappers.preprocess import Preprocessing, training_reward
from dram_gym.wrappers.transforms import GameTransform, WithLastAction

if TYPE_CHECKING:
    from dram_gym.guided.vector import (
        CellObservation,
        MarginAction,
        PayAction,
        ProbeAction,
        ProbeObservation,
        ShapeAction,
        SummaryObservation,
    )

lend(globals(), "dram_gym.guided.vector", GUIDED_WRAPPERS)

__all__ = [
    "CellObservation",
    "DenseReward",
    "LagrangianPenalty",
    "LastAction",
    "MarginAction",
    "PayAction",
    "Preprocess",
    "ProbeAction",
    "ProbeObservation",
    "ShapeAction",
    "SummaryObservation",
]

_NEEDED = ("rounds", "cost", "ic_gap", "ir_gap")
_Env = VectorEnv[Any, Any, Any]
_Step = tuple[Any, Any, Any, Any, dict[str, Any]]


def acted(transform: GameTransform, games: VectorGames, actions: Any) -> Any:
    """The game's actions for a wrapper's."""
    return transform.function(games.rules, games.history(), actions, ledger_of(games.core))


class Viewing(VectorWrapper):
    """Shows one of our observations, in any autoreset mode."""

    _transform: GameTransform

    def __init__(self, env: _Env) -> None:
        super().__init__(env)
        self._batch = VectorGames(env)
        self._rules = self._batch.rules
        self.single_observation_space = self._transform.space_of(self._rules)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        observations, info = self.env.reset(seed=seed, options=options)
        self._check(observations)
        return self._view(self._batch.history()), info

    def step(self, actions: Any) -> _Step:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        self._check(observations, rewards)
        if "final_obs" in info:
            ended, final = np.flatnonzero(info["_final_obs"]), self._batch.observations()
            final[ended] = np.stack(info["final_obs"][ended])
            info["final_obs"][ended] = np.fromiter(
                self._view(self._rules.decode(final))[ended], object
            )
        return self._view(self._batch.history()), rewards, terminated, truncated, info

    def _check(self, observations: Any, rewards: Any = None) -> None:
        """Refuse what came from beneath, if it will not do."""

    def _view(self, history: History) -> Any:
        return self._transform.function(self._rules, history, None, ledger_of(self._batch.core))


class Preprocess(Viewing):
    """As `dram_gym.wrappers.Preprocess`, in any autoreset mode."""

    def __init__(
        self, env: _Env, audits: float = 0.0, full_range: bool = False, game_reward: bool = False
    ) -> None:
        self._acting, self._transform = Preprocessing(audits, full_range).transforms
        super().__init__(env)
        self._unknown = nesting.check_innermost(env, game_reward)
        self._game_reward, self.layout = game_reward, self._acting.options.layout(self._rules)
        self.single_action_space = self._acting.space_of(self._rules)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def step(self, actions: Any) -> _Step:
        actions = acted(self._acting, self._batch, actions)
        observations, rewards, terminated, truncated, info = super().step(actions)
        if not self._game_reward:
            rewards = training_reward(self._rules, rewards, _played(info))
        return observations, rewards, terminated, truncated, info

    def _check(self, observations: Any, rewards: Any = None) -> None:
        rewards = None if self._game_reward else rewards
        nesting.check_untouched(self._unknown, self._batch.core, observations, rewards)


class LastAction(VectorWrapper):
    """As `dram_gym.wrappers.LastAction`, in any autoreset mode."""

    def __init__(self, env: _Env) -> None:
        super().__init__(env)
        self._transform = WithLastAction.of(env.single_action_space)
        self._batch, self._actions = VectorGames(env), np.zeros(env.action_space.shape or ())
        self.single_observation_space = self._transform.space(None, env.single_observation_space)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        observations, info = self.env.reset(seed=seed, options=options)
        return self._extended(observations), info

    def step(self, actions: Any) -> _Step:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        self._actions = np.array(actions)
        for k in np.flatnonzero(info.get("_final_obs", ())):
            info["final_obs"][k] = self._transform.append(
                info["final_obs"][k], actions[k], np.True_
            )
        return self._extended(observations), rewards, terminated, truncated, info

    def _extended(self, observations: Any) -> Any:
        return self._transform.append(observations, self._actions, self._batch.history().round > 0)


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
        self._rules = VectorGames(env).rules
        nesting.check_unshaped(env)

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
