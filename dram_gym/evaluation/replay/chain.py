"""A chain of wrappers, as transforms of observations and actions.

A policy that was trained through wrappers is scored on the unwrapped game, with one transform in
place of each wrapper. They are listed from the game outwards: an observation passes through them in
that order, and an action in the reverse. Each takes one episode's array or a batch.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from dram_gym.game.rules import Rules
from dram_gym.wrappers.transforms import Moment, Transform

Transforms = tuple[Transform, ...]
Levels = dict[Transform | None, Any]
"""An observation or action as it is outside each transform, and under None as the game has it."""


class IncompatibleError(ValueError):
    """A principal cannot play this environment."""


@dataclass(frozen=True)
class Rescale(Transform):
    """Gymnasium's `RescaleAction`, from the box between `low` and `high`."""

    low: tuple[float, ...]
    high: tuple[float, ...]
    side = "action"

    def space(self, rules: Rules, inner: spaces.Box) -> spaces.Box:
        if inner.shape != (len(self.low),):
            raise IncompatibleError(f"{self.name} was built for actions of length {len(self.low)}")
        return spaces.Box(np.array(self.low, np.float32), np.array(self.high, np.float32))

    def apply(self, moment: Moment, inner: spaces.Box, value: Any, kept: Any) -> Any:
        outer = self.space(moment.rules, inner)
        holder: Any = gym.Env()
        holder.action_space = inner
        return gym.wrappers.RescaleAction(holder, outer.low, outer.high).action(value)


@dataclass(frozen=True)
class Clip(Transform):
    """Gymnasium's `ClipAction`."""

    side = "action"

    def space(self, rules: Rules, inner: spaces.Box) -> spaces.Box:
        return spaces.Box(-np.inf, np.inf, inner.shape, np.float32)

    def apply(self, moment: Moment, inner: spaces.Box, value: Any, kept: Any) -> Any:
        return np.clip(value, inner.low, inner.high)


@dataclass(frozen=True)
class Normalize(Transform):
    """SB3's `VecNormalize`, with a copy of its statistics that nothing updates."""

    mean: tuple[float, ...] = field(repr=False)
    scale: tuple[float, ...] = field(repr=False)
    clip: float
    fresh: bool
    side = "observation"

    @classmethod
    def of(cls, moments: Any, epsilon: float, clip: float) -> Self:
        """From a `RunningMeanStd`."""
        scale = np.sqrt(moments.var + epsilon)
        mean, fresh = tuple(moments.mean.tolist()), bool(moments.count < 1)
        return cls("VecNormalize", mean, tuple(scale.tolist()), clip, fresh)

    def space(self, rules: Rules, inner: spaces.Box) -> spaces.Box:
        if inner.shape != (len(self.mean),):
            raise IncompatibleError(
                f"the statistics are of observations of shape {(len(self.mean),)}, not "
                f"{inner.shape}; they belong to another size of game, or to other wrappers"
            )
        return inner

    def apply(self, moment: Moment, inner: spaces.Box, value: Any, kept: Any) -> Any:
        standard = (value - np.array(self.mean)) / np.array(self.scale)
        return standard.clip(-self.clip, self.clip).astype(np.float32)


@dataclass(frozen=True)
class Stack(Transform):
    """SB3's `VecFrameStack`: the latest `frames` observations, oldest first, padded with zeros."""

    frames: int
    side = "observation"

    @property
    def remembers(self) -> bool:
        return True

    def space(self, rules: Rules, inner: spaces.Box) -> spaces.Box:
        return spaces.Box(inner.low.repeat(self.frames), inner.high.repeat(self.frames))

    def apply(self, moment: Moment, inner: spaces.Box, value: Any, kept: Any) -> Any:
        *batch, size = value.shape
        older = np.broadcast_to(kept, (*batch, size * self.frames))[..., size:]
        return np.concatenate([older, value], axis=-1, dtype=np.float32)


def on_side(transforms: Sequence[Transform], side: str) -> Transforms:
    """The transforms that change the "observation", or those that change the "action"."""
    return tuple(transform for transform in transforms if transform.side == side)


def spaces_of(rules: Rules, transforms: Sequence[Transform], side: str) -> list[spaces.Box]:
    """The game's space on one side, then the space outside each of that side's transforms."""
    low, size = (-1, rules.action_size) if side == "action" else (0, rules.observation_size)
    found: list[spaces.Box] = [spaces.Box(low, 1, (size,), np.float32)]
    for transform in on_side(transforms, side):
        found.append(transform.space(rules, found[-1]))
    return found


def names(transforms: Sequence[Transform]) -> str:
    """For messages."""
    return ", ".join(transform.name for transform in transforms) or "no wrapper"
