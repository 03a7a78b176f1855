"""A chain of wrappers, as transforms of observations and actions.

A policy that was trained through wrappers is scored on the unwrapped game, with one transform in
place of each wrapper. They are listed from the game outwards: an observation passes through them in
that order, and an action in the reverse. Each takes one episode's array or a batch.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from dram_gym.game.mechanism import Mechanism
from dram_gym.game.rules import Rules
from dram_gym.wrappers.ledger import Ledger
from dram_gym.wrappers.transforms import GameTransform, Transform, Transforms


class IncompatibleError(ValueError):
    """A principal cannot play this environment."""


@dataclass(frozen=True)
class Rescale(Transform):
    """Gymnasium's `RescaleAction` or `ClipAction`, from the box between `low` and `high`."""

    low: tuple[float, ...]
    high: tuple[float, ...]
    side = "action"

    def space(self, rules: Rules, inner: spaces.Box) -> spaces.Box:
        if inner.shape != (len(self.low),):
            raise IncompatibleError(f"{self.name} was built for actions of length {len(self.low)}")
        return spaces.Box(np.array(self.low, np.float32), np.array(self.high, np.float32))

    def apply(self, rules: Rules, history: Any, value: Any, ledger: Ledger, inner: Any) -> Any:
        if self.name == "ClipAction":
            return np.clip(value, inner.low, inner.high)
        holder: Any = gym.Env()
        holder.action_space, outer = inner, self.space(rules, inner)
        return gym.wrappers.RescaleAction(holder, outer.low, outer.high).action(value)


@dataclass(frozen=True)
class Normalize(Transform):
    """SB3's `VecNormalize`, with a copy of its statistics that nothing updates."""

    mean: tuple[float, ...] = field(repr=False)
    scale: tuple[float, ...] = field(repr=False)
    clip: float
    fresh: bool

    @classmethod
    def of(cls, wrapper: Any) -> Transforms:
        """A `VecNormalize`'s transform; none if it normalises rewards only, or dicts."""
        if not wrapper.norm_obs or isinstance(moments := wrapper.obs_rms, dict):
            return ()
        mean, scale = moments.mean.flat, np.sqrt(moments.var + wrapper.epsilon).flat
        return (cls("VecNormalize", (*mean,), (*scale,), wrapper.clip_obs, moments.count < 1),)

    def space(self, rules: Rules, inner: spaces.Box) -> spaces.Box:
        if np.prod(inner.shape) != len(self.mean):
            raise IncompatibleError(
                f"the statistics are of observations of shape {(len(self.mean),)}, not "
                f"{inner.shape}; they belong to another size of game, or to other wrappers"
            )
        return inner

    def apply(self, rules: Rules, history: Any, value: Any, ledger: Ledger, inner: Any) -> Any:
        mean, scale = np.reshape([self.mean, self.scale], (2, *inner.shape))
        return ((value - mean) / scale).clip(-self.clip, self.clip).astype(np.float32)


@dataclass(frozen=True)
class Stack(Transform):
    """SB3's `VecFrameStack`: the latest `frames` observations, oldest first, padded with zeros."""

    frames: int
    remembers = True

    def space(self, rules: Rules, inner: spaces.Box) -> spaces.Box:
        return spaces.Box(inner.low.repeat(self.frames, -1), inner.high.repeat(self.frames, -1))

    def apply(self, rules: Rules, history: Any, value: Any, ledger: Ledger, inner: Any) -> Any:
        *batch, size = value.shape
        older = np.broadcast_to(ledger.kept.get(size, 0.0), (*batch, size * self.frames))
        ledger.kept[size] = np.concatenate([older[..., size:], value], axis=-1, dtype=np.float32)
        return ledger.kept[size]


class Chain:
    """Transforms, each with the space inside it.

    Args:
        rules: the game's.
        transforms: from the game outwards.
        env: a wrapped environment to start from, in place of the game.
        applied: those of the transforms that `env` applies itself.

    Attributes:
        spaces: that of the "observation" and that of the "action", outside every transform.
    """

    def __init__(
        self, rules: Rules, transforms: Transforms, env: Any = None, applied: Transforms = ()
    ) -> None:
        self.spaces: dict[str, Any] = {
            "observation": spaces.Box(0, 1, (rules.observation_size,), np.float32),
            "action": spaces.Box(-1, 1, (rules.action_size,), np.float32),
        }
        for side in () if env is None else self.spaces:
            self.spaces[side] = getattr(env, f"single_{side}_space", getattr(env, f"{side}_space"))
        self.transforms = tuple(each for each in transforms if each not in applied)
        self._links: dict[str, list[tuple[Transform, Any]]] = {"observation": [], "action": []}
        for each in self.transforms:
            self._links[each.side].append((each, self.spaces[each.side]))
            self.spaces[each.side] = each.space(rules, self.spaces[each.side])
        self._rules, self._acting = rules, [each for each in transforms if each.side == "action"]
        self._remembers = [each for each in self.transforms if each.remembers]
        ours = any(isinstance(each, GameTransform) for each in self.transforms)
        self._decodes = ours or (self._remembers and env is None)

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
            if isinstance(each, GameTransform) and each.name == "Preprocess":
                view.layout = each.options.layout(self._rules)
        return view

    def play(self, ask: Callable[[Any, Any], Any], observation: Any, state: Any) -> tuple[Any, Any]:
        """The action inside every transform and the new state, given a policy outside them all."""
        rules, ledger = self._rules, Ledger(state=state)
        history: Any = rules.decode(observation) if self._decodes else None
        if self._remembers:
            begun = np.asarray(history.round > 0 if history else state is not None)[..., None]
            if state is None and begun.any():
                raise ValueError(
                    f"{names(self._remembers)} needs the state that predict() returned"
                )
            ledger = ledger if state is None else state.continued(begun)
        for each, inner in self._links["observation"]:
            observation = each.apply(rules, history, np.asarray(observation), ledger, inner)
        action, ledger.state = ask(observation, ledger.state)
        acting = self._links["action"]
        if isinstance(action, Mechanism):  # It is in the game's own terms already.
            if any(each.remembers for each in self._acting):
                raise ValueError(
                    f"{names(self._acting)} builds on its last offer, so return no Mechanism"
                )
            # If `env` would transform its action, the caller must take it past those wrappers.
            action, acting = action if len(acting) < len(self._acting) else rules.encode(action), []
        if self._remembers:
            ledger.kept["action"] = np.array(action)
        for each, inner in reversed(acting):
            action = each.apply(rules, history, action, ledger, inner)
        return action, ledger if self._remembers else ledger.state


def merged(*accounts: Transforms) -> Transforms:
    """Several accounts of one model's wrappers, as one. The fullest gives the order."""
    found, *others = sorted(
        accounts,
        key=lambda each: (-sum(not isinstance(t, GameTransform) for t in each), -len(each)),
    )
    for each in (transform for account in others for transform in account):
        if each not in found:
            if any((type(each), each.side) == (type(other), other.side) for other in found):
                raise IncompatibleError(
                    f"{each.name} is given twice, or with other options; give one"
                )
            # Our own wrappers read the game itself, so nothing can come between them and it.
            found = (each, *found) if isinstance(each, GameTransform) else (*found, each)
    return found


def names(transforms: Sequence[Transform]) -> str:
    """For messages."""
    return ", ".join(dict.fromkeys(transform.name for transform in transforms)) or "no wrapper"
