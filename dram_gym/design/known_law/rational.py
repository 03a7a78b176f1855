"""The mechanism of least regret for agents who make no mistakes, at the best audit rate."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dram_gym.design.known_law.program import (
    ORACLE_SLACK,
    Errors,
    Laws,
    PaymentRules,
    Solution,
    select,
    solve,
)
from dram_gym.design.laws import DesignError, as_joint, conditionals
from dram_gym.design.programs import solve_min_kappa
from dram_gym.game.mechanism import Mechanism
from dram_gym.support.arrays import Floats, Ints
from dram_gym.support.checks import as_flag, as_number

_RATES = np.array([0, 1e-4, 0.003, 0.02, 0.06, 0.15, 0.3, 0.5, 0.75, 1])
_GOLDEN = (3 - 5**0.5) / 2
_MOST_REFINEMENTS = 24


class Optimum(NamedTuple):
    """A mechanism, and its expected regret in one round, summed over the agents."""

    mechanism: Mechanism
    regret: float


def least_regret(
    peer_joint: ArrayLike,
    audit_joint: ArrayLike,
    cost: float,
    *,
    audit_cost: float = 3.0,
    max_payment: float = 10.0,
    fines: bool = True,
    audit_matrix: bool = False,
    collusion: bool = False,
    audit_rate: float | None = None,
    flat_pay: bool = False,
) -> Optimum:
    """The cheapest mechanism under which every agent is truthful, with a margin for float32.

    It is the exact optimum, unless one matrix must serve at a rate that is left to a search.

    Args:
        peer_joint: [N, d, d] or [d, d] law of each agent's observation and her reference's.
        audit_joint: the same for her observation and the truth.
        cost: the observation cost c.
        audit_cost: as in the game, and so are `max_payment`, `fines` and `audit_matrix`.
        collusion: whether to require that no constant report, against any report or an absent
            reference, earns more than truth. Then no uninformative equilibrium pays better.
        audit_rate: the rate to use; 0 for peers only, None for the best.
        flat_pay: whether an unaudited round must pay the same for all reports.

    Raises:
        DesignError: if there is no such mechanism.

    Examples:
        Without fines, Cat/Tiger pays 5/16 for agreeing, which 82% of the reports do.

        >>> peer, audit = [[0.41, 0.09], [0.09, 0.41]], [[0.45, 0.05], [0.05, 0.45]]
        >>> round(least_regret(peer, audit, cost=0.1, fines=False).regret, 5)
        0.15625
    """
    peer, audit = as_joint(peer_joint), as_joint(audit_joint)
    if peer.shape != audit.shape or peer.ndim > 3:
        raise ValueError(
            f"peer_joint and audit_joint have shapes {peer.shape} and {audit.shape}; both must be "
            "(labels, labels) or (agents, labels, labels)"
        )
    if not np.allclose(peer.sum(-1), audit.sum(-1), atol=1e-6):
        raise ValueError(
            "peer_joint and audit_joint have different row sums; in both, a row is the agent's "
            "own observation"
        )
    terms = PaymentRules(
        as_number("cost", cost, strict=True),
        as_number("audit_cost", audit_cost),
        as_number("max_payment", max_payment, strict=True),
        as_flag("fines", fines),
        as_flag("audit_matrix", audit_matrix),
        as_flag("collusion", collusion),
        as_flag("flat_pay", flat_pay),
    )
    if flat_pay and not audit_matrix:
        raise ValueError("flat pay leaves audits no matrix to pay from; pass audit_matrix=True")
    shape = (1, -1, *peer.shape[-2:])
    laws = Laws.plain(peer.reshape(shape), audit.reshape(shape))
    if audit_rate is None:
        solution = at_best_rate(terms, laws)
    else:
        solution = solve(terms, laws, np.array([as_number("audit_rate", audit_rate, 0, 1)]))
    if np.isinf(solution.regret[0]):
        raise DesignError(
            f"no mechanism within max_payment = {max_payment:g} makes every agent truthful under "
            "these rules; raise max_payment, or allow more audits"
        )
    second = solution.audit_rewards.reshape(peer.shape) if audit_matrix else None
    mechanism = Mechanism(solution.rewards.reshape(peer.shape), solution.rate[0], second)
    return Optimum(mechanism, float(solution.regret[0]))


def for_rational(terms: PaymentRules, laws: Laws) -> Solution:
    """`at_best_rate`, but by the paper's much smaller programs wherever those reach regret 0."""
    solution = without_audits(terms, laws)
    if (rest := np.isinf(solution.regret)).any():
        solution.improve(rest, at_best_rate(terms, select(laws, rest)))
    return solution


def without_audits(terms: PaymentRules, laws: Laws) -> Solution:
    """The paper's minimum-payment matrices, in the episodes where the terms allow them."""
    rewards = np.full(laws.peer.shape, np.nan)
    if terms.fines and not terms.collusion:
        beliefs = conditionals(laws.peer)
        largest = np.nan_to_num(np.abs(solve_min_kappa(beliefs, terms.cost, 0.0)).max((-1, -2)))
        rewards = solve_min_kappa(beliefs, terms.cost, ORACLE_SLACK * largest)
        rewards *= laws.cost_share[..., None, None]
    fits = (np.abs(rewards) <= terms.max_payment).all((1, 2, 3))
    rewards[~fits] = 0
    return Solution(rewards, rewards.copy(), np.zeros(len(fits)), np.where(fits, 0, np.inf))


def at_best_rate(
    terms: PaymentRules, laws: Laws, errors: Errors | None = None, tolerance: float = 3e-4
) -> Solution:
    """One program with an audit matrix; else a grid of rates, refined to a relative `tolerance`."""
    if terms.audit_matrix:
        return solve(terms, laws, None, errors)
    best = solve(terms, laws, np.zeros(len(laws.peer)), errors)

    def attempt(episodes: Ints, rate: Floats) -> None:
        if len(episodes):
            priced = errors and select(errors, episodes)
            best.improve(episodes, solve(terms, select(laws, episodes), rate, priced))

    for rate in _RATES[1:]:
        hopeful = np.flatnonzero(terms.audit_cost * rate < best.regret)
        attempt(hopeful, np.full(len(hopeful), rate))

    # Golden sections: regret need not be convex in the rate, so they stay near the best so far.
    at = np.abs(best.rate[:, None] - _RATES).argmin(-1)
    low, high = _RATES[np.maximum(at - 1, 0)], _RATES[np.minimum(at + 1, len(_RATES) - 1)]
    for _ in range(_MOST_REFINEMENTS):
        old = best.rate.copy()
        wide = (old > 0) & np.isfinite(best.regret) & ((high - low) / tolerance > old)
        new = old + _GOLDEN * (np.where(high - old > old - low, high, low) - old)
        attempt(np.flatnonzero(wide), new[wide])
        worse = np.where(best.rate == old, new, old)
        low = np.where(worse < best.rate, worse, low)
        high = np.where(worse > best.rate, worse, high)
    return best
