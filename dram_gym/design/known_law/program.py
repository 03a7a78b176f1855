"""The linear program of least regret, for a principal who knows the law.

With audit rate p, write U = (1 - p) R and V = p R' for the weighted peer and audit matrices. An
agent's values are P U^T + A V^T, so her pay and every gap are linear in U and V:

    minimise    sum over agents of (pay - c)  +  p x audit_cost
    subject to  truth earns at least what any lie, any shirk and abstaining earn,
                |U| <= (1 - p) max_payment,  |V| <= p max_payment,  and U, V >= 0 without fines.

That is linear in p too. With one matrix R' = R it is not, and p must be given. Against collusion,
truth must also earn at least what any constant report earns against any report, or against none.

Reference: Jurca and Faltings, "Minimum Payments that Reward Honest Reputation Feedback" (2006).
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from dram_gym.game.rules import Rules
from dram_gym.support.arrays import Floats

ORACLE_SLACK = 2.0**-22
"""Four times what float32 can move a payment by, as a share of the largest."""

# A constraint may be missed at this price, so that the solver meets no impossible program.
_MISS_PRICE, _STEEPEST = 1e7, 1e4
_OPTIONS = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
# Where the price of errors bends, in nats from the lead at which one more is worth its pay.
_KNOTS = np.array([-np.inf, -5, -3, -2, -1.25, -0.6, 0, 0.6, 1.25, 2, 3, 4.5, 7])

Arrays = TypeVar("Arrays", bound=tuple[Any, ...])


@dataclass(frozen=True)
class PaymentRules:
    """The fields of `Rules` that bind a mechanism, and whether unaudited pay must be flat."""

    cost: float
    audit_cost: float
    max_payment: float
    fines: bool
    audit_matrix: bool
    collusion: bool
    flat_pay: bool = False

    @classmethod
    def of(cls, rules: Rules) -> "PaymentRules":
        """The terms of a game."""
        prices = rules.cost, rules.audit_cost, rules.max_payment
        return cls(*prices, rules.fines, rules.audit_matrix, rules.collusion)

    def clip(self, rewards: Floats) -> Floats:
        """The nearest payments that are allowed."""
        return np.clip(rewards, -self.max_payment if self.fines else 0.0, self.max_payment)


class Laws(NamedTuple):
    """What is known of the agents.

    Attributes:
        peer: [E, N, d, d] P.
        audit: [E, N, d, d] A.
        weight: [E, N] the share of each agent's pay that counts as regret.
        cost_share: [E, N] her own cost, as a share of c.
    """

    peer: Floats
    audit: Floats
    weight: Floats
    cost_share: Floats

    @classmethod
    def plain(cls, peer: Floats, audit: Floats) -> "Laws":
        """For agents who have the cost c, and are never forced to lie."""
        return cls(peer, audit, np.ones(peer.shape[:2]), np.ones(peer.shape[:2]))


class Errors(NamedTuple):
    """A price for mistakes: loss x ln(1 + exp(-(lead + precision x gap / c))), for every gap.

    Attributes:
        peer: [E, N, d, d] P, when references make their mistakes.
        lead: [E, N, K] what truth is already ahead by, in the order of `deviations`.
        precision: [E] nats for each c of gap.
        loss: [E] what a mistake costs.
    """

    peer: Floats
    lead: Floats
    precision: Floats
    loss: Floats


class Solution(NamedTuple):
    """[E, N, d, d] R and R', [E] audit rates, and [E] regrets a round: inf where there is none."""

    rewards: Floats
    audit_rewards: Floats
    rate: Floats
    regret: Floats

    def improve(self, episodes: Any, other: "Solution") -> None:
        """Take `other`, a solution for these `episodes`, wherever it has less regret."""
        better = other.regret < self.regret[episodes]
        chosen = np.arange(len(self.rate))[episodes][better]
        for ours, theirs in zip(self, other, strict=True):
            ours[chosen] = theirs[better]


def select(batch: Arrays, episodes: Any) -> Arrays:
    """Some episodes of a named tuple of arrays."""
    return type(batch)(*(part[episodes] for part in batch))


def deviations(d: int) -> tuple[Floats, Floats]:
    """[K, d, d] G and [K] e, with gap k = sum(G[k] x values) - e[k] c: lies, shirks, abstaining."""
    identity = np.eye(d)
    x, z = np.nonzero(1 - identity)
    lies = identity[x, :, None] * (identity[x] - identity[z])[:, None, :]
    blind = identity - np.eye(d + 1, d)[:, None, :]
    return np.concatenate([lies, blind]), np.repeat([0.0, 1.0], [len(lies), d + 1])


def solve(
    terms: PaymentRules, laws: Laws, rate: Floats | None, errors: Errors | None = None
) -> Solution:
    """The optima at [E] audit rates, or with an audit matrix and None, at the best rates.

    Each episode is solved alone. Where optima tie, the solver's choice would depend on the others.
    """
    solutions = []
    for one in np.arange(len(laws.peer))[:, None]:
        rates = None if rate is None else rate[one].astype(np.float32).astype(float)
        solutions.append(_solve(terms, select(laws, one), rates, errors and select(errors, one)))
    return Solution._make(map(np.concatenate, zip(*solutions, strict=True)))


def _gap_rows(joint: Floats) -> Floats:
    """[..., K, d x d] what each entry of a matrix adds to each gap."""
    rows = deviations(joint.shape[-1])[0].swapaxes(-1, -2) @ joint[..., None, :, :]
    return rows.reshape(*rows.shape[:-2], -1)


def _constraints(terms: PaymentRules, laws: Laws) -> tuple[Floats, Floats, Floats]:
    """The rows for U, those for V, and the least that their sum may be, in units of her cost."""
    d = laws.peer.shape[-1]
    peer, audit, least = _gap_rows(laws.peer), _gap_rows(laws.audit), deviations(d)[1]
    chance = np.repeat(laws.audit.sum(-1), d - 1, axis=-1)[..., None]
    for rows in (peer, audit):  # So that a rare observation's lies are held to the same tolerance.
        rows[..., : d * (d - 1), :] /= np.where(chance > 0, chance, 1)
    if not terms.collusion:
        return peer, audit, least
    shirks = audit[..., -d - 1 : -1, :]
    peer = np.concatenate([peer, peer[..., -1:, :] - np.eye(d * d + d, d * d)], axis=-2)
    audit = np.concatenate([audit, np.repeat(shirks, d, axis=-2), shirks], axis=-2)
    return peer, audit, np.append(least, np.ones(d * d + d))


def _solve(terms: PaymentRules, laws: Laws, rate: Floats | None, errors: Errors | None) -> Solution:
    """An agent's variables are her entries above the least pay, her matrices' sizes and a miss."""
    from scipy import sparse  # Here, so that a process which only steps starts sooner.
    from scipy.optimize import linprog

    _, agents, d, _ = laws.peer.shape
    limit = terms.max_payment / terms.cost
    sizes = [1 if terms.flat_pay else d * d, d * d] if terms.audit_matrix else [d * d]
    owner = np.repeat(np.eye(len(sizes)), sizes, axis=0)
    n, m = owner.shape

    def columns(peer: Floats, audit: Floats) -> Floats:
        if terms.audit_matrix:
            rows = np.concatenate([peer.sum(-1)[..., None] if terms.flat_pay else peer, audit], -1)
        else:
            assert rate is not None
            rows = peer + rate * (audit - peer)
        rows = rows.reshape(agents, -1, n)
        return np.concatenate([rows, -(rows @ owner) * terms.fines, 0 * rows[..., :1]], axis=-1)

    peer, audit, least = _constraints(terms, laws)
    weight, cost_share = laws.weight.reshape(agents, 1), laws.cost_share.reshape(agents, 1)
    least = cost_share * least
    gaps = columns(peer, audit)
    gaps[..., n:-1] -= ORACLE_SLACK * gaps.any(-1, keepdims=True)
    gaps[..., -1] = 1
    caps = np.eye(n + m, n + m + 1)
    caps[:n, n:-1] = -(1 + terms.fines) * owner
    priced = columns(_gap_rows(errors.peer if errors else laws.peer), _gap_rows(laws.audit))
    blocks = [np.broadcast_to(caps, (agents, *caps.shape)), -gaps, *[-priced] * bool(errors)]
    block = np.concatenate(blocks, axis=1)
    most, by_rate = np.zeros(block.shape[:2]), np.zeros(block.shape[:2])
    most[:, n], most[:, n + m : n + m + least.shape[1]] = limit, -least
    if terms.audit_matrix:
        by_rate[:, n : n + 2] = limit, -limit

    pay = weight * priced[:, -1]
    pay[:, -1] = _MISS_PRICE
    # The constraints, as (row, column, value): a block for each agent, then the audit rate.
    agent, row, column = np.nonzero(block)
    (height, width), (rated,) = block.shape[1:], np.nonzero(by_rate.ravel())
    cells = [
        (agent * height + row, agent * width + column, block[agent, row, column]),
        (rated, np.full(len(rated), pay.size), by_rate.ravel()[rated]),
    ]
    prices = [pay.ravel(), np.array([terms.audit_cost / terms.cost])]
    lower = [np.zeros(pay.size), np.zeros(1) if rate is None else rate]
    upper = [np.full(pay.size, np.inf), np.ones(1) if rate is None else rate]
    regret = -(weight * cost_share).sum()
    if errors:  # Each kind of mistake has a variable for each segment of its price.
        kinds, (slopes, widths) = priced.shape[1], _segments(errors, terms.cost)
        most[:, -kinds:] = errors.lead[0] / errors.precision - cost_share * deviations(d)[1]
        rows = np.arange(most.size).reshape(most.shape)[:, -kinds:].repeat(len(_KNOTS))
        cells.append((rows, pay.size + 1 + np.arange(len(rows)), np.ones(len(rows))))
        prices.append((weight.repeat(kinds)[:, None] * slopes).ravel())
        upper.append(np.tile(widths[0], agents * kinds))
        lower.append(np.tile([-np.inf] + [0] * (len(_KNOTS) - 1), agents * kinds))
        regret -= prices[-1] @ upper[-1]
    price, (row, column, value) = np.concatenate(prices), map(np.hstack, zip(*cells, strict=True))
    result = linprog(
        price,
        A_ub=sparse.coo_array((value, (row, column)), shape=(most.size, len(price))),
        b_ub=most.ravel(),
        bounds=np.stack([np.concatenate(lower), np.concatenate(upper)], axis=1),
        options=_OPTIONS,
    )
    if not result.success:
        return Solution(0 * laws.peer, 0 * laws.peer, np.ones(1), np.full(1, np.inf))

    found = result.x[: pay.size].reshape(1, agents, -1)
    missed = least - np.einsum("kmn,kn->km", gaps[..., :-1], found[0, :, :-1])
    regret += np.inf if missed.max() > ORACLE_SLACK / 8 else price @ result.x
    entries = terms.cost * (found[..., :n] - terms.fines * found[..., n:-1] @ owner.T)
    return _unweighted(terms, entries, result.x[[pay.size]], np.array([terms.cost * regret]), d)


def _segments(errors: Errors, cost: float) -> tuple[Floats, Floats]:
    """[E, S] the slopes and widths of the price of errors; the first is for a negative lead."""
    precision, loss = errors.precision[:, None], errors.loss[:, None] / cost
    knots = np.maximum(np.log1p(loss * precision) + _KNOTS, 0)
    nats = np.diff(knots, prepend=0)
    falls = -np.diff(np.logaddexp(0, -knots), prepend=np.log(2))
    slopes = loss * precision * np.divide(falls, nats, out=np.ones_like(nats), where=nats > 0)
    return -np.minimum(slopes, _STEEPEST), nats / precision


def _unweighted(
    terms: PaymentRules, entries: Floats, rate: Floats, regret: Floats, d: int
) -> Solution:
    """R and R' from the entries of U and V, at a rate that float32 holds exactly."""
    shape = (*entries.shape[:2], d, d)
    held = np.abs(rate).clip(max=1).astype(np.float32)
    rate = np.where(held < rate, np.nextafter(held, np.float32(1)), held).astype(float)
    peer, audit = entries[..., : 1 if terms.flat_pay else d * d], entries[..., -d * d :]
    if terms.audit_matrix:
        p = rate[:, None, None]
        peer, audit = peer / np.where(p < 1, 1 - p, np.inf), audit / np.where(p > 0, p, np.inf)
    peer = np.broadcast_to(peer, audit.shape)
    return Solution(terms.clip(peer).reshape(shape), terms.clip(audit).reshape(shape), rate, regret)
