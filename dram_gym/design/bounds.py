"""The bounds in the paper's theorems."""

import math
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from dram_gym.design.laws import as_joint, as_matrices, inverse_norm
from dram_gym.support.arrays import Floats, normalized
from dram_gym.support.checks import as_count, as_number


class Sensitivity(NamedTuple):
    """The two constants in the bound kappa <= per_cost x c + per_margin x delta."""

    per_cost: Floats
    per_margin: Floats

    @classmethod
    def of_beliefs(cls, beliefs: Floats, gamma: Floats | float) -> Self:
        """From [..., d, d] B and a bound gamma on any one observation's probability."""
        d = beliefs.shape[-1]
        with np.errstate(divide="ignore"):
            scale = inverse_norm(beliefs) / (1 - np.minimum(gamma, 1))
        return cls(scale * (gamma * d + 1), scale * ((1 + gamma) * d + 2))

    @classmethod
    def of_joint(cls, joint: ArrayLike) -> Self:
        """From a joint law. Both constants are infinite if its B is singular."""
        laws = as_joint(joint)
        return cls.of_beliefs(normalized(laws), laws.sum(-1).max(-1))

    def margin(self, cost: float, radius: Floats | float) -> Floats:
        """The delta that covers an ambiguity of `radius`; infinite from the threshold on."""
        with np.errstate(invalid="ignore", divide="ignore"):
            room = 1 - 2 * self.per_margin * radius
            return np.where(room > 0, 2 * self.per_cost * radius * cost / room, np.inf)[()]


def robustness_radius(rewards: ArrayLike, margin: float) -> Floats:
    """delta / 2 kappa: how far, in total variation, each belief may be off (robustness theorem).

    Args:
        rewards: [..., d, d] a matrix that is feasible with `margin` to spare.
        margin: delta.

    Examples:
        >>> print(robustness_radius([[0.3, -0.5], [-0.5, 0.3]], margin=0.05))
        0.05
    """
    kappa = np.abs(as_matrices("rewards", rewards)).max((-1, -2))
    return as_number("margin", margin) / (2 * kappa)


def payment_bounds(joint: ArrayLike, cost: float, margin: float = 0.0) -> tuple[float, Floats]:
    """A lower and an upper bound on the largest payment of `min_kappa`."""
    cost, margin = as_number("cost", cost, strict=True), as_number("margin", margin)
    per_cost, per_margin = Sensitivity.of_joint(joint)
    return cost + margin, per_cost * cost + (per_margin * margin if margin else 0)


def robustness_floor(joint: ArrayLike, cost: float, margin: float) -> Floats:
    """A lower bound on the `robustness_radius` of `min_kappa` (the paper's corollary)."""
    return margin / (2 * payment_bounds(joint, cost, margin)[1])


def ambiguity_threshold(joint: ArrayLike) -> Floats:
    """The paper's eta-tilde: no margin covers an ambiguity this large. 0 if B is singular.

    Examples:
        Here |B^-1| = 1 / 0.64, so it is 0.64 x 0.5 / (2 x (1.5 x 2 + 2)).

        >>> print(ambiguity_threshold([[0.41, 0.09], [0.09, 0.41]]).round(6))
        0.032
    """
    return 1 / (2 * Sensitivity.of_joint(joint).per_margin)


def safety_margin(joint: ArrayLike, cost: float, radius: float) -> Floats:
    """The margin delta that covers an ambiguity of `radius`; infinite from the threshold on.

    Examples:
        >>> joint = [[0.41, 0.09], [0.09, 0.41]]
        >>> print(safety_margin(joint, cost=0.1, radius=0.016).round(6))
        0.04
        >>> print(safety_margin(joint, cost=0.1, radius=0.04))  # Past the threshold, 0.032.
        inf
    """
    cost, radius = as_number("cost", cost, strict=True), as_number("radius", radius)
    return Sensitivity.of_joint(joint).margin(cost, radius)


def cost_of_robustness(joint: ArrayLike, cost: float, radius: float) -> Floats:
    """The most that the closed form with a `safety_margin` pays above c within that ambiguity."""
    return 2 * safety_margin(joint, cost, radius)


def experiment_bounds(joint: Floats) -> dict[str, Any]:
    """The threshold, rho and gamma that the paper's experiment takes from [N, d, d] true laws."""
    marginals = joint.sum(-1)
    return {
        "threshold": 0.9 * float(ambiguity_threshold(joint).min()),
        "rho": 0.99 * float(marginals.min()),
        "gamma": marginals.max(-1),
    }


def log_union(num_agents: int, num_labels: int, epochs: float, epsilon: float) -> float:
    """ln((d + 1) 2^d N m / epsilon), the price of Algorithm 1's union bound."""
    return math.log((num_labels + 1) * num_agents * epochs / epsilon) + num_labels * math.log(2)


def warm_start_length(
    threshold: float,
    rho: float,
    *,
    num_agents: int,
    num_labels: int,
    horizon: int,
    epsilon: float = 1e-3,
) -> int:
    """The rounds that Algorithm 1 fact-checks, tau; it may exceed the horizon.

    Args:
        threshold: the ambiguity to get below.
        rho: a lower bound on the probability of every observation.
        num_agents: N.
        num_labels: d.
        horizon: T.
        epsilon: the failure tolerance.
    """
    threshold = min(as_number("threshold", threshold, strict=True), math.sqrt(0.5))
    price = log_union(
        as_count("num_agents", num_agents),
        as_count("num_labels", num_labels),
        max(math.log(as_count("horizon", horizon)), 1),
        as_number("epsilon", epsilon, 0, 1, strict=True),
    )
    return math.ceil(price / (2 * as_number("rho", rho, 0, 1, strict=True) * threshold**2))


def hardest_delta(horizon: int, epsilon: float = 1e-3) -> float:
    """The distance between the two hard instances that the lower bound's proof chooses."""
    epsilon = as_number("epsilon", epsilon, 0, 0.25, strict=True)
    return math.sqrt(math.log(2 / (1 + 4 * epsilon)) / (8 * as_count("horizon", horizon)))


def regret_lower_bound(num_agents: int, horizon: int, cost: float, epsilon: float = 1e-3) -> float:
    """Regret that any principal who stays feasible must have on some instance.

    It is the last line of the lower bound's proof, scaled from c = 1 to `cost`.
    """
    scale = as_number("cost", cost, strict=True) * (as_count("num_agents", num_agents, 2) - 1)
    return scale * (1 - 4 * epsilon) / 32 * horizon * hardest_delta(horizon, epsilon)
