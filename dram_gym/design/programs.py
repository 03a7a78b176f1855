"""The paper's mechanisms for a known law: two linear programs and a closed form.

The public functions raise where there is no mechanism. The `solve_` ones, which principals call on
many estimates at once, give NaN there.
"""

import numpy as np
from numpy.typing import ArrayLike

from dram_gym.design.laws import DesignError, as_joint, belief, conditionals, inverse_norm
from dram_gym.design.solver import least_largest
from dram_gym.game.incentives import TIE
from dram_gym.support.arrays import Floats
from dram_gym.support.checks import as_number


def min_payment(joint: ArrayLike, cost: float) -> Floats:
    """The feasible matrix of least expected pay, c; among those, of least largest payment.

    Raises:
        DesignError: if there is none, or B is too ill-conditioned to find one.

    Examples:
        The paper's Cat/Tiger example pays plus or minus 5/32.

        >>> joint = [[0.41, 0.09], [0.09, 0.41]]
        >>> (32 * min_payment(joint, cost=0.1)).round(6).tolist()
        [[5.0, -5.0], [-5.0, 5.0]]
    """
    # Without a margin, a row that pays truth more than c can be scaled down and stay feasible.
    # So rows of least largest payment pay exactly c, which is the optimum of Theorem 1.
    return min_kappa(joint, cost)


def min_kappa(joint: ArrayLike, cost: float, margin: float = 0.0) -> Floats:
    """The matrix of least largest payment (kappa) that is feasible with `margin` (delta) to spare.

    Raises:
        DesignError: if there is none, or B is too ill-conditioned to find one.

    Examples:
        Truth must pay 0.15 and shirking -0.05, so 0.82 a + 0.18 b = 0.15 and a + b = -0.1.

        >>> joint = [[0.41, 0.09], [0.09, 0.41]]
        >>> min_kappa(joint, cost=0.1, margin=0.05).round(6).tolist()
        [[0.2625, -0.3625], [-0.3625, 0.2625]]
    """
    cost, margin = as_number("cost", cost, strict=True), as_number("margin", margin)
    beliefs = belief(joint)
    return _trusted(solve_min_kappa(conditionals(as_joint(joint)), cost, margin), beliefs)


def closed_form(joint: ArrayLike, cost: float, margin: float = 0.0) -> Floats:
    """The matrix of the paper's proofs: feasible with `margin` to spare, and pays c + margin.

    Raises:
        DesignError: if B is singular or too ill-conditioned to invert.

    Examples:
        >>> joint = [[0.41, 0.09], [0.09, 0.41]]
        >>> rewards = closed_form(joint, cost=0.1, margin=0.05)
        >>> print((joint * rewards).sum().round(6))  # The expected pay.
        0.15
    """
    cost, margin = as_number("cost", cost, strict=True), as_number("margin", margin)
    beliefs, gamma = belief(joint), as_joint(joint).sum(-1).max(-1)
    return _trusted(solve_closed_form(beliefs, gamma, cost, margin), beliefs)


def solve_min_kappa(laws: Floats, cost: float, margin: Floats | float) -> Floats:
    """[..., d, d] `min_kappa` from [..., d + 1, d] `conditionals` and [...] margins.

    Each constraint concerns one report, so each row of the matrix is a program of its own.
    """
    d = laws.shape[-1]
    signs = 2 * np.eye(d, d + 1) - 1  # Truth is bounded below; lies and shirking above.
    margin = np.asarray(margin)[..., None, None]
    # HiGHS's tolerances are absolute, so solve in units of c + margin and rescale.
    unit = cost + margin
    bounds = (signs * np.append(np.full(d, cost), 0) + margin) / unit
    return unit * least_largest(signs[:, :, None] * laws[..., None, :, :], bounds, TIE / 2)


def solve_closed_form(
    beliefs: Floats, gamma: Floats | float, cost: float, margin: Floats | float
) -> Floats:
    """[..., d, d] R = (B^-1 M)^T, where M holds the expected pay by (observation, report).

    Args:
        beliefs: [..., d, d] the matrix B.
        gamma: [...] a bound below 1 on the probability of any one observation.
        cost: the observation cost c.
        margin: [...] delta.
    """
    identity = np.eye(beliefs.shape[-1])
    gamma, margin = np.asarray(gamma)[..., None, None], np.asarray(margin)[..., None, None]
    lie = -(cost * gamma + margin * (1 + gamma)) / (1 - gamma)
    target = np.where(identity, cost + margin, lie)
    try:
        solved = np.linalg.solve(beliefs, target)
    except np.linalg.LinAlgError:  # One singular matrix fails the whole batch.
        singular = (np.linalg.det(beliefs) == 0)[..., None, None]
        solved = np.where(
            singular, np.nan, np.linalg.solve(np.where(singular, identity, beliefs), target)
        )
    error = np.abs(beliefs @ solved - target) + np.abs(solved) * np.finfo(float).eps
    trusted = (error <= TIE / 2 * (cost + margin)).all((-1, -2), keepdims=True)
    return np.where(trusted, solved, np.nan).swapaxes(-1, -2)


def _trusted(rewards: Floats, beliefs: Floats) -> Floats:
    failed = np.isnan(rewards).any((-1, -2))
    if failed.any():
        norm = inverse_norm(beliefs[failed]).max()
        cause = "singular" if np.isinf(norm) else f"too ill-conditioned (|B^-1| = {norm:.3g})"
        raise DesignError(f"no feasible mechanism was found: the belief matrix B is {cause}")
    return rewards
