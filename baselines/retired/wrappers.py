"""What each retired wrapper did to observations or actions."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from gymnasium import spaces

from dram_gym import Rules
from dram_gym.wrappers.ledger import Ledger
from dram_gym.wrappers.transforms import GameTransform, Transform, Transforms

from ..probing.books import Books
from . import margins, probes, shapes


def _transform(name: str, space: Any, function: Any, **options: Any) -> GameTransform:
    return GameTransform(name, space, partial(_on_history, function), **options)


def _on_history(function: Any, rules: Rules, games: Any, value: Any, ledger: Ledger) -> Any:
    return function(rules, rules.decode(games), value, ledger)


_acting = partial(_transform, side="action", binding=("num_agents",))
_cutting = partial(_acting, space=probes.cut_space, remembers=True)
KINDS: dict[str, Transforms] = {
    "margin": (
        _acting("MarginAction", margins.margin_space, margins.expand_margins),
        _transform("SummaryObservation", margins.summary_space, margins.summarize),
    ),
    "shape": (
        _acting("ShapeAction", shapes.shape_space, shapes.expand_shapes),
        _transform("CellObservation", shapes.cell_space, shapes.describe_cells),
    ),
    "probe": (
        _cutting("ProbeAction", function=partial(probes.expand_cuts, Books.offer)),
        _transform("ProbeObservation", probes.bracket_space, probes.describe_brackets),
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

    def apply(self, rules: Rules, games: Any, value: Any, ledger: Ledger, inner: Any) -> Any:
        last = ledger.kept.get("action", np.zeros((*value.shape[:-1], self.size)))
        return np.concatenate([value, last.clip(-1, 1)], axis=-1, dtype=np.float32)
