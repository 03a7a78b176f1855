"""Whether the order of a file's tasks shows batches in which different labels are common.

A worker who can tell the batches apart may earn more by guessing each one's commonest label than
by honest work, and no table that is made for them all prevents it.
"""

from collections.abc import Iterator

import numpy as np
from scipy import stats

from dram_gym.crowds.labels import Labels
from dram_gym.support.arrays import Ints

_FALSE_ALARMS = 1e-4
_LEAST_DIFFERENCE = 0.1  # In a label's share.
_LEAST_IN_A_GROUP, _LONGEST_PERIOD = 20, 10


def check_one_batch(crowd: Labels) -> None:
    """Refuse a label whose share differs among stretches of the file, or tasks taken in turn."""
    votes = crowd.votes()
    shares = votes / votes.sum(1, keepdims=True)
    tasks, d = shares.shape
    centred = np.asfortranarray(shares - shares.mean(0))
    variance = np.maximum(centred.var(0), 1e-12)
    level = _FALSE_ALARMS / (d * (tasks.bit_length() + _LONGEST_PERIOD))
    for name, groups in _groupings(tasks):
        sizes = np.bincount(groups)
        sums = np.stack([np.bincount(groups, column) for column in centred.T], axis=1)
        means = sums / sizes[:, None]
        # If the order says nothing, this is about chi-squared.
        chances = stats.chi2.sf((sums * means).sum(0) / variance, len(sizes) - 1)
        spread = np.where(chances < level, np.ptp(means, 0), 0)
        if spread[x := spread.argmax()] >= _LEAST_DIFFERENCE:
            low, high = (extreme(means[:, x]) + shares[:, x].mean() for extreme in (min, max))
            raise ValueError(
                f"the file may join batches with different priors: among its {name}, the share of "
                f"the label {crowd.classes[x]!r} runs from {abs(low):.0%} to {high:.0%}. Guessing "
                "by batch may then pay better than honest work, so make one table for each batch. "
                "If the tasks were served in random order, and the file was sorted later, say so "
                "with --random-order"
            )


def _groupings(tasks: int) -> Iterator[tuple[str, Ints]]:
    places, parts = np.arange(tasks), 2
    while parts * _LEAST_IN_A_GROUP <= tasks:
        yield f"{parts:,} stretches of tasks", places * parts // tasks
        parts *= 2
    for period in range(2, min(_LONGEST_PERIOD, tasks // _LEAST_IN_A_GROUP) + 1):
        yield f"tasks taken in turns of {period}", places % period
