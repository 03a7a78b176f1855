"""Which wrappers may be beneath those of ours that read the game itself."""

from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import (
    AsyncVectorEnv,
    VectorObservationWrapper,
    VectorRewardWrapper,
    VectorWrapper,
)

from dram_gym.envs.base import BaseEnv
from dram_gym.envs.batches import remote_wrappers
from dram_gym.support.origins import LIBRARIES, package_of

_OF_REWARDS = "DenseReward", "LagrangianPenalty", "NormalizeReward"
_SKIPPING = "MaxAndSkipObservation", "RepeatAction", "MaxAndSkipEnv"
_PLAIN = "OrderEnforcing", "PassiveEnvChecker", "TimeLimit"
_INSIDE = "{} reads the game itself, so put it inside {}"


def check_innermost(env: Any, game_reward: bool) -> str:
    """Refuse wrappers whose work `Preprocess` would drop or misread, and name any others' own."""
    for wrapper in _wrappers(env):
        name, inner = type(wrapper).__name__, wrapper.env
        views = isinstance(wrapper, gym.ObservationWrapper | VectorObservationWrapper)
        if name != "Preprocess" and (
            (wrapper.action_space, wrapper.observation_space)
            != (inner.action_space, inner.observation_space)
            or (views and package_of(type(wrapper)) in LIBRARIES and name != "FlattenObservation")
            or (_changes_rewards(wrapper) and not game_reward)
        ):
            raise ValueError(_INSIDE.format("Preprocess", name))
    if "Preprocess" in (*(type(each).__name__ for each in _wrappers(env)), *_remote(env)):
        raise ValueError("this environment is wrapped in Preprocess already")
    return _unknown(env, "Preprocess")


def check_untouched(
    who: str, unknown: str, core: Any, observation: Any = None, reward: Any = None
) -> None:
    """Refuse an observation or a reward that the `unknown` wrappers beneath `who` have changed."""
    if not unknown:
        return

    def own(method: str) -> Any:
        answer = [getattr(core, method)()] if isinstance(core, BaseEnv) else core.call(method)
        return np.concatenate(answer).ravel()

    if observation is not None and not np.array_equal(
        np.ravel(observation), own("public_observation")
    ):
        raise ValueError(f"{_INSIDE.format(who, unknown)}, where the observation is changed")
    if reward is not None:
        games = own("last_reward")  # It is 0 where the same step has reset the game.
        if not (np.isclose(np.ravel(reward), games, 1e-6, 0) | (games == 0)).all():
            raise ValueError(f"{_INSIDE.format(who, unknown)}, where the reward is changed")


def check_unshaped(env: Any) -> str:
    """Refuse wrappers whose reward `DenseReward` would take for the game's; name others' own."""
    for wrapper in _wrappers(env):
        if not getattr(wrapper, "_game_reward", True):
            raise ValueError(
                "Preprocess has shaped the reward already; give it game_reward=True, or leave out "
                "DenseReward"
            )
        if _changes_rewards(wrapper):
            name = type(wrapper).__name__
            raise ValueError(f"DenseReward reads the game's own reward, so put it inside {name}")
    return _unknown(env, "DenseReward")


def _unknown(env: Any, who: str) -> str:
    """The wrappers that only play can vouch for. Those that play several steps are refused."""
    kinds = [type(each) for each in _wrappers(env)]
    remote = [name for name in _remote(env) if name not in _PLAIN]
    for name in (*(base.__name__ for kind in kinds for base in kind.__mro__), *remote):
        if name in _SKIPPING:
            raise ValueError(f"{_INSIDE.format(who, name)}, which plays several steps as one")
    local = [kind.__name__ for kind in kinds if package_of(kind) not in LIBRARIES]
    return " and ".join(dict.fromkeys(local + remote))


def _remote(env: Any) -> list[str]:
    core = env.unwrapped
    return remote_wrappers(core.call) if isinstance(core, AsyncVectorEnv) else []


def _changes_rewards(wrapper: Any) -> bool:
    known = any(kind.__name__ in _OF_REWARDS for kind in type(wrapper).__mro__)
    return known or isinstance(wrapper, gym.RewardWrapper | VectorRewardWrapper)


def _wrappers(env: Any) -> Iterator[Any]:
    """Every wrapper in this process, those of a batch's members too."""
    if isinstance(env, gym.Wrapper | VectorWrapper):
        yield env
        yield from _wrappers(env.env)
    for member in vars(env).get("envs", ()):
        yield from _wrappers(member)
