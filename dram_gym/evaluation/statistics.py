"""Means with 95% intervals."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dram_gym.support import special
from dram_gym.support.arrays import Floats


class Estimate(NamedTuple):
    """A mean and the ends of its 95% interval, which are NaN if there is too little data."""

    mean: float
    low: float
    high: float

    def __float__(self) -> float:
        return float(self.mean)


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


def crossed_half_width(blocks: Sequence[Floats]) -> Floats:
    """Half of a 95% interval, over runs and episodes, for the plain mean of the blocks' means.

    A block is [R, E, ...]: R runs that all play the same E episodes. Every block has the same runs
    and episodes of its own. A score is a run's effect, plus an episode's, plus a residual, so

        Var(a block's mean) = (Var(run) + Var(residual) / E) / R  +  Var(episode) / E.

    The variance of the runs' means estimates the bracket. That of the episodes' means, less
    Var(residual) / R, estimates Var(episode). Each term gets its own Student quantile, which errs
    on the wide side when runs are few. With one run, only the episodes vary.
    """
    runs = len(blocks[0])
    squares = []
    for block in blocks:
        square, episodes = half_width(block.mean(0)) ** 2, block.shape[1]
        if runs > 1 and episodes > 1:
            centred = block - block.mean(0)
            residual = centred.var(1, ddof=1).sum(0) / (runs - 1)
            counted_twice = special.stdtrit(episodes - 1, 0.975) ** 2 * residual / (runs * episodes)
            square = np.maximum(square - counted_twice, 0)
        squares.append(square)
    over_episodes = np.sum(squares, axis=0) / len(blocks) ** 2
    if runs == 1:
        return np.sqrt(over_episodes)
    over_runs = half_width(np.mean([block.mean(1) for block in blocks], axis=0)) ** 2
    return np.sqrt(over_runs + over_episodes)


def crossed_estimate(*blocks: Floats) -> Estimate:
    """The plain mean of the [R, E] blocks' means, with the interval of `crossed_half_width`."""
    if len(blocks[0]) == 1:
        return average([mean_estimate(block[0]) for block in blocks])
    mean = float(np.mean([block.mean() for block in blocks]))
    reach = float(crossed_half_width(blocks))
    return Estimate(mean, mean - reach, mean + reach)


def rate_estimate(events: NDArray[Any]) -> Estimate:
    """The share of events in [E] episodes, with Clopper and Pearson's exact interval.

    For [R, E] the episodes count once, as the runs share them, and the interval is widened to
    hold that of `crossed_estimate`. Where any event is NaN, for unknown, so is the share.
    """
    if np.isnan(events).any():
        return Estimate(math.nan, math.nan, math.nan)
    events = np.atleast_2d(events)
    runs, count = events.shape
    hits = int(np.count_nonzero(events)) / runs
    low = special.betaincinv(hits, count - hits + 1, 0.025) if hits else 0
    high = special.betaincinv(hits + 1, count - hits, 0.975) if hits < count else 1
    if runs > 1:
        crossed = crossed_estimate(events.astype(float))
        low, high = max(np.fmin(low, crossed.low), 0), min(np.fmax(high, crossed.high), 1)
    return Estimate(hits / count, float(low), float(high))
