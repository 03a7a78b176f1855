"""Where the steps of an episode end."""

import bisect
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from dram_gym.support.arrays import Floats, Ints
from dram_gym.support.checks import as_count


@dataclass(frozen=True)
class Schedule:
    """The rounds at which steps end.

    Attributes:
        horizon: the last step's end.
        boundaries: 0 and every end before the horizon. Even steps are a `range`, so that a
            billion of them take no memory.
    """

    horizon: int
    boundaries: Sequence[int]

    @classmethod
    def parse(cls, schedule: Any, horizon: int) -> Self:
        """From "geometric", a number of rounds per step, or a list of the steps' ends."""
        if isinstance(schedule, str):
            if schedule != "geometric":
                raise ValueError(
                    f'schedule must be "geometric", a number of rounds per step, or a list of '
                    f"the rounds at which steps end, not {schedule!r}"
                )
            # floor(32 * 1.2^k) in integers, so that every platform agrees.
            growing = (32 * 6**k // 5**k for k in itertools.count())
            return cls(horizon, (0, *itertools.takewhile(lambda end: end < horizon, growing)))
        if not isinstance(schedule, Sequence) and np.ndim(schedule) == 0:
            return cls(horizon, range(0, horizon, as_count("schedule", schedule)))
        ends = [as_count(f"schedule[{k}]", end) for k, end in enumerate(schedule)]
        for earlier, later in itertools.pairwise(ends):
            if later <= earlier:
                raise ValueError(f"schedule must increase, but {later} follows {earlier}")
        if not ends or ends[-1] != horizon:
            found = f"ends at round {ends[-1]:,}" if ends else "is empty"
            raise ValueError(f"schedule {found}; its last entry must be the horizon, {horizon:,}")
        return cls(horizon, (0, *ends[:-1]))

    def __len__(self) -> int:
        """The number of steps."""
        return len(self.boundaries)

    def end_after(self, played: int) -> int:
        """The first end past round `played`, or the horizon."""
        index = bisect.bisect_right(self.boundaries, played)
        return self.boundaries[index] if index < len(self.boundaries) else self.horizon

    def played(self, steps: Ints) -> Ints:
        """The rounds played after each number of `steps`."""
        steps = np.clip(steps, 0, len(self))
        if isinstance(self.boundaries, range):
            return np.minimum(steps * self.boundaries.step, self.horizon)
        return self._played[steps]

    def nearest_step(self, rounds: Floats) -> Ints:
        """The number of steps after which the rounds played are nearest to `rounds`."""
        if isinstance(self.boundaries, range):
            below = (rounds // self.boundaries.step).astype(np.int64)
        else:
            below = np.searchsorted(self._played, rounds, side="right") - 1
        above_is_nearer = self.played(below + 1) - rounds < rounds - self.played(below)
        return np.clip(below + above_is_nearer, 0, len(self))

    def around(self, progress: float) -> tuple[int, int, int]:
        """The step's end that is nearest to a share of the horizon, between its two neighbours."""
        rounds, ends = progress * self.horizon, self.boundaries
        above = bisect.bisect_right(ends, rounds)
        steps = range(above - 2, above + 2)
        near = [ends[max(k, 0)] if k < len(ends) else self.horizon for k in steps]
        shift = near[2] - rounds < rounds - near[1]
        return near[shift], near[shift + 1], near[shift + 2]

    @cached_property
    def _played(self) -> Ints:
        return np.array([*self.boundaries, self.horizon])
