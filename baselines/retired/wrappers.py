"""What each retired wrapper did to observations or actions."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from gymnasium import spaces

from dram_gym import History, Rules
from dram_gym.wrappers.ledger import Ledger
from dram_gym.wrappers.transforms import GameTransform, Transform, Transforms

from ..probing.books import Books
from . import margins, probes, shapes

_acting = partial(GameTransform, side="action", binding=("num_agents",))
_cutting = partial(_acting, space_of=probes.cut_space, remembers=True)
KINDS: dict[str, Transforms] = {
    "margin": (
        _acting("MarginAction", margins.margin_space, margins.expand_margins),
        GameTransform("SummaryObservation", margins.summary_space, margins.summarize),
    ),
    "shape": (
        _acting("ShapeAction", shapes.shape_space, shapes.expand_shapes),
        GameTransform("CellObservation", shapes.cell_space, shapes.describe_cells),
    ),
    "probe": (
        _cutting("ProbeAction", function=partial(probes.expand_cuts, Books.offer)),
        GameTransform("ProbeObservation", probes.bracket_space, probes.describe_brackets),
    ),
    "pay": (_cutting("PayAction", function=partial(probes.expand_cuts, probes.below_bound)),),
}
"""For each kind of action, its transform and then that of the observation which went with it."""


@dataclass(frozen=True)
class LastAction(Transform):
    """The observation, followed by the last action of `size` numbers, or by zeros at first."""

    size: int
    remembers = True

    def space(self, rules: Rules, inner: spaces.Box) -> spaces.Box:
        ones = np.ones(self.size, np.float32)
        return spaces.Box(np.append(inner.low, -ones), np.append(inner.high, ones))

    def apply(self, rules: Rules, history: History, value: Any, ledger: Ledger, inner: Any) -> Any:
        last = ledger.kept.get("action", np.zeros((*value.shape[:-1], self.size)))
        return np.concatenate([value, last.clip(-1, 1)], axis=-1, dtype=np.float32)
