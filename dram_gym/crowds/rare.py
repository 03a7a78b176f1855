"""Whether a rare class is what blocks a table. Each needs enough labels to rule out its lies."""

from bisect import bisect_left
from collections.abc import Callable

import numpy as np

from dram_gym.crowds.labels import Labels
from dram_gym.crowds.parsing.names import typed
from dram_gym.support.arrays import Ints

_RARE = 0.05  # The most that the classes to leave out may have of the labels, together.


class RareClasses:
    """A crowd's rarest classes."""

    def __init__(self, crowd: Labels) -> None:
        self.names, self.counts = crowd.classes, np.bincount(crowd.label, None, len(crowd.classes))
        self.missing = crowd.missing
        self.order = np.argsort(self.counts, kind="stable")
        self.most = int(np.sum(self.counts[self.order].cumsum()[:-2] <= _RARE * len(crowd.label)))

    def cause(self, certifies: Callable[[Ints], bool]) -> str | None:
        """A reason that names the fewest of them to leave out, if the rest then get a table."""

        def enough(count: int) -> bool:
            return certifies(np.sort(self.order[count:]))

        if not (self.most and enough(self.most)):
            return None
        rare = self.order[: bisect_left(range(self.most), True, 1, key=enough)]
        names = [self.names[k] for k in rare]
        return (
            f"the rare class {' and '.join(map(repr, names))} ({self.counts[rare].sum():,} of "
            f"{self.counts.sum():,} labels) blocks a table, and the other classes alone get one; "
            f"leave it out with --missing {typed([*self.missing, *names], self.names)} in design "
            "and in pay"
        )
