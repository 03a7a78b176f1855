"""Which wrappers may be beneath those of ours that read the game itself."""

from collections.abc import Iterator
from contextlib import suppress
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
from dram_gym.envs.remote import local_copy
from dram_gym.support.holdings import LIBRARIES, package_of

_OF_REWARDS = "DenseReward", "LagrangianPenalty", "NormalizeReward"
_INSIDE = "Preprocess reads the game itself, so put it inside {}"


def check_innermost(env: Any, game_reward: bool) -> str:
    """Refuse wrappers whose work `Preprocess` would drop or misread, and name any others' own."""
    unknown = []
    for wrapper in _wrappers(env):
        name = type(wrapper).__name__
        if name == "Preprocess":
            raise ValueError("this environment is wrapped in Preprocess already")
        inner = getattr(wrapper, "env", wrapper)
        views = isinstance(wrapper, gym.ObservationWrapper | VectorObservationWrapper)
        if (
            (wrapper.action_space, wrapper.observation_space)
            != (inner.action_space, inner.observation_space)
            or (views and package_of(type(wrapper)) in LIBRARIES and name != "FlattenObservation")
            or (_changes_rewards(wrapper) and not game_reward)
        ):
            raise ValueError(_INSIDE.format(name))
        if package_of(type(wrapper)) not in LIBRARIES or wrapper is inner:
            unknown.append(name)
    return " and ".join(dict.fromkeys(unknown))


def check_untouched(unknown: str, core: Any, observation: Any, reward: Any = None) -> None:
    """Refuse an observation or a reward that the `unknown` wrappers have changed."""
    if not unknown:
        return

    def own(method: str) -> Any:
        answer = [getattr(core, method)()] if isinstance(core, BaseEnv) else core.call(method)
        return np.concatenate(answer)

    if not np.array_equal(np.ravel(observation), own("public_observation").ravel()):
        raise ValueError(f"{_INSIDE.format(unknown)}, where the observation is changed")
    if reward is not None:
        games = own("last_reward")  # It is 0 where the same step has reset the game.
        if not (np.isclose(np.ravel(reward), games, 1e-6, 0) | (games == 0)).all():
            raise ValueError(f"{_INSIDE.format(unknown)}, where the reward is changed")


def check_unshaped(env: Any) -> None:
    """Refuse wrappers whose reward `DenseReward` would take for the game's own."""
    for wrapper in _wrappers(env):
        if not getattr(wrapper, "_game_reward", True):
            raise ValueError(
                "Preprocess has shaped the reward already; give it game_reward=True, or leave out "
                "DenseReward"
            )
        if _changes_rewards(wrapper):
            name = type(wrapper).__name__
            raise ValueError(f"DenseReward reads the game's own reward, so put it inside {name}")


def _changes_rewards(wrapper: Any) -> bool:
    known = any(kind.__name__ in _OF_REWARDS for kind in type(wrapper).__mro__)
    return known or isinstance(wrapper, gym.RewardWrapper | VectorRewardWrapper)


def _wrappers(env: Any) -> Iterator[Any]:
    """Every wrapper, those of a batch's members too. A batch that cannot be seen into is one."""
    if isinstance(env, gym.Wrapper | VectorWrapper):
        yield env
        yield from _wrappers(env.env)
    if isinstance(env, AsyncVectorEnv):
        with suppress(ValueError):
            env = local_copy(env)
    if isinstance(env, AsyncVectorEnv):
        yield env
    for member in vars(env).get("envs", ()):
        yield from _wrappers(member)
