"""A sharp bound on the pay of shapes that were chosen before the rounds that test them.

Before each step the principal names a shape A for each pair, and then sees the step's counts. For
a stake s with s A > -1, a round with outcome (x, r) multiplies its wealth by

    (1 + s A[x, r]) exp(-s E A),    whose expectation is  (1 + s E A) exp(-s E A) <= 1.

By Ville's inequality the wealth stays below 1 / level for ever, except with probability level. So,
after n rounds whose shapes average to the **anchor**,

    E anchor >= (the sum of ln(1 + s A[x, r]) + ln level) / (s n).
"""

import math
from typing import NamedTuple, Self

import numpy as np

from dram_gym.game.history import COUNT_PRECISION
from dram_gym.support.arrays import Bools, Floats, Ints, normalized

_LARGEST_STAKE, _MOST_LOST = 0.25, 0.9  # A stake that could lose more in a round is given up.
_ROUNDS_AT_LARGEST_STAKE = 400  # The best stake is about 5 / sqrt(rounds), so (5 / 0.25)^2.


class Bets(NamedTuple):
    """The running sums for any [...] pairs. Stake k is half of stake k - 1.

    Attributes:
        shape: [..., d, d] the shape for the coming rounds, of about mean 0 and variance 1.
        total: [..., d, d] the sum of the shapes of all past rounds.
        rounds: [...] how many of those had a shape.
        logs: [..., stakes] the sum of ln(1 + s A[x, r]).
    """

    shape: Floats
    total: Floats
    rounds: Floats
    logs: Floats

    @classmethod
    def blank(cls, pairs: tuple[int, ...], d: int, horizon: int) -> Self:
        """With no shape yet. The best stake falls as the root of the rounds."""
        stakes = 1 + max(math.ceil(math.log(horizon / _ROUNDS_AT_LARGEST_STAKE, 4)), 0)
        return cls(*(np.zeros((*pairs, *size)) for size in ((d, d), (d, d), (), (stakes,))))

    def choose(self, which: Ints | Bools, shapes: Floats, counts: Floats) -> None:
        """Name these pairs' shapes for the coming rounds. `counts` sets their shift and scale."""
        law = normalized(counts + 1 / counts.shape[-1], (-1, -2))
        centred = shapes - (law * shapes).sum((-1, -2), keepdims=True)
        deviation = np.sqrt((law * centred**2).sum((-1, -2), keepdims=True))
        flat = np.ptp(shapes, axis=(-1, -2), keepdims=True) == 0
        self.shape[which] = centred / np.where(flat, np.inf, deviation)

    def settle(self, counts: Floats) -> None:
        """Add [..., d, d] counts of rounds that were not seen when the shapes were chosen."""
        rounds, stakes = counts.sum((-1, -2)) * self.shape.any((-1, -2)), self._stakes
        self.total[...] += rounds[..., None, None] * self.shape
        self.rounds[...] += rounds
        cells = self.shape.reshape(*rounds.shape, 1, -1) * stakes[:, None]
        logs = np.log1p(np.maximum(cells, -_MOST_LOST))
        # The counts, and so also the weights in `total`, are exact only to COUNT_PRECISION.
        logs -= 2 * COUNT_PRECISION * (np.abs(logs) + np.abs(cells).max(-1, keepdims=True))
        gained = (logs * counts.reshape(*rounds.shape, 1, -1)).sum(-1)
        # A stake that could have lost nearly everything is given up.
        risked = (cells.min(-1) < -_MOST_LOST) & (rounds > 0)[..., None]
        self.logs[...] += np.where(risked, -np.inf, gained)

    def bound(self, level: Floats) -> tuple[Floats, Floats]:
        """The [..., d, d] anchors, and [...] floors of their means. Both are 0 where none holds."""
        rounds, stakes = np.maximum(self.rounds, 1), self._stakes
        floor = ((self.logs + np.log(level / len(stakes))[..., None]) / stakes).max(-1) / rounds
        holds = np.isfinite(floor) & (self.rounds > 0)
        return self.total * (holds / rounds)[..., None, None], np.where(holds, floor, 0)

    @property
    def _stakes(self) -> Floats:
        return _LARGEST_STAKE * 0.5 ** np.arange(self.logs.shape[-1])
