"""Reward matrices worth trying on an estimated law, each up to a scale and a shift.

A shape is only a candidate, so nothing here needs a proof: `floors` checks whatever comes out.
"""

import math
from typing import Any

import numpy as np

from dram_gym.support.arrays import Floats
from dram_gym.support.compiling import inner_kernel, kernel

AGREEMENT, RARE_AGREEMENT, FIRST_SCORE, FITTED = 0, 1, 2, 8
_SWEEPS = 30


def candidates(joint: Floats) -> Floats:
    """[FITTED + 1, d, d] shapes for a [d, d] law. The last is the start for `fit_to_set`.

    They are pay for agreement; the same, divided by the label's frequency; and six proper scoring
    rules, which treat a report as the belief that it would give.
    """
    d = len(joint)
    shapes = np.empty((FITTED + 1, d, d))
    fill_candidates(joint, shapes, np.empty((3, d)))
    return shapes


@inner_kernel
def fill_candidates(joint: Floats, shapes: Floats, room: Floats) -> None:
    """Fill `shapes` with the `candidates`, or if it is [1, d, d], with agreement alone."""
    d, marginal, seen, belief = len(joint), room[0], room[1], room[2]
    for x in range(d):
        marginal[x] = seen[x] = 0.0
        for r in range(d):
            shapes[AGREEMENT, x, r] = x == r
    if len(shapes) == 1:
        return
    for x in range(d):
        for r in range(d):
            marginal[r] += joint[x, r]
            seen[x] += joint[x, r]
    for x in range(d):
        for r in range(d):
            shapes[RARE_AGREEMENT, x, r] = (x == r) / max(marginal[x], 1e-3)
            belief[r] = joint[x, r] / max(seen[x], 1e-300)
        for kind in range(FITTED - FIRST_SCORE):
            power, by_rarity = 1 + kind // 2 / 2, kind % 2 == 1
            fill_score(belief, marginal, power, by_rarity, 1e-18, shapes[FIRST_SCORE + kind, x])
        for r in range(d):
            shapes[FITTED, x, r] = shapes[FIRST_SCORE + 1, x, r]


@kernel
def scores(beliefs: Floats, marginals: Floats, smoothing: float) -> Floats:
    """[4, M, d, d] spherical and quadratic scores, plain and then by rarity, of M pairs.

    Args:
        beliefs: [M, d, d] the law of the signal after each observation.
        marginals: [M, d] its law before any.
        smoothing: added to each squared norm.
    """
    pairs, d, _ = beliefs.shape
    shapes = np.empty((4, pairs, d, d))
    for kind in range(4):
        power, by_rarity = 1.0 + kind % 2, kind >= 2
        for m in range(pairs):
            for x in range(d):
                fill_score(
                    beliefs[m, x], marginals[m], power, by_rarity, smoothing, shapes[kind, m, x]
                )
    return shapes


@inner_kernel
def fill_score(
    belief: Floats, marginal: Floats, power: float, by_rarity: bool, smoothing: float, row: Floats
) -> None:
    """Fill `row` with what a proper scoring rule pays this belief, for each signal.

    It is the rule of the convex function |belief - marginal|^power, so no lie pays and shirking
    earns at most 0. The norm weighs labels alike, which lowers the largest payment, or by their
    rarity, which lowers the variance of pay.
    """
    square, mean = smoothing, 0.0
    for r in range(len(row)):
        news = belief[r] - marginal[r]
        row[r] = news / max(marginal[r], 1e-9) if by_rarity else news
        square, mean = square + row[r] * news, mean + row[r] * marginal[r]
    norm = math.sqrt(square)
    size = norm if power == 1 else norm * norm if power == 2 else norm**power  # `**` is slow.
    for r in range(len(row)):
        row[r] = power * size / square * (row[r] - mean) - (power - 1) * size


@inner_kernel
def best_constant(shape: Floats, joint: Floats) -> tuple[int, float]:
    """The report that a shirker does best to give, and what it earns her."""
    best, most = 0, -np.inf
    for z in range(len(shape)):
        earned = 0.0
        for x in range(len(shape)):
            for r in range(len(shape)):
                earned += joint[x, r] * shape[z, r]
        if earned > most:
            best, most = z, earned
    return best, most


@inner_kernel
def likely_overpay(shape: Floats, joint: Floats, radius: float) -> float:
    """A low guess at a shape's pay above c, as a share of c, given a set of radius `radius`."""
    d, earned, shirking, variance = len(shape), 0.0, best_constant(shape, joint)[1], 0.0
    for r in range(d):
        total, mean, square = 1e-300, 0.0, 0.0
        for x in range(d):
            total, mean = total + joint[x, r], mean + joint[x, r] * shape[x, r]
            square += joint[x, r] * shape[x, r] ** 2
        earned, variance = earned + mean, variance + max(square - mean**2 / total, 0.0)
    margin = 0.8 * radius * math.sqrt(variance)
    return margin / (earned - shirking - margin) if earned - shirking > margin else np.inf


@inner_kernel
def fit_to_set(
    shape: Floats,
    laws: Floats,
    radii: Floats,
    p: float,
    spare: float,
    drift: float,
    seen: Floats,
    room: Floats,
) -> bool:
    """Move a shape until no lie seems to pay anywhere in the set. Returns whether it got there.

    Each move takes one lie x -> z and its worst belief, to second order, and pushes rows x and z
    apart along that belief: the least change in the variance of pay that makes the lie lose.

    Args:
        shape: [d, d] changed in place.
        laws: [2, d, d] the frequencies against peers and against audits.
        radii: for each, the [d] divergences of its beliefs.
        p: the audit rate.
        spare: what a lie should lose, as a share of its range.
        drift: a total-variation distance, all of which may fall on one observation.
        seen: [d] the least probability of each observation.
        room: [d + 1 or more, d] to work in.
    """
    d = len(shape)
    worst, stiffness = room[d], room
    for x in range(d):
        for r in range(d):
            stiffness[x, r] = (1 - p) * laws[0, x, r] + p * laws[1, x, r] + 0.3 / d**2
    for _ in range(_SWEEPS):
        settled = True
        for x in range(d):
            for z in range(d):
                if z == x:
                    continue
                for r in range(d):
                    worst[r] = 0.0
                for k in range(int(p == 1), 1 + int(p > 0)):
                    weight = p if k else 1 - p
                    _add_worst_belief(worst, weight, laws[k, x], radii[k, x], shape[x], shape[z])
                loss = size = low = high = 0.0
                for r in range(d):
                    step = shape[x, r] - shape[z, r]
                    loss, low, high = loss + worst[r] * step, min(low, step), max(high, step)
                    size += worst[r] ** 2 * (1 / stiffness[x, r] + 1 / stiffness[z, r])
                shortfall = (spare + drift / seen[x]) * (high - low) - loss
                if shortfall > 0 and size > 0:
                    settled = False
                    for r in range(d):
                        move = 1.7 * (shortfall + 1e-4) / size * worst[r]  # Overshoot, to converge.
                        shape[x, r] += move / stiffness[x, r]
                        shape[z, r] -= move / stiffness[z, r]
        if settled:
            return True
    return False


@inner_kernel
def _add_worst_belief(
    worst: Floats, weight: float, counts: Floats, divergence: float, truth: Floats, lie: Floats
) -> None:
    total, mean, variance = 1e-300, 0.0, 1e-300
    for r in range(len(worst)):
        total += counts[r]
        mean += counts[r] * (truth[r] - lie[r])
    mean /= total
    for r in range(len(worst)):
        variance += counts[r] / total * (truth[r] - lie[r] - mean) ** 2
    tilt = 1.1 * math.sqrt(2 * divergence / variance)
    for r in range(len(worst)):
        worst[r] += weight * counts[r] / total * (1 - tilt * (truth[r] - lie[r] - mean))


def column_offset(xp: Any, column: Any, weights: Any, fines: bool) -> Any:
    """What to subtract from a column of a shape. That changes no choice between reports.

    With fines it is the weighted mean, which lowers the variance of pay. Without, it is the least
    entry. An entry may be a number, or an array of `xp` (NumPy or torch) for many columns at once.
    """
    total, mean, least = 1e-300, 0.0, column[0]
    for z in range(len(column)):
        total, mean = total + weights[z], mean + weights[z] * column[z]
        least = xp.minimum(least, column[z])
    return mean / total if fines else least


_column_offset = inner_kernel(column_offset)


@inner_kernel
def shift_columns(shape: Floats, joint: Floats, fines: bool) -> None:
    """Subtract each column's `column_offset`, in place."""
    for r in range(len(shape)):
        offset = _column_offset(np, shape[:, r], joint[:, r], fines)
        for z in range(len(shape)):
            shape[z, r] -= offset
