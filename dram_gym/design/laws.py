"""A pair's joint law, and the beliefs that follow from it."""

import numpy as np
from numpy.typing import ArrayLike

from dram_gym.support import checks
from dram_gym.support.arrays import Floats, normalized

_SINGULAR = 1e-10


class DesignError(ValueError):
    """The input is valid, but no mechanism of the kind asked for exists or can be trusted."""


def as_matrices(name: str, value: ArrayLike) -> Floats:
    """[..., d, d] finite floats."""
    matrices = checks.as_floats(name, value)
    if matrices.ndim < 2 or matrices.shape[-1] != matrices.shape[-2]:
        raise ValueError(f"{name} has shape {matrices.shape}; it must be (..., labels, labels)")
    checks.check_size(2, matrices.shape[-1])
    return matrices


def as_joint(joint: ArrayLike) -> Floats:
    """[..., d, d] checked joint laws."""
    laws = as_matrices("joint", joint)
    if (laws < 0).any():
        raise ValueError(f"joint holds {laws.min():g}; a probability cannot be negative")
    totals = laws.sum((-1, -2))
    if (wrong := np.abs(totals - 1) > checks.SUM_TOLERANCE).any():
        raise ValueError(f"joint sums to {totals[wrong][0]:g}; it is a joint law and must sum to 1")
    return normalized(laws, (-1, -2))


def belief(joint: ArrayLike) -> Floats:
    """[..., d, d] P(reference signal | observation); the paper's B.

    Examples:
        >>> belief([[0.41, 0.09], [0.09, 0.41]]).round(6).tolist()
        [[0.82, 0.18], [0.18, 0.82]]
    """
    laws = as_joint(joint)
    if (unseen := np.argwhere(laws.sum(-1) == 0)).size:
        raise DesignError(f"label {unseen[0, -1]} is never observed, so it gives no belief")
    return normalized(laws)


def conditionals(weights: Floats) -> Floats:
    """[..., d + 1, d] the rows of B, then the belief of an agent who has not looked.

    Args:
        weights: [..., d, d] a joint law, or counts. An unseen label gives a row of zeros.
    """
    return normalized(with_marginal(weights))


def with_marginal(weights: Floats) -> Floats:
    """[..., d + 1, d] the rows of a joint law or of counts, then their sum."""
    return np.concatenate([weights, weights.sum(-2, keepdims=True)], axis=-2)


def inverse_norm(beliefs: Floats) -> Floats:
    """The spectral norm of the inverse of each [..., d, d] matrix; infinite where singular."""
    least = np.linalg.svd(beliefs, compute_uv=False)[..., -1]
    return np.where(least > _SINGULAR, 1 / np.maximum(least, _SINGULAR), np.inf)
