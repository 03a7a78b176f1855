"""Plug-in estimators for DRAM+: an estimate of the beliefs, and how far off it can be."""

import math
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from dram_gym.design.laws import conditionals, with_marginal
from dram_gym.support.arrays import Floats, diagonal, normalized
from dram_gym.support.checks import as_number


@runtime_checkable
class Estimator(Protocol):
    """What DRAM+ needs of an estimator."""

    def estimate(self, counts: Floats) -> Floats:
        """[..., d + 1, d] the rows of B, then the reference's marginal, from [..., d, d] counts."""

    def radius(self, samples: float, epsilon: float, num_labels: int) -> float:
        """A total-variation distance that any one row exceeds with probability at most `epsilon`.

        It must hold whenever every observation has at least `samples` rounds, and must not grow
        with `samples` or with `epsilon`.
        """


@dataclass(frozen=True)
class EmpiricalEstimator:
    """Plain frequencies, with the radius of Weissman et al. that the paper uses."""

    def estimate(self, counts: Floats) -> Floats:
        return conditionals(np.asarray(counts, dtype=np.float64))

    def radius(self, samples: float, epsilon: float, num_labels: int) -> float:
        return _hoeffding(samples, epsilon / (2**num_labels - 2))


@dataclass(frozen=True)
class DirichletEstimator:
    """Frequencies after adding `concentration` to every count, so no label is ever unseen."""

    concentration: float = 1.0

    def __post_init__(self) -> None:
        as_number("concentration", self.concentration, strict=True)

    def estimate(self, counts: Floats) -> Floats:
        rows = with_marginal(np.asarray(counts, dtype=np.float64))
        return normalized(rows + self.concentration)

    def radius(self, samples: float, epsilon: float, num_labels: int) -> float:
        # The estimate mixes the frequencies with the uniform law, which is within 1 - 1/d of any.
        weight = num_labels * self.concentration / (samples + num_labels * self.concentration)
        frequencies = EmpiricalEstimator().radius(samples, epsilon, num_labels)
        return min(frequencies + weight * (1 - 1 / num_labels), 1.0)


@dataclass(frozen=True)
class SymmetricEstimator:
    """For a uniform prior and errors spread evenly over the labels; invalid otherwise.

    B then has one unknown, the rate of agreement, which the rounds of all d rows estimate together.
    """

    def estimate(self, counts: Floats) -> Floats:
        d = np.shape(counts)[-1]
        agreement = diagonal(normalized(np.asarray(counts, dtype=np.float64), (-1, -2))).sum(-1)
        agreement = agreement[..., None, None]
        rows = np.where(np.eye(d + 1, d), agreement, (1 - agreement) / (d - 1))
        rows[..., -1, :] = 1 / d
        return rows

    def radius(self, samples: float, epsilon: float, num_labels: int) -> float:
        return _hoeffding(num_labels * samples, epsilon / 2)


def _hoeffding(samples: float, epsilon: float) -> float:
    """By how much a frequency exceeds its mean with probability at most `epsilon`."""
    return min(math.sqrt(-math.log(epsilon) / (2 * samples)), 1.0) if samples > 0 else 1.0
