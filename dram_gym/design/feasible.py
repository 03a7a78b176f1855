"""The stronger guarantee: all the constraints of the paper's LP, against peers alone.

Each constraint concerns one belief, so the confidence set here is a box around each belief.
"""

import numpy as np

from dram_gym.design import shapes
from dram_gym.design.confidence import proportion_floor
from dram_gym.design.laws import conditionals, with_marginal
from dram_gym.design.pricing import CERTIFIED_SLACK, Requirements
from dram_gym.game.incentives import report_values
from dram_gym.support.arrays import Floats, diagonal, normalized, off_diagonal

_BELIEFS, _MARGINAL, _OBSERVATIONS = 0.9, 0.099, 0.001  # Shares of epsilon.


def cheapest_feasible(
    counts: Floats, epsilon: Floats, slack: Floats, terms: Requirements
) -> tuple[Floats, Floats]:
    """For [M, d, d] counts: the matrices, and their [M] pay, infinite where there is none."""
    size = max(1, 2**18 // counts.shape[-1] ** 3)  # Each pair takes arrays of d^3 numbers.
    parts = [slice(start, start + size) for start in range(0, len(counts), size)]
    found = [
        _rows(counts[part], epsilon[part], CERTIFIED_SLACK + slack[part], terms) for part in parts
    ]
    rewards, pay = map(np.concatenate, zip(*found, strict=True))
    return rewards, pay


def belief_floor(low: Floats, high: Floats, payoffs: Floats) -> Floats:
    """[M, rows, K] the least mean of [M, rows or 1, K, d] payoffs, over each [M, rows, d] box."""
    low, high = low[:, :, None], high[:, :, None]
    # The worst belief starts from the lower bounds and fills the lowest payoffs first.
    order = payoffs.argsort(-1)
    room = np.take_along_axis(high - low, order, -1)
    spare = 1 - low.sum(-1, keepdims=True)
    filled = np.minimum(np.maximum(spare - (room.cumsum(-1) - room), 0), room)
    return np.vecdot(low, payoffs) + np.vecdot(filled, np.take_along_axis(payoffs, order, -1))


def _rows(
    counts: Floats, epsilon: Floats, slack: Floats, terms: Requirements
) -> tuple[Floats, Floats]:
    """Each constraint concerns one report, so every row gets its own shape, scale and shift."""
    d, rows, joint = counts.shape[-1], with_marginal(counts), normalized(counts, (-1, -2))
    totals = rows.sum(-1, keepdims=True)
    # With two labels, one cell's upper bound is the same event as the other's lower bound.
    shares = np.append(np.full(d, _BELIEFS / d), _MARGINAL) / (2 * d if d > 2 else 2)
    level = epsilon[:, None, None] * shares[:, None]
    # low[x, r] <= B[x, r] <= high[x, r], and last the same for the reference's marginal.
    low = proportion_floor(rows, totals - rows, level)
    high = 1 - proportion_floor(totals - rows, rows, level)
    # A drift of the joint law moves a belief by at most drift / P(x).
    seen = proportion_floor(
        totals, totals[:, -1:] - totals, epsilon[:, None, None] * _OBSERVATIONS / d
    )
    seen[:, -1] = 1
    moves = slack[:, None] + np.minimum(terms.drift / np.maximum(seen[..., 0], 1e-12), 1)

    beliefs = conditionals(joint)[:, :-1]
    indicators = np.linalg.solve(beliefs @ beliefs.swapaxes(-1, -2) + 1e-9 * np.eye(d), beliefs)
    found = np.stack([shapes.candidates(each) for each in joint], axis=1)
    spherical = found[shapes.FIRST_SCORE : shapes.FIRST_SCORE + 2]
    best, least = np.zeros_like(joint), np.full(joint.shape[:2], np.inf)
    for shape in [found[shapes.AGREEMENT], *spherical, indicators]:
        spare = moves[:, :, None] * np.ptp(shape, axis=-1)[:, None]
        # For each report z:  E (S[z, r] | z) >= earned,  E (S[z, r] | x) <= lying for x other
        # than z,  and  E S[z, r] <= shirking.
        earned = belief_floor(low[:, :-1], high[:, :-1], shape[:, :, None])[..., 0]
        earned = earned - diagonal(spare[:, :-1])
        ceilings = spare - belief_floor(low, high, -shape[:, None])
        lying, shirking = off_diagonal(ceilings[:, :-1], -np.inf).max(-2), ceilings[:, -1]
        # Then R[z] = c (S[z] - shirking) / (earned - shirking) pays truth >= c, a lie <= c and
        # shirking <= 0, provided that lying <= earned.
        gain = earned - shirking
        scale = terms.cost / np.where((gain > 0) & (lying <= earned), gain, np.nan)
        rewards = scale[..., None] * (shape - shirking[..., None])
        pay = diagonal(report_values(joint, rewards))
        better = (np.abs(rewards).max(-1) <= terms.max_payment) & (pay < least)
        best[better], least[better] = rewards[better], pay[better]
    return best, least.sum(-1)
