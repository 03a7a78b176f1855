"""What our wrappers do to observations or actions, apart from any environment."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from gymnasium import spaces

from dram_gym.game.history import History
from dram_gym.game.rules import Rules
from dram_gym.probing.books import Books
from dram_gym.wrappers import margins, probes, shapes


class Moment(NamedTuple):
    """What a transform may use besides its value.

    Attributes:
        rules: the game's.
        history: the public history, of one episode or a batch.
        ledger: the books of those episodes.
        last_action: the policy's own in the step before; 0 at an episode's start.
    """

    rules: Rules
    history: History
    ledger: probes.Ledger
    last_action: Any = 0.0


@dataclass(frozen=True)
class Transform:
    """One wrapper's effect on the "observation" or the "action", whichever is its `side`."""

    name: str
    side: ClassVar[str]

    @property
    def remembers(self) -> bool:
        """Whether it depends on earlier steps."""
        return False

    def space(self, rules: Rules, inner: spaces.Box) -> spaces.Box:
        """The space outside the transform, given the one inside."""
        return inner

    def apply(self, moment: Moment, inner: spaces.Box, value: Any, kept: Any) -> Any:
        """The mapped value. `kept` is its result a step ago, or 0 at an episode's start."""
        raise NotImplementedError


@dataclass(frozen=True)
class SmallAction(Transform):
    """One of our small actions, which `expand` turns into the game's."""

    space_of: Callable[[Rules], spaces.Box]
    expand: Callable[[Rules, History, Any, probes.Ledger], Any] = field(compare=False)
    side = "action"

    @property
    def remembers(self) -> bool:
        return self.space_of is probes.cut_space

    def space(self, rules: Rules, inner: spaces.Box) -> spaces.Box:
        return self.space_of(rules)

    def apply(self, moment: Moment, inner: spaces.Box, value: Any, kept: Any) -> Any:
        return self.expand(moment.rules, moment.history, value, moment.ledger)


@dataclass(frozen=True)
class View(Transform):
    """One of our observations, which `describe` makes from the history."""

    space_of: Callable[[Rules], spaces.Box]
    describe: Callable[[Rules, History, probes.Ledger], Any]
    side = "observation"

    def space(self, rules: Rules, inner: spaces.Box) -> spaces.Box:
        return self.space_of(rules)

    def apply(self, moment: Moment, inner: spaces.Box, value: Any, kept: Any) -> Any:
        return self.describe(moment.rules, moment.history, moment.ledger)


@dataclass(frozen=True)
class WithLastAction(Transform):
    """The observation, followed by the last action, whose box is from `low` to `high`."""

    low: tuple[float, ...]
    high: tuple[float, ...]
    side = "observation"

    @classmethod
    def of(cls, actions: Any) -> Self:
        """For that space of actions."""
        return cls("LastAction", tuple(actions.low.tolist()), tuple(actions.high.tolist()))

    @property
    def remembers(self) -> bool:
        return True

    def space(self, rules: Any, inner: Any) -> spaces.Box:
        low, high = np.minimum(self.low, 0), np.maximum(self.high, 0)
        return spaces.Box(self._joined(inner.low, low), self._joined(inner.high, high))

    def apply(self, moment: Moment, inner: spaces.Box, value: Any, kept: Any) -> Any:
        return self.append(value, moment.last_action, np.asarray(moment.history.round) > 0)

    def append(self, observation: Any, action: Any, begun: Any) -> Any:
        """Episodes that have not `begun` get zeros."""
        return self._joined(observation, np.clip(action, self.low, self.high) * begun[..., None])

    def _joined(self, *parts: Any) -> Any:
        return np.concatenate(parts, axis=-1, dtype=np.float32)


SUMMARY = View("SummaryObservation", margins.summary_space, margins.summarize)
CELLS = View("CellObservation", shapes.cell_space, shapes.describe_cells)
BRACKETS = View("ProbeObservation", probes.bracket_space, probes.describe_brackets)
VIEWS = (SUMMARY, CELLS, BRACKETS)
SMALL_ACTIONS = {
    "margin": SmallAction("MarginAction", margins.margin_space, margins.expand_margins),
    "shape": SmallAction("ShapeAction", shapes.shape_space, shapes.expand_shapes),
    "probe": SmallAction("ProbeAction", probes.cut_space, partial(probes.expand_cuts, Books.offer)),
    "pay": SmallAction(
        "PayAction", probes.cut_space, partial(probes.expand_cuts, Books.offer_below_bound)
    ),
}
"""By the name that `load_saved` takes. A wrapper of ours is read as the transform of its name."""
