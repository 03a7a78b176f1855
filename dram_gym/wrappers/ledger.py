"""What our wrappers remember between the steps of an episode."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np


@dataclass
class Ledger:
    """The memory of one environment's wrappers.

    Attributes:
        kept: arrays, which are zero at an episode's start; or objects that see to that themselves.
        state: a recurrent policy's own.
        begun: which episodes are past their first step.
    """

    kept: dict[Any, Any] = field(default_factory=dict)
    state: Any = None
    begun: Any = False

    def continued(self, begun: Any) -> "Ledger":
        """A copy to write in, for episodes that have `begun` and for new ones."""
        kept = {
            name: each * begun if isinstance(each, np.ndarray) else each.copy()
            for name, each in self.kept.items()
        }
        return replace(self, kept=kept, begun=begun)


def ledger_of(core: Any) -> Ledger:
    """That of an unwrapped environment. It is kept there, so that a copy has its own."""
    if getattr(core, "wrapper_memory", None) is None:
        core.wrapper_memory = Ledger()
    return core.wrapper_memory
