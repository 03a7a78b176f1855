"""Whether a wrapper that we do not know changes play, or only rewards and logs.

A copy of the wrapper follows episodes that are being scored, step by step, and so sees nothing that
did not happen. It is harmless if every action and observation passes through it as it was.
"""

import copy
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import vector

from dram_gym.envs.batches import QUERIES, split_info
from dram_gym.envs.vector import DRAMVectorEnv
from dram_gym.evaluation.replay.chain import IncompatibleError, Levels, Transforms, on_side

_EPISODES = 8  # For each class of wrapper of single environments.
_KINDS = {
    "action": (gym.ActionWrapper, vector.VectorActionWrapper),
    "observation": (gym.ObservationWrapper, vector.VectorObservationWrapper),
}
_PASSIVE = (gym.Wrapper, gym.RewardWrapper, vector.VectorWrapper, vector.VectorRewardWrapper)


@dataclass(frozen=True, eq=False)
class Unknown:
    """A wrapper that only play can judge.

    Attributes:
        name: its class's.
        wrapper: itself; None once pickled, since it need not survive that.
        link: its attribute that holds what it wraps.
        inside: the transforms between it and the game.
    """

    name: str
    wrapper: Any = None
    link: str = "env"
    inside: Transforms = ()

    def __reduce__(self) -> tuple[Any, ...]:
        return Unknown, (self.name,)


def classify(wrapper: Any, link: str, inside: Transforms) -> tuple[Unknown, ...]:
    """Refuse a wrapper that plainly changes play. Return it unless it plainly does not."""
    name, inner = type(wrapper).__name__, getattr(wrapper, link)
    for side, kinds in _KINDS.items():
        own, inner_space = (getattr(each, f"{side}_space") for each in (wrapper, inner))
        if isinstance(wrapper, kinds) or own.shape != inner_space.shape:
            raise refusal(name, f"changes {side}s")
    inherits = all(
        any(getattr(type(wrapper), method) is getattr(kind, method) for kind in _PASSIVE)
        for method in ("step", "reset")
    )
    return () if inherits else (Unknown(name, wrapper, link, inside),)


def refusal(name: str, change: str) -> IncompatibleError:
    """The error for a wrapper that cannot be left out."""
    return IncompatibleError(
        f"the wrapper {name} {change}, so scoring without it could be wrong. Pass a function of "
        "the game's own observation that does the wrapper's work and returns the game's own "
        "action, and an environment without the wrapper"
    )


def warn_unchecked(wrappers: Sequence[Unknown]) -> None:
    """Say which wrappers are left out of play without having been judged."""
    if names := ", ".join(dict.fromkeys(each.name for each in wrappers)):
        warnings.warn(
            f"playing without the wrapper {names}, which is right only if it changes no action or "
            "observation; dram_gym.evaluate checks that, given the model in its own process",
            stacklevel=3,
        )


def followers(wrappers: Sequence[Unknown], env: DRAMVectorEnv) -> list["Follower"]:
    """Copies of the wrappers, which share out the episodes of `env`."""
    members, taken = Counter(each.name for each in wrappers), Counter[str]()
    found = []
    for each in wrappers:
        if not isinstance(each.wrapper, gym.Env):
            found.append(Follower(each, env, np.arange(each.wrapper.num_envs) % env.num_envs))
            continue
        for _ in range(max(1, min(_EPISODES, env.num_envs) // members[each.name])):
            found.append(Follower(each, env, taken[each.name] % env.num_envs))
            taken[each.name] += 1
    return found


class Follower:
    """A copy of one wrapper, around one real episode or an array of them."""

    def __init__(self, unknown: Unknown, env: DRAMVectorEnv, episodes: Any) -> None:
        wrapper, self._name, self._episodes = unknown.wrapper, unknown.name, episodes
        inner, self._sb3 = getattr(wrapper, unknown.link), unknown.link == "venv"
        self._acts_at, self._observes_at = [
            (None, *on_side(unknown.inside, side))[-1] for side in _KINDS
        ]
        self._inner = _Replay(inner, env, episodes)
        self._copy: Any = object.__new__(type(wrapper))
        replaced = {id(inner): self._inner, id(inner.unwrapped): self._inner.unwrapped}
        for name, value in vars(wrapper).items():
            vars(self._copy)[name] = _copied(value, replaced | {id(wrapper): self._copy})

    def reset(self, seen: Levels, info: dict[str, Any]) -> None:
        """Show it the episodes' start."""
        if self._observes_at in seen:
            shown = seen[self._observes_at][self._episodes]
            self._inner.answer = shown.copy() if self._sb3 else (shown.copy(), self._info(info))
            answer = self._call(self._copy.reset)
            self._require(answer if self._sb3 else answer[0], shown, "changes observations")

    def step(self, done: Levels, seen: Levels, outcome: Sequence[Any]) -> None:
        """Show it a step that was played, with the `outcome`'s rewards, ends and info."""
        # A principal that speaks the game's own terms plays through no transform, nor past one.
        if self._acts_at not in done or self._observes_at not in seen:
            return
        action = done[self._acts_at][self._episodes]
        shown = seen[self._observes_at][self._episodes]
        reward, *ends = (part[self._episodes] for part in outcome[:3])
        ends = ends[:1] if self._sb3 else ends
        self._inner.answer = shown.copy(), reward, *ends, self._info(outcome[3])
        self._inner.received = []
        observation, _, *its_ends, _ = self._call(self._copy.step, action.copy())
        self._require(self._inner.received, [action], "changes actions")
        self._require(observation, shown, "changes observations")
        self._require(np.any(its_ends, axis=0) | ends[0], ends[0], "ends episodes early")

    def _info(self, info: dict[str, Any]) -> Any:
        own = {key: batch[np.atleast_1d(self._episodes)] for key, batch in info.items()}
        if np.ndim(self._episodes) == 0:
            return split_info(own, 1)[0]
        return split_info(own, len(self._episodes)) if self._sb3 else own

    def _call(self, method: Any, *arguments: Any) -> Any:
        try:
            return method(*arguments)
        except Exception as error:  # The wrapper is the user's code, and may raise anything.
            raise refusal(self._name, f"could not be examined ({error!r})") from error

    def _require(self, found: Any, expected: Any, change: str) -> None:
        if not np.array_equal(found, expected):
            raise refusal(self._name, change)


class _Replay:
    """Stands where the wrapped environment stood, and answers with what really happened."""

    def __init__(self, inner: Any, env: DRAMVectorEnv, episodes: Any) -> None:
        self._inner, self._env, self._episodes = inner, env, episodes
        self.unwrapped = self
        self.answer: Any = None
        self.received: list[Any] = []

    def __getattr__(self, name: str) -> Any:
        if name in QUERIES and np.ndim(self._episodes) == 0:
            return lambda: self._env.call(name)[self._episodes]
        if name in ("get_attr", "env_method"):  # As stable-baselines3 has them.
            return lambda asked, *_, **__: [self._env.call(asked)[k] for k in self._episodes]
        if name.endswith("_space") or name == "num_envs":
            return getattr(self._inner, name)
        return getattr(self._env, name)

    def get_wrapper_attr(self, name: str) -> Any:
        return getattr(self, name)

    def reset(self, **_: Any) -> Any:
        return self.answer

    def step(self, action: Any) -> Any:
        self.step_async(action)
        return self.answer

    def step_async(self, action: Any) -> None:
        self.received.append(np.array(action))

    def step_wait(self) -> Any:
        return self.answer


def _copied(value: Any, replaced: dict[int, Any]) -> Any:
    try:
        return copy.deepcopy(value, replaced)
    except TypeError:  # An open log, which is the user's to write to.
        from unittest.mock import MagicMock

        return MagicMock()
