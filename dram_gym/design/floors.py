"""The least that truth earns and gains under a shape S, over a confidence set.

A shape is a reward matrix up to a scale and a shift. Its floors are one [d + 2, d] array F with

    F[x, z]   <= E (S[x, r] - S[z, r] | x)    what reporting z loses, on observing x;
    F[d, z]   <= E (S[x, r] - S[z, r])        what always reporting z loses;
    F[d + 1, 0] <= E S[x, r]                  what truth earns;

for every law in the set, and every law within `drift` of one. F[d + 1, 1] is what truth earns on
the frequencies. Floors are linear in the scale, so those of two signals can be weighted and added.
"""

import numpy as np

from dram_gym.design.confidence import mean_floor
from dram_gym.support.arrays import Floats
from dram_gym.support.compiling import inner_kernel, kernel

Pair = tuple[Floats, float, Floats, Floats, Floats]
"""One pair's entries of a `ConfidenceSet`."""


@kernel
def observation_floors(pair: Pair) -> Floats:
    """[d] lower bounds on the probability of each observation."""
    frequencies, d = pair[0], len(pair[0])
    floors, payoffs = np.empty(d), np.empty(d * d)
    for x in range(d):
        for cell in range(d * d):
            payoffs[cell] = cell // d == x
        floors[x] = max(mean_floor(frequencies.ravel(), payoffs, pair[4][d]), 1e-12)
    return floors


@kernel
def shape_floors(
    shape: Floats, is_agreement: bool, pair: Pair, seen: Floats, slack: float, drift: float
) -> Floats:
    """The floors of a shape.

    Args:
        shape: [d, d] by (report, signal).
        is_agreement: whether it is the identity, which owes nothing to the data and so has sharper
            bounds of its own.
        pair: the confidence set.
        seen: its `observation_floors`.
        slack: every floor keeps this share of the shape's range to spare.
        drift: a total-variation distance. It moves a mean by at most that share of its range.
    """
    frequencies, agreement, leads, constants, divergences = pair
    d, weights = len(shape), frequencies.ravel()
    floors, payoffs, losses = np.zeros((d + 2, d)), np.empty(d * d), np.empty(d)
    least, most = extremes(shape)
    span = most - least

    earned = mean_floor(weights, shape.ravel(), divergences[d])
    earned = max(earned, agreement) if is_agreement else earned
    floors[d + 1, 0] = earned - (slack + drift) * span
    for cell in range(d * d):
        floors[d + 1, 1] += weights[cell] * shape[cell // d, cell % d]

    for z in range(d):
        for x in range(d):
            for r in range(d):
                payoffs[x * d + r] = shape[x, r] - shape[z, r]
        loss = mean_floor(weights, payoffs, divergences[d])
        loss = max(loss, constants[z]) if is_agreement else loss
        floors[d, z] = loss - 2 * (slack + drift) * span

    for x in range(d):
        for z in range(d):
            if z == x:
                continue
            low = high = 0.0
            for r in range(d):
                losses[r] = shape[x, r] - shape[z, r]
                low, high = min(low, losses[r]), max(high, losses[r])
            loss = mean_floor(frequencies[x], losses, divergences[x])
            if is_agreement:  # B[x, x] - B[x, z] >= (2 leads - 1) (B[x, x] + B[x, z])
                lead = 2 * leads[x, z] - 1
                if lead > 0:
                    for r in range(d):
                        losses[r] = abs(losses[r])
                    lead *= mean_floor(frequencies[x], losses, divergences[x])
                loss = max(loss, lead)
            # All the drift may fall on one observation, however rare.
            floors[x, z] = loss - 2 * slack * span - drift * (high - low) / seen[x]
    return floors


@inner_kernel
def extremes(matrix: Floats) -> tuple[float, float]:
    """The least and the greatest entry."""
    least, most = np.inf, -np.inf
    for z in range(len(matrix)):
        for r in range(len(matrix)):
            least, most = min(least, matrix[z, r]), max(most, matrix[z, r])
    return least, most
