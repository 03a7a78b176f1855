"""What our wrappers do to observations or actions, apart from any environment."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

from gymnasium import spaces

from dram_gym.game.history import History
from dram_gym.game.rules import Rules
from dram_gym.wrappers import margins, shapes


@dataclass(frozen=True)
class Transform:
    """One wrapper's effect on the "observation" or the "action", whichever is its `side`."""

    name: str
    side: ClassVar[str]

    def space(self, rules: Rules, inner: spaces.Box) -> spaces.Box:
        """The space outside the transform, given the one inside."""
        return inner

    def apply(
        self, rules: Rules, history: History, inner: spaces.Box, value: Any, kept: Any
    ) -> Any:
        """The mapped value. `kept` is its result a step ago, or 0 at an episode's start."""
        raise NotImplementedError


@dataclass(frozen=True)
class SmallAction(Transform):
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
class View(Transform):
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


SUMMARY = View("SummaryObservation", margins.summary_space, margins.summarize)
CELLS = View("CellObservation", shapes.cell_space, shapes.describe_cells)
VIEWS = (SUMMARY, CELLS)
SMALL_ACTIONS = {
    "margin": SmallAction("MarginAction", margins.margin_space, margins.expand_margins),
    "shape": SmallAction("ShapeAction", shapes.shape_space, shapes.expand_shapes),
}
"""By the name that `--action` takes. A wrapper of ours is read as the transform of its name."""
