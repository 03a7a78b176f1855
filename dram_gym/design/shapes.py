"""Reward matrices worth trying on an estimated law, each up to a scale and a shift."""

import numpy as np

from dram_gym.design.laws import conditionals
from dram_gym.support.arrays import Floats


def agreement(joint: Floats) -> Floats:
    """[..., d, d] pay for matching the reference, whatever the law."""
    return np.broadcast_to(np.eye(joint.shape[-1]), joint.shape)


def score(joint: Floats, power: float, surprise: float) -> Floats:
    """[..., d, d] a proper scoring rule that treats a report as the belief it would give.

    It is the rule of the convex function |belief - marginal|^power, so under `joint` no lie pays
    and shirking earns at most 0.

    Args:
        joint: [..., d, d] the estimated law.
        power: 1 gives a spherical score, and 2 a quadratic one.
        surprise: the norm weighs a label by its probability to the power -surprise. 1 lowers the
            variance of pay; 0 lowers the largest payment.
    """
    laws = conditionals(joint)
    marginal = laws[..., -1:, :]
    news = laws[..., :-1, :] - marginal
    slope = news / np.maximum(marginal, 1e-9) ** surprise
    norm = np.sqrt(np.maximum(np.vecdot(slope, news), 1e-18))[..., None]
    slope = slope - np.vecdot(slope, marginal)[..., None]
    return power * norm ** (power - 2) * slope - (power - 1) * norm**power


def indicators(joint: Floats) -> Floats:
    """[..., d, d] the matrix whose expected pay is 1 for the truth and 0 for any lie, or near."""
    beliefs = conditionals(joint)[..., :-1, :]
    gram = beliefs @ beliefs.swapaxes(-1, -2) + 1e-9 * np.eye(joint.shape[-1])
    return np.linalg.solve(gram, beliefs)
