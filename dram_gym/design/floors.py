"""The least that truth earns and gains under a shape S, over a confidence set.

A shape is a reward matrix up to a scale and a shift. Its floors are one [d + 2, d] array F with

    F[x, z]   <= E (S[x, r] - S[z, r] | x)    what reporting z loses, on observing x;
    F[d, z]   <= E (S[x, r] - S[z, r])        what always reporting z loses;
    F[d + 1, 0] <= E S[x, r]                  what truth earns;

for every law in the set, and every law within `drift` of one. F[d + 1, 1] is what truth earns on
the frequencies. Floors are linear in the scale, so those of two signals can be weighted and added.
"""

import math

import numpy as np

from dram_gym.design.confidence import above_mean_floor, mean_floor
from dram_gym.support.arrays import Floats
from dram_gym.support.compiling import inner_kernel, kernel

Pair = tuple[Floats, float, Floats, Floats, Floats, Floats, float]
"""One pair's entries of a `ConfidenceSet`, with the frequencies and the anchor as flat rows."""


@kernel
def observation_floors(frequencies: Floats, divergences: Floats) -> Floats:
    """[M, d] lower bounds on the probability of each observation, from two fields of M sets."""
    pairs, d, _ = frequencies.shape
    floors, weights, payoffs = np.empty((pairs, d)), np.zeros(2), np.zeros(2)
    payoffs[0] = 1
    for m in range(pairs):
        for x in range(d):
            weights[0] = weights[1] = 0
            for cell in range(d * d):
                weights[int(cell // d != x)] += frequencies[m, cell // d, cell % d]
            floors[m, x] = max(mean_floor(weights, payoffs, divergences[m, d]), 1e-12)
    return floors


@inner_kernel
def gain_floor(
    shape: Floats, z: int, pair: Pair, payoffs: Floats, hopeful: bool | np.bool_
) -> tuple[float, float]:
    """The floor and the mean of what truth gains on the constant z, or for z = d of what it earns.

    `payoffs` is room for d x d numbers. If `hopeful`, the floor is quicker and a little too high.
    """
    weights, _, _, _, divergences, anchor, anchor_floor = pair
    d, mean = len(shape), 0.0
    for x in range(d):
        for r in range(d):
            payoffs[x * d + r] = shape[x, r] - (shape[z, r] if z < d else 0.0)
            mean += weights[x * d + r] * payoffs[x * d + r]
    # For any b >= 0,  E f = b E anchor + E (f - b anchor) >= b anchor_floor + the ball's floor.
    b = 0.0
    if anchor_floor:  # It is 0 where there is no anchor.
        b = _take_out_anchor(payoffs, weights, anchor, anchor_floor, divergences[d])
    if hopeful:
        return b * anchor_floor + above_mean_floor(weights, payoffs, divergences[d]), mean
    return b * anchor_floor + mean_floor(weights, payoffs, divergences[d]), mean


@inner_kernel
def fill_floors(
    shape: Floats,
    is_agreement: bool,
    pair: Pair,
    seen: Floats,
    slack: float,
    drift: float,
    floors: Floats,
    payoffs: Floats,
) -> None:
    """Fill `floors` with those of a shape.

    Args:
        shape: [d, d] by (report, signal).
        is_agreement: whether it is the identity, which owes nothing to the data and so has sharper
            bounds of its own.
        pair: the confidence set.
        seen: its `observation_floors`.
        slack: every floor keeps this share of the shape's range to spare.
        drift: a total-variation distance. It moves a mean by at most that share of its range.
        payoffs: room for d x d numbers.
    """
    frequencies, agreement, leads, constants, divergences, _, _ = pair
    d = len(shape)
    losses = payoffs[:d]
    least, most = extremes(shape)
    span = most - least

    for z in range(d + 1):
        floor, mean = gain_floor(shape, z, pair, payoffs, np.bool_(False))
        if is_agreement:
            floor = max(floor, constants[z] if z < d else agreement)
        if z < d:
            floors[d, z] = floor - 2 * (slack + drift) * span
        else:
            floors[d + 1, 0], floors[d + 1, 1] = floor - (slack + drift) * span, mean

    for x in range(d):
        row = frequencies[x * d : x * d + d]
        for z in range(d):
            if z == x:
                continue
            low = high = 0.0
            for r in range(d):
                losses[r] = shape[x, r] - shape[z, r]
                low, high = min(low, losses[r]), max(high, losses[r])
            loss = mean_floor(row, losses, divergences[x])
            if is_agreement:  # B[x, x] - B[x, z] >= (2 leads - 1) (B[x, x] + B[x, z])
                lead = 2 * leads[x, z] - 1
                if lead > 0:
                    for r in range(d):
                        losses[r] = abs(losses[r])
                    lead *= mean_floor(row, losses, divergences[x])
                loss = max(loss, lead)
            # All the drift may fall on one observation, however rare.
            floors[x, z] = loss - 2 * slack * span - drift * (high - low) / seen[x]


@inner_kernel
def _take_out_anchor(
    payoffs: Floats, weights: Floats, anchor: Floats, anchor_floor: float, divergence: float
) -> float:
    """Subtract from the payoffs the multiple b >= 0 of the anchor that leaves the least margin.

    The margin is about  b (the anchor's margin) + radius x deviation of (f - b anchor).
    """
    f = a = ff = fa = aa = 0.0
    for k in range(len(weights)):
        w = weights[k]
        f, a = f + w * payoffs[k], a + w * anchor[k]
        ff += w * payoffs[k] ** 2
        fa += w * payoffs[k] * anchor[k]
        aa += w * anchor[k] ** 2
    ff, fa, aa = ff - f * f, fa - f * a, aa - a * a
    margin = max(a - anchor_floor, 0.0)
    saving = 2 * divergence * aa - margin**2
    if not (aa > 1e-12 and saving > 0):
        return 0.0
    b = max((fa - margin * math.sqrt(max(ff * aa - fa * fa, 0.0) / saving)) / aa, 0.0)
    for k in range(len(weights)):
        payoffs[k] -= b * anchor[k]
    return b


@inner_kernel
def extremes(matrix: Floats) -> tuple[float, float]:
    """The least and the greatest entry."""
    least, most = np.inf, -np.inf
    for z in range(len(matrix)):
        for r in range(len(matrix)):
            least, most = min(least, matrix[z, r]), max(most, matrix[z, r])
    return least, most
