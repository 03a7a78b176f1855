"""A chain of wrappers, as transforms of observations and actions.

A policy that was trained through wrappers is scored on the unwrapped game, with one transform in
place of each wrapper. They are listed from the game outwards: an observation passes through them in
that order, and an action in the reverse. Each takes one episode's array or a batch.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from dram_gym.envs.base import spaces_of
from dram_gym.game.rules import Rules
from dram_gym.wrappers.ledger import Ledger
from dram_gym.wrappers.transforms import GameTransform, Transform, Transforms


class IncompatibleError(ValueError):
    """A principal cannot play this environment."""


@dataclass(frozen=True)
class Normalize(Transform):
    """A normaliser of observations, with a copy of its statistics that nothing updates."""

    mean: tuple[float, ...] = field(repr=False)
    scale: tuple[float, ...] = field(repr=False)
    clip: float
    fresh: bool

    @classmethod
    def of(cls, wrapper: Any) -> Transforms:
        """That of SB3's or Gymnasium's; none if it normalises rewards only, or dicts."""
        if not getattr(wrapper, "norm_obs", True) or isinstance(moments := wrapper.obs_rms, dict):
            return ()
        mean, scale = moments.mean.flat, np.sqrt(moments.var + wrapper.epsilon).flat
        clip = getattr(wrapper, "clip_obs", np.inf)
        name = "VecNormalize" if clip < np.inf else "NormalizeObservation"
        return (cls(name, (*mean,), (*scale,), clip, moments.count < 1),)

    @cached_property
    def _moments(self) -> Any:
        return np.array([self.mean, self.scale])

    def space(self, rules: Rules, inner: spaces.Box) -> spaces.Box:
        if np.prod(inner.shape) != len(self.mean):
            raise IncompatibleError(
                f"the statistics are of observations of shape {(len(self.mean),)}, not "
                f"{inner.shape}; they belong to another size of game, or to other wrappers"
            )
        return inner

    def apply(self, rules: Rules, games: Any, value: Any, ledger: Ledger, inner: Any) -> Any:
        mean, scale = self._moments.reshape(2, *inner.shape)
        return ((value - mean) / scale).clip(-self.clip, self.clip).astype(np.float32)


@dataclass(frozen=True)
class Stack(Transform):
    """The latest `frames` observations, oldest first.

    SB3 lays them end to end, after zeros. Gymnasium puts them `in_rows`, after copies of the first.
    """

    frames: int
    in_rows: bool = False
    remembers = True

    def space(self, rules: Rules, inner: spaces.Box) -> spaces.Box:
        if self.in_rows:
            return spaces.Box(
                np.stack([inner.low] * self.frames), np.stack([inner.high] * self.frames)
            )
        return spaces.Box(inner.low.repeat(self.frames, -1), inner.high.repeat(self.frames, -1))

    def apply(self, rules: Rules, games: Any, value: Any, ledger: Ledger, inner: Any) -> Any:
        *batch, size = value.shape
        older = ledger.kept.get(size, np.zeros((*batch, size * self.frames)))
        if self.in_rows:
            older = np.where(ledger.begun, older, np.tile(value, self.frames))
        stack = ledger.kept[size] = np.concatenate([older[..., size:], value], -1, dtype=np.float32)
        return stack.reshape(*batch, self.frames, size) if self.in_rows else stack


class Chain:
    """Transforms, each with the space inside it.

    Args:
        rules: the game's.
        transforms: from the game outwards.
        env: a wrapped environment to start from, in place of the game.
        applied: the first of the transforms, if `env` applies them itself.
        own_actions: whether the actions of `env` are the game's.

    Attributes:
        spaces: that of the "observation" and that of the "action", outside every transform.
        own_actions: whether the actions there are the game's.
    """

    def __init__(
        self,
        rules: Rules,
        transforms: Transforms,
        env: Any = None,
        applied: Transforms = (),
        own_actions: bool = True,
    ) -> None:
        self.rules, self.transforms = rules, transforms[0 if env is None else len(applied) :]
        self.own_actions = own_actions and all(each.side != "action" for each in transforms)
        games: dict[str, Any] = dict(zip(("observation", "action"), spaces_of(rules), strict=True))
        self.spaces = games | {
            side: getattr(env, f"single_{side}_space", getattr(env, f"{side}_space"))
            for side in (() if env is None else games)
        }
        ours = any(isinstance(each, GameTransform) for each in self.transforms)
        if ours and self.spaces != games:
            raise IncompatibleError(
                f"{names(self.transforms)} needs the game's own spaces beneath it"
            )
        self._links: dict[str, list[tuple[Transform, Any]]] = {"observation": [], "action": []}
        for each in self.transforms:
            self._links[each.side].append((each, self.spaces[each.side]))
            self.spaces[each.side] = each.space(rules, self.spaces[each.side])
        self._remembers = tuple(each for each in self.transforms if each.remembers)
        self._sees_game = ours or (self._remembers and env is None)

    def showing(self, env: Any) -> Any:
        """The environment with the spaces outside the transforms, for a policy to be built from."""
        if not self.transforms or not isinstance(env, gym.Env | VectorEnv):
            return env
        view: Any = gym.Wrapper(env) if isinstance(env, gym.Env) else VectorWrapper(env)
        for side, space in self.spaces.items():
            if isinstance(env, VectorEnv):
                setattr(view, f"single_{side}_space", space)
                space = batch_space(space, env.num_envs)
            setattr(view, f"{side}_space", space)
        for each in self.transforms:
            if isinstance(each, GameTransform) and each.options:
                view.layout = each.options.layout(self.rules)
        return view

    def play(self, ask: Callable[[Any, Any], Any], observation: Any, state: Any) -> tuple[Any, Any]:
        """The action inside every transform and the new state, given a policy outside them all."""
        if not self.transforms:
            return ask(observation, state)
        rules, ledger = self.rules, Ledger(state=state)
        games: Any = rules.checked(observation) if self._sees_game else None
        if self._remembers:
            begun = np.asarray(state is not None if games is None else rules.has_begun(games))[
                ..., None
            ]
            if state is None and begun.any():
                raise ValueError(
                    f"{names(self._remembers)} needs the state that predict() returned"
                )
            ledger = ledger if state is None else state.continued(begun)
        for each, inner in self._links["observation"]:
            observation = each.apply(rules, games, np.asarray(observation), ledger, inner)
        action, ledger.state = ask(observation, ledger.state)
        if self._remembers:
            ledger.kept["action"] = np.array(action)
        for each, inner in reversed(self._links["action"]):
            action = each.apply(rules, games, action, ledger, inner)
        return action, ledger if self._remembers else ledger.state


def fullest(one: Transforms, other: Transforms) -> Transforms:
    """The longer of two accounts of a policy's wrappers. It must begin with the shorter."""
    shorter, longer = sorted((one, other), key=len)
    if longer[: len(shorter)] != shorter:
        raise IncompatibleError(
            f"the policy is given {names(one)}, and also {names(other)} in another order or with "
            "other options; give its wrappers in one place"
        )
    return longer


def names(transforms: Transforms) -> str:
    """For messages."""
    return ", ".join(dict.fromkeys(transform.name for transform in transforms)) or "no wrapper"
