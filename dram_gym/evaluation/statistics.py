"""Means with 95% intervals."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from dram_gym.game.arrays import Bools, Floats


class Estimate(NamedTuple):
    """A mean and the ends of its 95% interval, which are NaN if there is too little data."""

    mean: float
    low: float
    high: float


def half_width(values: Floats) -> Floats:
    """Half of Student's 95% interval for the mean over the first axis."""
    count = len(values)
    if count < 2:
        return np.full(values.shape[1:], np.nan)
    return special.stdtrit(count - 1, 0.975) * values.std(0, ddof=1) / math.sqrt(count)


def mean_estimate(values: Floats) -> Estimate:
    """The mean of the values that are not NaN, with Student's interval."""
    values = values[~np.isnan(values)]
    mean = float(values.mean()) if len(values) else math.nan
    reach = float(half_width(values))
    return Estimate(mean, mean - reach, mean + reach)


def average(estimates: Sequence[Estimate]) -> Estimate:
    """The plain mean of independent estimates."""
    mean = sum(each.mean for each in estimates) / len(estimates)
    reach = math.hypot(*(each.high - each.mean for each in estimates)) / len(estimates)
    return Estimate(mean, mean - reach, mean + reach)


def rate_estimate(events: Bools) -> Estimate:
    """The share of events, with Clopper and Pearson's exact interval."""
    count, hits = len(events), int(np.count_nonzero(events))
    low = special.betaincinv(hits, count - hits + 1, 0.025) if hits else 0
    high = special.betaincinv(hits + 1, count - hits, 0.975) if hits < count else 1
    return Estimate(hits / count, float(low), float(high))
