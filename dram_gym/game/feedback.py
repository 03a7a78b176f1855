"""The reports that have reached the principal."""

from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from dram_gym.game.schedule import Schedule
from dram_gym.support.arrays import Floats
from dram_gym.support.compiling import lean_kernel


class Feedback:
    """Adds up the counts of E episodes as they arrive, `delay` rounds after they are made.

    Attributes:
        overall: all the counts that have arrived.
        last: those that arrived in the last step.
    """

    def __init__(self, shape: tuple[int, ...], schedule: Schedule, delay: int) -> None:
        self.overall, self.last = np.zeros(shape), np.zeros(shape)
        self._schedule, self._delay = schedule, delay
        self._in_transit: deque[tuple[int, Floats]] = deque()

    def record(self, start: int, end: int, draw: Callable[..., None], arguments: Any) -> Floats:
        """Make a step's counts by `draw(rounds, counts, arguments)`, and take in what arrives."""
        if self._delay:
            counts = self._record_late(start, end, draw, arguments)
        else:
            draw(end - start, counts := self.last, arguments)
        _add(self.overall, self.last)
        return counts

    def _record_late(
        self, start: int, end: int, draw: Callable[..., None], arguments: Any
    ) -> Floats:
        counts = np.zeros_like(self.last)
        self.last.fill(0)
        while start < end:  # Cut the step into spans, each of which arrives whole in one step.
            cut = self._schedule.end_after(start + self._delay) - self._delay
            cut = cut if start < cut < end else end
            draw(cut - start, span := np.zeros_like(counts), arguments)
            if cut + self._delay <= self._schedule.horizon:
                self._in_transit.append((cut + self._delay, span))
            start, counts = cut, counts + span
        while self._in_transit and self._in_transit[0][0] <= end:
            self.last += self._in_transit.popleft()[1]
        return counts


@lean_kernel
def _add(total: Floats, counts: Floats) -> None:
    for cell in range(total.size):
        total.flat[cell] += counts.flat[cell]
