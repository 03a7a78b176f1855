"""The reports that have reached the principal."""

from collections import deque

import numpy as np

from dram_gym.game.arrays import Floats, Ints
from dram_gym.game.sampling import Reports
from dram_gym.game.schedule import Schedule


class Ledger:
    """Adds up the reports of B episodes as they arrive, `delay` rounds after they are made.

    Attributes:
        tables: [2, B, N, slots, d, d] counts overall, and of what arrived in the last step.
        submitted: [2, B, N] the numbers of reports, likewise.
        rounds: the numbers of rounds, likewise.
    """

    def __init__(self, shape: tuple[int, ...], schedule: Schedule, delay: int) -> None:
        self.tables = np.zeros((2, *shape))
        self.submitted = np.zeros((2, *shape[:2]))
        self.rounds = (0, 0)
        self._schedule, self._delay = schedule, delay
        self._in_transit: deque[tuple[int, Reports]] = deque()

    def parcels(self, start: int, end: int) -> list[int]:
        """Where to cut a step so that the rounds between two cuts all arrive in the same step."""
        cuts = [start]
        while cuts[-1] < end:
            cut = self._schedule.end_after(cuts[-1] + self._delay) - self._delay
            cuts.append(cut if cuts[-1] < cut < end else end)
        return cuts

    def post(self, last_round: int, reports: Reports) -> None:
        """Send the reports of a parcel that ends at `last_round`."""
        if last_round + self._delay <= self._schedule.horizon:
            self._in_transit.append((last_round, reports))

    def deliver(self, played: int) -> None:
        """Take in all that has arrived once `played` rounds are over."""
        arrived = max(played - self._delay, 0)
        self.rounds = (arrived, arrived - self.rounds[0])
        self.tables[1] = self.submitted[1] = 0
        while self._in_transit and self._in_transit[0][0] <= arrived:
            _, reports = self._in_transit.popleft()
            self.tables += reports.tables
            self.submitted += reports.submitted


def against_references(tables: Floats, references: Ints) -> Floats:
    """[..., B, N, 2, d, d] the slots for each agent's reference and for audits."""
    batch, num_agents, slots = tables.shape[-5:-2]
    if slots == 2:
        return tables
    chosen = np.stack([references, np.full_like(references, -1)], axis=-1)
    episodes, agents = np.arange(batch)[:, None, None], np.arange(num_agents)[:, None]
    return tables[..., episodes, agents, chosen, :, :]
