"""What our wrappers do to observations or actions, apart from any environment."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from gymnasium import spaces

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

    def apply(self, rules: Rules, games: Any, value: Any, ledger: Ledger, inner: Any) -> Any:
        """The mapped value, for one episode or a batch. `games` is the game's own observation."""
        raise NotImplementedError


Transforms = tuple[Transform, ...]


@dataclass(frozen=True)
class GameTransform(Transform):
    """An observation or an action of ours, whose `function` reads the game's own observation."""

    space_of: Callable[[Rules], spaces.Box] = field(compare=False)
    function: Callable[[Rules, Any, Any, Ledger], Any] = field(compare=False)
    side: str = "observation"
    remembers: bool = False
    options: Any = None
    binding: tuple[str, ...] = ()  # The rules that fix what an action's numbers mean.

    def space(self, rules: Rules, inner: spaces.Box) -> spaces.Box:
        return self.space_of(rules)

    def apply(self, rules: Rules, games: Any, value: Any, ledger: Ledger, inner: Any) -> Any:
        return self.function(rules, games, value, ledger)


def binding_of(transforms: Transforms) -> tuple[str, ...]:
    """The rules that fix what a policy's actions mean, if it plays through these transforms."""
    raw = "num_agents num_labels max_payment observation_size action_size min_payment"
    own = (each.binding for each in transforms if isinstance(each, GameTransform))
    return next(filter(None, own), tuple(raw.split()))
