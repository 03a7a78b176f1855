"""What a wrapper does to observations or actions, apart from any environment.

A policy that was trained through wrappers is scored on the unwrapped game, with one layer in place
of each wrapper. Layers are listed from the game outwards: an observation passes through them in
that order, and an action in the reverse. Each takes one episode's array or a batch.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np
from gymnasium import spaces
from gymnasium.wrappers.utils import rescale_box

from dram_gym.game.history import History
from dram_gym.game.rules import Rules
from dram_gym.wrappers import margins, shapes


class MisfitError(ValueError):
    """A principal cannot play this environment."""


@dataclass(frozen=True)
class Layer:
    """One wrapper's effect on the "observation" or the "action", whichever is its `side`."""

    name: str
    side: ClassVar[str]

    def space(self, rules: Rules, inner: spaces.Box) -> spaces.Box:
        """The space outside the layer, given the one inside."""
        return inner

    def apply(
        self, rules: Rules, history: History, inner: spaces.Box, value: Any, kept: Any
    ) -> Any:
        """The mapped value. `kept` is its result a step ago, or 0 at an episode's start."""
        raise NotImplementedError


@dataclass(frozen=True)
class SmallAction(Layer):
    """One of our small actions, which `expand` turns into the game's."""

    space_of: Callable[[Rules], spaces.Box]
    expand: Callable[[Rules, History, Any], Any]
    side = "action"

    def space(self, rules: Rules, inner: spaces.Box) -> spaces.Box:
        return self.space_of(rules)

    def apply(
        self, rules: Rules, history: History, inner: spaces.Box, value: Any, kept: Any
    ) -> Any:
        return self.expand(rules, history, value)


@dataclass(frozen=True)
class View(Layer):
    """One of our observations, which `describe` makes from the history."""

    space_of: Callable[[Rules], spaces.Box]
    describe: Callable[[Rules, History], Any]
    side = "observation"

    def space(self, rules: Rules, inner: spaces.Box) -> spaces.Box:
        return self.space_of(rules)

    def apply(
        self, rules: Rules, history: History, inner: spaces.Box, value: Any, kept: Any
    ) -> Any:
        return self.describe(rules, history)


@dataclass(frozen=True)
class Rescale(Layer):
    """Gymnasium's `RescaleAction`, from the box between `low` and `high`."""

    low: tuple[float, ...]
    high: tuple[float, ...]
    side = "action"

    def space(self, rules: Rules, inner: spaces.Box) -> spaces.Box:
        if inner.shape != (len(self.low),):
            raise MisfitError(f"{self.name} was built for actions of length {len(self.low)}")
        return spaces.Box(np.array(self.low, np.float32), np.array(self.high, np.float32))

    def apply(
        self, rules: Rules, history: History, inner: spaces.Box, value: Any, kept: Any
    ) -> Any:
        outer = self.space(rules, inner)
        return rescale_box(inner, outer.low, outer.high)[2](value)


@dataclass(frozen=True)
class Clip(Layer):
    """Gymnasium's `ClipAction`."""

    side = "action"

    def space(self, rules: Rules, inner: spaces.Box) -> spaces.Box:
        return spaces.Box(-np.inf, np.inf, inner.shape, np.float32)

    def apply(
        self, rules: Rules, history: History, inner: spaces.Box, value: Any, kept: Any
    ) -> Any:
        return np.clip(value, inner.low, inner.high)


@dataclass(frozen=True)
class Normalize(Layer):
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
            raise MisfitError(
                f"the statistics are of observations of shape {(len(self.mean),)}, not "
                f"{inner.shape}; they belong to another size of game, or to other wrappers"
            )
        return inner

    def apply(
        self, rules: Rules, history: History, inner: spaces.Box, value: Any, kept: Any
    ) -> Any:
        standard = (value - np.array(self.mean)) / np.array(self.scale)
        return standard.clip(-self.clip, self.clip).astype(np.float32)


@dataclass(frozen=True)
class Stack(Layer):
    """SB3's `VecFrameStack`: the latest `frames` observations, oldest first, padded with zeros."""

    frames: int
    side = "observation"

    def space(self, rules: Rules, inner: spaces.Box) -> spaces.Box:
        return spaces.Box(inner.low.repeat(self.frames), inner.high.repeat(self.frames))

    def apply(
        self, rules: Rules, history: History, inner: spaces.Box, value: Any, kept: Any
    ) -> Any:
        *batch, size = value.shape
        older = np.broadcast_to(kept, (*batch, size * self.frames))[..., size:]
        return np.concatenate([older, value], axis=-1, dtype=np.float32)


Layers = tuple[Layer, ...]

SUMMARY = View("SummaryObservation", margins.summary_space, margins.summarize)
CELLS = View("CellObservation", shapes.cell_space, shapes.describe_cells)
VIEWS = (SUMMARY, CELLS)
SMALL_ACTIONS = {
    "margin": SmallAction("MarginAction", margins.margin_space, margins.expand_margins),
    "shape": SmallAction("ShapeAction", shapes.shape_space, shapes.expand_shapes),
}
"""By the name that `--action` takes. A wrapper of ours is read as the layer of its name."""


def on_side(layers: Sequence[Layer], side: str) -> Layers:
    """The layers that change the "observation", or those that change the "action"."""
    return tuple(layer for layer in layers if layer.side == side)


def spaces_of(rules: Rules, layers: Sequence[Layer], side: str) -> list[spaces.Box]:
    """The game's space on one side, then the space outside each of that side's layers."""
    low, size = (-1, rules.action_size) if side == "action" else (0, rules.observation_size)
    found: list[spaces.Box] = [spaces.Box(low, 1, (size,), np.float32)]
    for layer in on_side(layers, side):
        found.append(layer.space(rules, found[-1]))
    return found


def names(layers: Sequence[Layer]) -> str:
    """For messages."""
    return ", ".join(layer.name for layer in layers) or "no wrapper"
