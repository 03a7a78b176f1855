"""From counts to a reward matrix that is truthful for every law they leave plausible."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dram_gym.design import shapes
from dram_gym.design.confidence import Budget, ConfidenceSet
from dram_gym.design.laws import as_matrices
from dram_gym.game.incentives import report_values
from dram_gym.game.mechanism import Mechanism
from dram_gym.support import checks
from dram_gym.support.arrays import Floats, diagonal, off_diagonal

ROUNDING = 2.0**-20
"""Every constraint keeps this share of the payments' range to spare, to survive float32."""

BUDGETS = {
    "truthful": Budget(agreement=0.7, contests=0.12, beliefs=0.06, marginal=0.08, divergence=0.04),
    "feasible": Budget(
        agreement=5e-4, contests=5e-4, beliefs=0.9, marginal=0.098, divergence=0.001
    ),
}
_SCORES = [(power, surprise) for power in (1, 1.5, 2) for surprise in (0, 1)]


@dataclass(frozen=True)
class Certificate:
    """A certified mechanism, or the reason there is none.

    Attributes:
        mechanism: the mechanism, which needs no audits, or None.
        expected_pay: what it pays a truthful agent per round under the frequencies counted.
        reason: why there is no mechanism.
    """

    mechanism: Mechanism | None
    expected_pay: float | None = None
    reason: str | None = None


class Terms(NamedTuple):
    """What a matrix must achieve, as in `certify`."""

    cost: float
    max_payment: float
    guarantee: str
    drift: float = 0.0


def certify(
    counts: ArrayLike,
    cost: float,
    *,
    epsilon: float = 1e-3,
    guarantee: str = "truthful",
    max_payment: float | None = None,
    drift: float = 0.0,
) -> Certificate:
    """The cheapest of several matrices fitted to the counts that can be proved truthful.

    With probability at least 1 - epsilon, it returns no matrix that breaks the guarantee. That is
    for one call on independent, honest rounds whose number was fixed beforehand; share epsilon
    among repeated calls.

    Args:
        counts: [d, d] rounds by (the agent's report, her reference's report).
        cost: the observation cost c.
        epsilon: the failure tolerance.
        guarantee: "truthful" for both gaps >= 0, or "feasible" for all the paper's constraints.
        max_payment: the largest reward or fine allowed, if any.
        drift: also cover every joint law within this total-variation distance of the one that
            was counted.
    """
    table = as_matrices("counts", counts)
    if table.ndim != 2 or (table < 0).any() or (table != np.rint(table)).any():
        raise ValueError("counts must be one (labels, labels) table of whole numbers from 0 up")
    checks.check_choice("guarantee", guarantee, BUDGETS)
    terms = Terms(
        checks.as_number("cost", cost, strict=True),
        math.inf if max_payment is None else checks.as_number("max_payment", max_payment),
        guarantee,
        checks.as_number("drift", drift, 0, 1),
    )
    allowance = np.zeros(1)
    level = np.array([checks.as_number("epsilon", epsilon, 0, 1, strict=True)])
    (rewards,), (pay,) = certify_all(table[None], level, allowance, terms)
    if np.isfinite(pay):
        return Certificate(Mechanism(rewards), float(pay))

    (unlimited,), (pay,) = certify_all(
        table[None], level, allowance, terms._replace(max_payment=math.inf)
    )
    if np.isfinite(pay):
        reason = f"it takes payments of up to {np.abs(unlimited).max():.3g}, past max_payment"
    elif (unseen := np.flatnonzero(table.sum(-1) == 0)).size:
        reason = f"the agent never reported label {unseen[0]}, so her belief there is unknown"
    elif (rare := np.flatnonzero(table.sum(-1) <= drift * table.sum())).size:
        reason = f"label {rare[0]} is rarer than the drift, which could change her belief at will"
    else:
        reason = f"{table.sum():,.0f} rounds cannot rule out that lying or shirking pays"
    return Certificate(None, reason=reason)


def certify_all(
    counts: Floats, epsilon: Floats, slack: Floats, terms: Terms
) -> tuple[Floats, Floats]:
    """`certify` for [M, d, d] counts: the matrices, and their [M] pay, infinite where none.

    Every constraint keeps the [M] share `slack` of the payments' range to spare.
    """
    rewards, pay = np.empty(counts.shape), np.empty(len(counts))
    search = _truthful if terms.guarantee == "truthful" else _feasible
    size = max(1, 2**18 // counts.shape[-1] ** 3)  # Each pair takes arrays of d^3 numbers.
    for start in range(0, len(counts), size):
        part = slice(start, start + size)
        plausible = ConfidenceSet.from_counts(counts[part], epsilon[part], BUDGETS[terms.guarantee])
        rewards[part], pay[part] = search(plausible, ROUNDING + slack[part], terms)
    return rewards, pay


def _truthful(plausible: ConfidenceSet, slack: Floats, terms: Terms) -> tuple[Floats, Floats]:
    """The cheapest R = c + scale x (S - shift), over the shapes S, with both gaps >= 0."""
    joint = plausible.frequencies
    agreement, seen = shapes.agreement(joint), plausible.observation_floor()
    best, least = np.zeros_like(joint), np.full(len(joint), np.inf)
    for shape in [agreement, *(shapes.score(joint, *kind) for kind in _SCORES)]:
        span = np.ptp(shape, axis=(-1, -2))
        spare = (slack + terms.drift) * span
        # Throughout the set:  E S[x, r] >= earned,  E (S[x, r] - S[z, r]) >= over_shirking[z].
        payoffs = np.concatenate([shape[:, None], shape[:, None] - shape[:, :, None]], axis=1)
        floors = plausible.joint_floor(payoffs)
        earned, over_shirking = floors[:, 0], floors[:, 1:]
        if shape is agreement:  # It owes nothing to the data, so it has sharper bounds of its own.
            earned = np.maximum(earned, plausible.agreement)
            over_shirking = np.maximum(over_shirking, earned[:, None] - plausible.high[:, -1])
        # Truth beats shirking if  scale x over_shirking >= c,  and abstaining if  shift <= earned.
        advantage = over_shirking.min(-1) - 2 * spare
        scale = terms.cost / np.where(advantage > 0, advantage, np.nan)
        rewards = terms.cost + scale[:, None, None] * (shape - (earned - spare)[:, None, None])
        pay = (joint * rewards).sum((-1, -2))

        fits = np.abs(rewards).max((-1, -2)) <= terms.max_payment
        (better,) = (fits & (pay < least)).nonzero()
        # No lie pays if  E (S[x, r] - S[z, r] | x) >= over_lying[x, z] >= 0  for every other z.
        losses = shape[better, :, None] - shape[better, None]
        over_lying = plausible[better].conditional_floor(losses, slice(-1))
        if shape is agreement:
            over_lying = np.maximum(over_lying, plausible[better].agreement_over_lying())
        if terms.drift:  # All the drift may fall on one observation, however rare.
            reach = np.maximum(losses.max(-1), 0) - np.minimum(losses.min(-1), 0)
            over_lying = over_lying - terms.drift * reach / seen[better, :, None]
        better = better[
            off_diagonal(over_lying, np.inf).min((-1, -2)) >= 2 * (slack * span)[better]
        ]
        best[better], least[better] = rewards[better], pay[better]
    return best, least


def _feasible(plausible: ConfidenceSet, slack: Floats, terms: Terms) -> tuple[Floats, Floats]:
    """Each constraint concerns one report, so every row gets its own shape, scale and shift."""
    joint = plausible.frequencies
    spherical = [shapes.score(joint, 1, surprise) for surprise in (0, 1)]
    best, least = np.zeros_like(joint), np.full(joint.shape[:2], np.inf)
    # How far each belief, and last the reference's marginal, can move.
    seen = np.pad(plausible.observation_floor(), [(0, 0), (0, 1)], constant_values=1)
    moves = slack[:, None] + np.minimum(terms.drift / seen, 1)
    for shape in [shapes.agreement(joint), *spherical, shapes.indicators(joint)]:
        spare = moves[:, :, None] * np.ptp(shape, axis=-1)[:, None]
        # For each report z:  E (S[z, r] | z) >= earned,  E (S[z, r] | x) <= lying for x other
        # than z,  and  E S[z, r] <= shirking.
        earned = plausible.conditional_floor(shape[:, :, None], slice(-1))[..., 0]
        earned = earned - diagonal(spare[:, :-1])
        ceilings = spare - plausible.conditional_floor(-shape[:, None])
        lying, shirking = off_diagonal(ceilings[:, :-1], -np.inf).max(-2), ceilings[:, -1]
        # Then R[z] = c (S[z] - shirking) / (earned - shirking) pays truth >= c, a lie <= c and
        # shirking <= 0, provided that lying <= earned.
        gain = earned - shirking
        scale = terms.cost / np.where((gain > 0) & (lying <= earned), gain, np.nan)
        rewards = scale[..., None] * (shape - shirking[..., None])
        pay = diagonal(report_values(joint, rewards))
        better = (np.abs(rewards).max(-1) <= terms.max_payment) & (pay < least)
        best[better], least[better] = rewards[better], pay[better]
    return best, least.sum(-1)
