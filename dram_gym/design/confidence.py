"""A finite-sample confidence set for a joint law, and the worst cases over it.

The law is that of an agent's observation x and a signal r: her reference's report, or the truth.
B[x, r] is P(r | x). docs/proofs.md proves what this module and `certify` rely on.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from dram_gym.game.history import COUNT_PRECISION
from dram_gym.support import special
from dram_gym.support.arrays import Floats, diagonal, normalized, off_diagonal
from dram_gym.support.compiling import inner_kernel

_PIVOTS = -1 - 2.0 ** np.arange(-3, 17)  # Near ones suit few rounds, and far ones many.


class Budget(NamedTuple):
    """How the failure probability is shared among the parts of the set; the shares sum to 1.

    The first two parts hold at every number of rounds at once, and the others at one number.
    """

    constants: float
    lasting_agreement: float
    agreement: float
    leads: float
    beliefs: float
    joint: float


THIN_PAY = Budget(0.02, 0.0, 0.76, 0.12, 0.06, 0.04)
"""For peers who can be fined, where regret is nearly all the margin on what truth earns."""
HIGH_STAKES = Budget(0.5, 0.3, 0.0, 0.04, 0.06, 0.1)
"""For audits and for pay without fines, where what truth gains on shirking sets the cost."""


def proportion_floor(hits: Floats, misses: Floats, epsilon: Floats | float) -> Floats:
    """A Clopper-Pearson lower bound, which exceeds the true rate with probability <= epsilon."""
    hits, misses = hits * (1 - COUNT_PRECISION), misses * (1 + COUNT_PRECISION)
    hits, misses, levels = np.broadcast_arrays(hits, misses, epsilon)
    floors, some = np.zeros(hits.shape), hits > 0
    floors[some] = _beta_quantiles(np.maximum(hits[some], 0.5), misses[some] + 1, levels[some])
    return floors


def _beta_quantiles(a: Floats, b: Floats, levels: Floats) -> Floats:
    """Each is slow to find, and small counts recur in a batch, so a repeated one is found once."""
    order = np.lexsort((a, b))
    asked = np.stack([a[order], b[order], levels[order]])
    new = np.ones(len(order), dtype=bool)
    new[1:] = (asked[:, 1:] != asked[:, :-1]).any(0)
    quantiles = np.empty(len(order))
    quantiles[order] = special.betaincinv(*asked[:, new])[new.cumsum() - 1]
    return quantiles


def divergence_limit(cells: int, epsilon: Floats) -> Floats:
    """A value that n x KL(frequencies || law) exceeds with probability at most epsilon.

    Agrawal (2020, arXiv:1904.02291) bounds its moment generating function by a Gamma(k) variable's,
    with k = cells - 1. This inverts the Chernoff bound, exp(-t) (e t / k)^k = epsilon.
    """
    k, (levels, places) = cells - 1, np.unique(epsilon, return_inverse=True)  # Few differ.
    return -k * special.lambertw(-np.exp(np.log(levels) / k - 1), -1).real[places]


def lasting_floor(ups: Floats, downs: Floats, rounds: Floats, epsilon: Floats) -> Floats:
    """A lower bound on the mean m of a payoff f of +1, 0 or -1, for every number of rounds at once.

    For a pivot below -1, the product of (f - pivot) / (m - pivot) over the rounds is a martingale.
    By Ville's inequality it stays below 1 / level for ever, except with probability level. So

        m - pivot >= exp(mean of ln(f - pivot) + ln(level) / rounds).
    """
    ups, downs = ups[..., None] * (1 - COUNT_PRECISION), downs[..., None] * (1 + COUNT_PRECISION)
    log_level = np.log(np.maximum(epsilon, 1e-300) / len(_PIVOTS))[..., None]
    logs = ups * np.log1p(-1 / _PIVOTS) + downs * np.log1p(1 / _PIVOTS) + log_level
    floor = (-_PIVOTS * np.expm1(logs / np.maximum(rounds, 1)[..., None])).max(-1)
    return np.where(epsilon > 0, np.maximum(floor - 2 * COUNT_PRECISION, -1), -1)


class ConfidenceSet(NamedTuple):
    """For each of M pairs, the joint laws that are consistent with its counts.

    Attributes:
        frequencies: [M, d, d] the empirical joint law.
        agreement: [M] such that  P(x = r) >= agreement.
        leads: [M, d, d] such that  B[x, x] / (B[x, x] + B[x, z]) >= leads[x, z].
        constants: [M, d] such that  P(x = r) - P(r = z) >= constants[z].
        divergences: [M, d + 1] such that  KL(frequencies of r given x || B[x]) <= divergences[x],
            and  KL(frequencies || law) <= divergences[d].
        anchor: [M, d, d] a shape from `Bets`, or 0.
        anchor_floor: [M] such that  E anchor[x, r] >= anchor_floor.
    """

    frequencies: Floats
    agreement: Floats
    leads: Floats
    constants: Floats
    divergences: Floats
    anchor: Floats
    anchor_floor: Floats

    @classmethod
    def from_counts(cls, counts: Floats, epsilon: Floats, lasting: Floats, share: Budget) -> Self:
        """The sets of [M, d, d] counts, with no anchor.

        Args:
            counts: by (observation, signal).
            epsilon: [M] the tolerance for this number of rounds, of which each part gets its share.
            lasting: [M] the same for the parts that hold at every number of rounds.
            share: the parts' shares.
        """
        d, matches = counts.shape[-1], diagonal(counts)
        rounds, agreed = counts.sum((-1, -2)), matches.sum(-1)
        agreement = lasting_floor(agreed, 0 * agreed, rounds, lasting * share.lasting_agreement)
        if share.agreement:
            exact = proportion_floor(agreed, rounds - agreed, epsilon * share.agreement)
            agreement = np.maximum(agreement, exact)
        lead_level = epsilon[:, None, None] * share.leads / (d * (d - 1))
        leads = proportion_floor(matches[..., None] * (1 - np.eye(d)), counts, lead_level)
        # Against the constant z, truth wins where x = r is not z, and loses where r = z is not x.
        wins, losses = matches @ (1 - np.eye(d)), off_diagonal(counts, 0).sum(-2)
        constants = lasting_floor(
            wins, losses, rounds[:, None], lasting[:, None] * share.constants / d
        )
        limits = np.empty((len(counts), d + 1))
        limits[:, :d] = divergence_limit(d, epsilon * share.beliefs / d)[:, None]
        limits[:, d] = divergence_limit(d * d, epsilon * share.joint)
        sizes = np.column_stack([counts.sum(-1), rounds]) * (1 - COUNT_PRECISION)
        parts = (
            normalized(counts, (-1, -2)),
            agreement,
            leads,
            constants,
            limits / np.maximum(sizes, 1e-3),
            np.zeros(counts.shape),
            np.zeros(len(counts)),
        )
        return cls._make(map(np.ascontiguousarray, parts))


@inner_kernel
def mean_floor(weights: Floats, payoffs: Floats, divergence: float) -> float:
    """A lower bound on the payoffs' mean, over the laws within `divergence` of the `weights`.

    For any pivot below every payoff f, Jensen's inequality gives

        E[f - pivot] >= exp(mean of ln(f - pivot) over the weights - KL(weights || law)).
    """
    total = mean = variance = exponent = 0.0
    least = np.inf
    for k in range(len(weights)):
        total += weights[k]
        mean += weights[k] * payoffs[k]
        least = min(least, payoffs[k])
    if total == 0:
        return least
    mean /= total
    for k in range(len(weights)):
        variance += weights[k] / total * (payoffs[k] - mean) ** 2
    # The best pivot, to second order, if that is far enough below the least payoff.
    depth = max(math.sqrt(variance / (2 * divergence)), 1.1 * (mean - least)) + 1e-12
    for k in range(len(weights)):
        if weights[k] > 0:
            log = math.log1p((payoffs[k] - mean) / depth)
            exponent += weights[k] / total * (log - 4 * COUNT_PRECISION * abs(log))
    return max(mean + depth * math.expm1(exponent - divergence), least)


@inner_kernel
def above_mean_floor(weights: Floats, payoffs: Floats, divergence: float) -> float:
    """A number a little above `mean_floor`, for weights that sum to 1 or 0. It takes no logarithm.

    It uses  ln(1 + u) <= u - u^2 / 2 + u^3 / 3,  and  e^y - 1 <= y + y^2 / 2  for y <= 0.
    """
    total = mean = variance = skew = 0.0
    least = np.inf
    for k in range(len(weights)):
        total, mean = total + weights[k], mean + weights[k] * payoffs[k]
        least = min(least, payoffs[k])
    for k in range(len(weights)):
        square = weights[k] * (payoffs[k] - mean) ** 2
        variance, skew = variance + square, skew + square * (payoffs[k] - mean)
    depth = max(math.sqrt(variance / (2 * divergence)), 1.1 * (mean - least)) + 1e-12
    y = (skew / (3 * depth) - variance / 2) / depth**2 - divergence
    if not -1 < y <= 0 or total == 0:
        return mean_floor(weights, payoffs, divergence)
    return max(mean + depth * (y + y * y / 2), least) + 1e-12
