"""The reports that have reached the principal."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from dram_gym.game.arrays import Floats, Ints
from dram_gym.game.sampling import Reports
from dram_gym.game.schedule import Schedule


class Ledger:
    """Adds up the reports of B episodes as they arrive, `delay` rounds after they are made.

    Attributes:
        overall: all that has arrived.
        last: what arrived in the last step.
        spans: the numbers of rounds in those two.
    """

    def __init__(self, shape: tuple[int, ...], schedule: Schedule, delay: int) -> None:
        self.overall = self.last = self._nothing = Reports(np.zeros(shape), 0)
        self.spans = (0, 0)
        self._schedule, self._delay = schedule, delay
        self._in_transit: deque[tuple[int, Reports]] = deque()

    def parcels(self, start: int, end: int) -> Iterator[tuple[int, int]]:
        """A step cut into spans of rounds, each of which arrives whole in one step."""
        while self._delay:
            cut = self._schedule.end_after(start + self._delay) - self._delay
            if not start < cut < end:
                break
            yield start, cut
            start = cut
        yield start, end

    def post(self, last_round: int, reports: Reports) -> None:
        """Send the reports of a parcel that ends at `last_round`."""
        if last_round + self._delay <= self._schedule.horizon:
            self._in_transit.append((last_round, reports))

    def deliver(self, played: int) -> None:
        """Take in all that has arrived once `played` rounds are over."""
        arrived = max(played - self._delay, 0)
        self.spans, self.last = (arrived, arrived - self.spans[0]), self._nothing
        while self._in_transit and self._in_transit[0][0] <= arrived:
            _, reports = self._in_transit.popleft()
            self.last = reports if self.last is self._nothing else self.last.plus(reports)
        self.overall = self.overall.plus(self.last)


def against_references(tables: Floats, references: Ints) -> Floats:
    """Of [B, N, slots, d, d] tables, the two slots for each agent's reference and for audits."""
    if tables.shape[2] == 2:
        return tables
    slots = np.stack([references, np.full_like(references, -1)], axis=-1)
    return np.take_along_axis(tables, slots[..., None, None], axis=2)
