"""What our wrappers do to observations or actions, apart from any environment."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from gymnasium import spaces

from dram_gym.game.history import History
from dram_gym.game.rules import Rules
from dram_gym.wrappers.ledger import Ledger


@dataclass(frozen=True)
class Transform:
    """One wrapper's effect on the "observation" or the "action", whichever is its `side`."""

    name: str
    side = "observation"
    remembers = False  # Whether it depends on earlier steps, through the ledger.

    def space(self, rules: Rules, inner: spaces.Box) -> spaces.Box:
        """The space outside the transform, given the one inside."""
        return inner

    def apply(self, rules: Rules, history: History, value: Any, ledger: Ledger, inner: Any) -> Any:
        """The mapped value, for one episode or a batch."""
        raise NotImplementedError


Transforms = tuple[Transform, ...]


@dataclass(frozen=True)
class GameTransform(Transform):
    """An observation or an action of ours, whose `function` reads the game's own history."""

    space_of: Callable[[Rules], spaces.Box] = field(compare=False)
    function: Callable[[Rules, History, Any, Ledger], Any] = field(compare=False)
    side: str = "observation"
    remembers: bool = False
    options: Any = None

    def space(self, rules: Rules, inner: spaces.Box) -> spaces.Box:
        return self.space_of(rules)

    def apply(self, rules: Rules, history: History, value: Any, ledger: Ledger, inner: Any) -> Any:
        return self.function(rules, history, value, ledger)


@dataclass(frozen=True)
class WithLastAction(Transform):
    """The observation, followed by the last action, whose box is from `low` to `high`."""

    low: tuple[float, ...]
    high: tuple[float, ...]
    remembers = True

    @classmethod
    def of(cls, actions: Any) -> Self:
        """For that space of actions."""
        return cls("LastAction", tuple(actions.low.tolist()), tuple(actions.high.tolist()))

    def space(self, rules: Any, inner: Any) -> spaces.Box:
        low, high = np.minimum(self.low, 0), np.maximum(self.high, 0)
        ends = np.array([np.append(inner.low, low), np.append(inner.high, high)], np.float32)
        return spaces.Box(*ends)

    def apply(self, rules: Rules, history: History, value: Any, ledger: Ledger, inner: Any) -> Any:
        begun = np.ones(value.shape[:-1], bool) if history is None else history.round > 0
        return self.append(value, ledger.kept.get("action", 0.0), np.asarray(begun))

    def append(self, observation: Any, action: Any, begun: Any) -> Any:
        """Episodes that have not `begun` get zeros."""
        last = np.clip(action, self.low, self.high) * begun[..., None]
        return np.concatenate([observation, last], axis=-1, dtype=np.float32)
