"""What a reward matrix offers one agent: her gaps and her best response."""

from functools import cache
from typing import NamedTuple

import numpy as np

from dram_gym.game.arrays import Bools, Floats, Ints, diagonal, frozen

TIE = 1e-9
"""Utilities closer than this share of the observation cost count as equal."""


class Incentives(NamedTuple):
    """An agent's reasons to be truthful, per round.

    Attributes:
        ic_gap: truthful utility minus that of the best lie or shirk.
        ir_gap: truthful utility.
        feasible: whether all three constraint families of the paper's LP hold.
    """

    ic_gap: Floats
    ir_gap: Floats
    feasible: Bools


def report_values(joint: Floats, rewards: Floats) -> Floats:
    """Expected pay for each (observation, report), weighted by the observation's probability.

    Args:
        joint: [..., d, d] law of the agent's observation and her reference signal.
        rewards: [..., d, d] pay by (report, reference signal); the paper's R.
    """
    return joint @ rewards.swapaxes(-1, -2)


def incentives(values: Floats, marginal: Floats, cost: float) -> Incentives:
    """The gaps of M agents, without enumerating the d^d ways to lie.

    Args:
        values: [M, d, d] from `report_values`.
        marginal: [d, M] the probability of each observation.
        cost: the observation cost c.
    """
    d = values.shape[-1]
    # NumPy reduces a short axis many times faster when it comes first.
    values = values.transpose(1, 2, 0).copy()
    honest = values.reshape(d * d, -1)[:: d + 1]
    best_lie = np.maximum.reduce(values + _without_diagonal(d), 1)
    best_shirk = np.maximum.reduce(np.add.reduce(values))
    ir_gap = np.add.reduce(honest) - cost

    # The best map other than the identity makes every change that pays, or else the cheapest one.
    loss = honest - best_lie
    lie_gap = np.minimum.reduce(loss)
    if np.count_nonzero(lie_gap < 0):
        lie_gap = np.where(lie_gap < 0, np.add.reduce(np.minimum(loss, 0)), lie_gap)
    ic_gap = np.minimum(lie_gap, ir_gap - best_shirk)

    due = cost * marginal
    shortfall = np.maximum.reduce(np.maximum(due - honest, best_lie - due))
    return Incentives(ic_gap, ir_gap, np.maximum(shortfall, best_shirk) <= TIE * cost)


def settle_ties(gap: Floats, cost: float) -> Floats:
    """The gap, with 0 in place of a shortfall so small that it counts as a tie."""
    return np.where(gap < -TIE * cost, gap, np.maximum(gap, 0))


def best_response(values: Floats, cost: float) -> tuple[Ints, Bools]:
    """A rational agent's choice. Ties go to truth, then to abstaining, then to shirking.

    Args:
        values: [..., d, d] from `report_values`.
        cost: the observation cost c.

    Returns:
        [..., d] her report for each observation, where d means none, and whether she observes.
    """
    d, tie = values.shape[-1], TIE * cost
    constants = values.sum(-2)
    shirking = constants.max(-1)
    observing = values.max(-1).sum(-1) - cost
    best = np.maximum(shirking, observing)
    truthful = diagonal(values).sum(-1) - cost >= np.maximum(best, 0) - tie
    takes_part = best > tie
    lies = takes_part & (observing > shirking + tie)

    reports = np.where(lies[..., None], values.argmax(-1), constants.argmax(-1)[..., None])
    reports[~takes_part] = d
    reports[truthful] = np.arange(d)
    return reports, truthful | lies


@cache
def _without_diagonal(d: int) -> Floats:
    return frozen(np.where(np.eye(d), -np.inf, 0.0)[:, :, None])
