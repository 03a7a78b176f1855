"""Epoch schedules: the amounts of data at which a principal redesigns."""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from numbers import Real
from typing import Any

from dram_gym.support import checks

LOOK_GROWTH = 1.1
"""Principals that have no epochs redesign whenever their data has grown by this factor."""
EpochSchedule = str | float | Sequence[int] | Callable[[int, int], Iterable[int]]


def epoch_starts(schedule: Any, warm_start: int, horizon: int) -> list[int]:
    """The rounds at which the adaptive epochs start; none if the warm start fills the horizon.

    Args:
        schedule: "doubling"; "known-horizon"; a growth ratio above 1; the rounds at which to
            redesign; or a function from (warm start, horizon) to those rounds.
        warm_start: tau, the first epoch's start.
        horizon: T.
    """
    later: Iterable[int]
    if isinstance(schedule, str):
        checks.check_choice("epoch schedule", schedule, ("doubling", "known-horizon"))
        if schedule == "doubling":
            return epoch_starts(2, warm_start, horizon)
        lengths = (math.ceil(horizon ** (1 - 0.5**k) * warm_start) for k in itertools.count())
        later = itertools.accumulate(lengths, initial=warm_start)
    elif isinstance(schedule, Real):
        ratio = checks.as_number("the epochs' growth ratio", schedule, 1.01)
        later = itertools.accumulate(
            itertools.repeat(0), lambda start, _: math.ceil(start * ratio), initial=warm_start
        )
    else:
        given = schedule(warm_start, horizon) if callable(schedule) else schedule
        if not isinstance(given, Iterable):
            raise TypeError(f"epochs must be a name, a ratio, or a list of rounds, not {given!r}")
        later = (checks.as_count("an epoch's start", start) for start in given)

    starts = list(itertools.takewhile(lambda start: start < horizon, later))
    if any(second <= first for first, second in itertools.pairwise(starts)):
        raise ValueError(f"the epochs' starts must increase: {starts}")
    return [warm_start] * (warm_start < horizon) + [at for at in starts if at > warm_start]
