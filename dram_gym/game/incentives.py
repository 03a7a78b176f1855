"""What a reward matrix offers one agent: her gaps and her best response."""

from functools import cache
from typing import NamedTuple

import numpy as np

from dram_gym.game.arrays import Bools, Floats, Ints, frozen

TIE = 1e-9
"""Utilities closer than this share of the observation cost count as equal."""


class Incentives(NamedTuple):
    """An agent's reasons to be truthful, per round. A tie gives a gap of 0.

    Attributes:
        ic_gap: truthful utility minus that of the best lie or shirk.
        ir_gap: truthful utility.
        feasible: whether all three constraint families of the paper's LP hold.
        tempted: whether either gap is negative; None is short for nobody's.
    """

    ic_gap: Floats
    ir_gap: Floats
    feasible: Bools
    tempted: Bools | None


def report_values(joint: Floats, rewards: Floats) -> Floats:
    """Expected pay for each (observation, report), weighted by the observation's probability.

    Args:
        joint: [..., d, d] law of the agent's observation and her reference signal.
        rewards: [..., d, d] pay by (report, reference signal); the paper's R.
    """
    return joint @ rewards.swapaxes(-1, -2)


def incentives(values: Floats, dues: Floats, cost: float) -> Incentives:
    """[B, N] the agents' gaps, without enumerating the d^d ways to lie.

    Args:
        values: [B, N, d, d] from `report_values`.
        dues: [B, N, d, d] c x the probability of each observation, repeated for each report.
        cost: the observation cost c.
    """
    d = values.shape[-1]
    # Label axes go first, where NumPy reduces them far faster.
    utility = (values - dues).transpose(2, 3, 0, 1).copy()
    by_rank = utility.reshape(d * d, *values.shape[:2]).take(_truth_first(d), axis=0)
    honest, best_lie = by_rank[0], np.maximum.reduce(by_rank[1:])
    best_shirk = np.maximum.reduce(np.add.reduce(utility)) + cost
    shortfall = np.maximum.reduce(np.maximum(-honest, best_lie))
    feasible = np.maximum(shortfall, best_shirk) <= TIE * cost

    # The best map other than the identity makes the cheapest change, or every change that pays.
    ir_gap, loss = np.add.reduce(honest), honest - best_lie
    ic_gap = np.minimum(np.minimum.reduce(loss), ir_gap - best_shirk)
    if not np.count_nonzero(np.signbit(np.minimum(ic_gap, ir_gap))):
        return Incentives(ic_gap, ir_gap, feasible, None)
    all_changes = np.add.reduce(np.minimum(loss, 0))
    ic_gap = np.where(all_changes < 0, np.minimum(ic_gap, all_changes), ic_gap)
    ic_gap, ir_gap = (np.where(g < -TIE * cost, g, np.maximum(g, 0)) for g in (ic_gap, ir_gap))
    return Incentives(ic_gap, ir_gap, feasible, np.minimum(ic_gap, ir_gap) < 0)


def dues_of(joint: Floats, cost: float) -> Floats:
    """[..., d, d] the `dues` of `incentives`, from the law of observation and reference signal."""
    return np.repeat(cost * joint.sum(-1, keepdims=True), joint.shape[-1], axis=-1)


def best_response(values: Floats, cost: float) -> tuple[Ints, Bools]:
    """A rational agent's choice. Ties go to truth, then to abstaining, then to shirking.

    Args:
        values: [M, d, d] from `report_values`.
        cost: the observation cost c.

    Returns:
        [M, d] her report for each observation, where d means none, and whether she observes.
    """
    d, tie = values.shape[-1], TIE * cost
    values = values.transpose(1, 2, 0).copy()  # As in `incentives`.
    constants = np.add.reduce(values)
    shirking = np.maximum.reduce(constants)
    observing = np.add.reduce(np.maximum.reduce(values, 1)) - cost
    best = np.maximum(shirking, observing)
    truthful = values.trace() - cost >= np.maximum(best, 0.0) - tie
    takes_part = best > tie
    lies = takes_part & (observing > shirking + tie)

    blind = np.where(takes_part, constants.argmax(0), d)
    reports = np.where(lies, values.argmax(1), blind).T
    reports[truthful] = np.arange(d)
    return reports, truthful | lies


@cache
def _truth_first(d: int) -> Ints:
    """[d, d] flat indices: at (k, x), the cell of observation x and report x + k."""
    observation = np.arange(d)
    return frozen(observation * d + (observation + observation[:, None]) % d)
