"""A finite-sample confidence set for a pair's joint law, and worst cases over it.

docs/certified.md proves what this module and `certify` rely on.
"""

from dataclasses import dataclass, fields
from typing import Any, NamedTuple, Self

import numpy as np

from dram_gym.design.laws import with_marginal
from dram_gym.game.history import COUNT_PRECISION
from dram_gym.support import special
from dram_gym.support.arrays import Floats, diagonal, normalized


class Budget(NamedTuple):
    """How the failure probability is shared among the parts of the set; the shares sum to 1."""

    agreement: float
    contests: float
    beliefs: float
    marginal: float
    divergence: float


def proportion_floor(hits: Floats, misses: Floats, epsilon: Floats | float) -> Floats:
    """A Clopper-Pearson lower bound, which exceeds the true rate with probability <= epsilon."""
    hits, misses = hits * (1 - COUNT_PRECISION), misses * (1 + COUNT_PRECISION)
    return np.where(hits > 0, special.betaincinv(np.maximum(hits, 0.5), misses + 1, epsilon), 0)


def divergence_limit(cells: int, epsilon: Floats) -> Floats:
    """A value that n x KL(frequencies || law) exceeds with probability at most epsilon.

    Agrawal (2020, arXiv:1904.02291) bounds its moment generating function by a Gamma(k) variable's,
    with k = cells - 1. This inverts the Chernoff bound, exp(-t) (e t / k)^k = epsilon.
    """
    k = cells - 1
    return -k * special.lambertw(-np.exp(np.log(epsilon) / k - 1), -1).real


@dataclass(frozen=True)
class ConfidenceSet:
    """For each of M pairs, the joint laws that are consistent with its counts.

    Attributes:
        frequencies: [M, d, d] the empirical joint law.
        agreement: [M] a lower bound on the probability of equal observations.
        leads: [M, d, d] at (x, z), a lower bound on B[x, x] / (B[x, x] + B[x, z]).
        low: [M, d + 1, d] lower bounds on the rows of B, and last on the reference's marginal.
        high: [M, d + 1, d] upper bounds on the same.
        divergence: [M] an upper bound on KL(frequencies || law).
    """

    frequencies: Floats
    agreement: Floats
    leads: Floats
    low: Floats
    high: Floats
    divergence: Floats

    @classmethod
    def from_counts(cls, counts: Floats, epsilon: Floats, budget: Budget) -> Self:
        """Sets from [M, d, d] counts that each miss their law with probability <= [M] epsilon."""
        d = counts.shape[-1]
        rows = with_marginal(counts)
        others = rows.sum(-1, keepdims=True) - rows
        # With two labels, one cell's upper bound is the same event as the other's lower bound.
        events = 2 * d if d > 2 else 2
        shares = np.append(np.full(d, budget.beliefs / d), budget.marginal) / events
        level = epsilon[:, None, None] * shares[:, None]
        rounds, agreed = counts.sum((-1, -2)), diagonal(counts).sum(-1)
        contest_level = epsilon[:, None, None] * budget.contests / (d * (d - 1))
        limit = divergence_limit(d * d, epsilon * budget.divergence)
        return cls(
            frequencies=normalized(counts, (-1, -2)),
            # P(x = r) >= agreement
            agreement=proportion_floor(agreed, rounds - agreed, epsilon * budget.agreement),
            # B[x, x] / (B[x, x] + B[x, z]) >= leads[x, z]
            leads=proportion_floor(diagonal(counts)[..., None], counts, contest_level),
            # low[x, r] <= B[x, r] <= high[x, r]
            low=proportion_floor(rows, others, level),
            high=1 - proportion_floor(others, rows, level),
            # KL(frequencies || law) <= divergence
            divergence=limit / np.maximum(rounds * (1 - COUNT_PRECISION), 1e-3),
        )

    def __getitem__(self, pairs: Any) -> Self:
        return type(self)(*(getattr(self, field.name)[pairs] for field in fields(self)))

    def conditional_floor(self, payoffs: Floats, rows: slice = slice(None)) -> Floats:
        """[M, rows, K] the least mean of K payoffs of the reference signal, under each belief.

        Args:
            payoffs: [M, rows or 1, K, d].
            rows: which of the d + 1 beliefs.
        """
        low, high = self.low[:, rows, None], self.high[:, rows, None]
        # The worst belief starts from the lower bounds and fills the lowest payoffs first.
        order = payoffs.argsort(-1)
        room = np.take_along_axis(high - low, order, -1)
        spare = 1 - low.sum(-1, keepdims=True)
        filled = np.minimum(np.maximum(spare - (room.cumsum(-1) - room), 0), room)
        return np.vecdot(low, payoffs) + np.vecdot(filled, np.take_along_axis(payoffs, order, -1))

    def agreement_over_lying(self) -> Floats:
        """[M, d, d] at (x, z), a lower bound on B[x, x] - B[x, z]."""
        # B[x, x] - B[x, z] >= (2 leads - 1)(B[x, x] + B[x, z]), and that sum is in [low[x, x], 1].
        lead = 2 * self.leads - 1
        return np.where(lead > 0, lead * diagonal(self.low)[..., None], lead)

    def observation_floor(self) -> Floats:
        """[M, d] a lower bound on the probability of each observation."""
        pairs, d, _ = self.frequencies.shape
        indicators = np.broadcast_to(np.eye(d)[:, :, None], (pairs, d, d, d))
        return np.maximum(self.joint_floor(indicators), 1e-300)

    def joint_floor(self, payoffs: Floats) -> Floats:
        """[M, K] a lower bound on the mean of [M, K, d, d] payoffs of both observations.

        For any pivot below every payoff f, Jensen's inequality gives
        E[f - pivot] >= exp(mean of ln(f - pivot) over the frequencies - divergence).
        """
        payoffs = payoffs.reshape(*payoffs.shape[:2], -1)
        weights = self.frequencies.reshape(len(payoffs), 1, -1)
        divergence = self.divergence[:, None]
        mean = np.vecdot(weights, payoffs)
        centred = payoffs - mean[..., None]
        # The best pivot, to second order, if that is far enough below the least payoff.
        depth = np.sqrt(np.vecdot(weights, centred**2) / (2 * divergence))
        depth = np.maximum(depth, -1.1 * centred.min(-1)) + 1e-12
        logs = np.log1p(centred / depth[..., None])
        exponent = np.vecdot(weights, logs - 4 * COUNT_PRECISION * np.abs(logs)) - divergence
        return mean + depth * np.expm1(exponent)
