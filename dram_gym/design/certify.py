"""From counts to a reward matrix that is truthful for every law they leave plausible."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dram_gym.design.confidence import HIGH_STAKES, THIN_PAY, ConfidenceSet
from dram_gym.design.feasible import cheapest_feasible
from dram_gym.design.laws import as_matrices
from dram_gym.design.pricing import Requirements
from dram_gym.design.search import cheapest
from dram_gym.game.mechanism import Mechanism
from dram_gym.support import checks
from dram_gym.support.arrays import Floats

GUARANTEES = ("truthful", "feasible")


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


def certify(
    counts: ArrayLike,
    cost: float,
    *,
    epsilon: float = 1e-3,
    guarantee: str = "truthful",
    max_payment: float | None = None,
    drift: float = 0.0,
    fines: bool = True,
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
        fines: whether a payment may be negative.
    """
    table = as_matrices("counts", counts)
    if table.ndim != 2 or (table < 0).any() or (table != np.rint(table)).any():
        raise ValueError("counts must be one (labels, labels) table of whole numbers from 0 up")
    checks.check_choice("guarantee", guarantee, GUARANTEES)
    terms = Requirements(
        checks.as_number("cost", cost, strict=True),
        math.inf if max_payment is None else checks.as_number("max_payment", max_payment),
        checks.as_number("drift", drift, 0, 1),
        fines=checks.as_flag("fines", fines),
    )
    if guarantee == "feasible" and not fines:
        raise ValueError(
            'guarantee="feasible" needs fines, since shirking must then earn at most 0'
        )
    search = certify_all if guarantee == "truthful" else cheapest_feasible
    level = np.array([checks.as_number("epsilon", epsilon, 0, 1, strict=True)])
    (rewards,), (pay,) = search(table[None], level, np.zeros(1), terms)
    if np.isfinite(pay):
        return Certificate(Mechanism(rewards), float(pay))

    (unlimited,), (pay,) = search(
        table[None], level, np.zeros(1), terms._replace(max_payment=math.inf)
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
    counts: Floats, epsilon: Floats, slack: Floats, terms: Requirements
) -> tuple[Floats, Floats]:
    """`certify` for [M, d, d] counts: the matrices, and their [M] pay, infinite where none.

    Every constraint keeps the [M] share `slack` of the payments' range to spare.
    """
    budget = THIN_PAY if terms.fines else HIGH_STAKES
    plausible = ConfidenceSet.from_counts(counts, epsilon, epsilon, budget)
    matrices, _, regret = cheapest(plausible, plausible, slack, np.zeros(1), terms)
    return matrices[:, 0, 0], regret + terms.cost
