"""From shapes and margins to a mechanism: the layer that makes the game learnable.

Regret turns on the third decimal of the expected pay, which no raw output reaches. So a shape is
scaled until, on the counts, truth beats shirking by c plus one margin, and shifted until truth pays
c plus another. Margins are in standard errors. Then every lie is checked against the counts, and
where one does not lose by its own margin, the audit rate rises until it does. If no rate will do,
or if it is cheaper, the mechanism pays for matching audits instead, which the public rules make
truthful.

Nothing here is proved: `design.search` is the same idea with finite-sample bounds.
"""

from typing import Any, NamedTuple

from dram_gym.neural.features import Terms
from dram_gym.neural.network import Proposal

_TINY = 1e-9
_ROUNDING = 2e-6
_FIRST_AUDITS = 1500
_SAFE = 4.5  # The margin of the fallback, in standard errors.


class Margins(NamedTuple):
    """[E, N] what a proposal's dials mean.

    Attributes:
        pay: standard errors by which truth must pay more than c.
        shirking: the same for its gain over each constant report.
        lying: the same for its gain over each lie.
        audits: the least share of the incentive that comes from audits; with one matrix, the rate.
        drift: a further margin, in standard deviations of one round, against a law that moves.
        quantal: by how much truth must beat everything else, for agents who choose noisily.
    """

    pay: Any
    shirking: Any
    lying: Any
    audits: Any
    drift: Any
    quantal: Any

    @classmethod
    def of(cls, xp: Any, dials: Any, terms: Terms, wary: Any) -> "Margins":
        """Dials of 0 are middling. `wary` is [E], 1 where reports have gone missing and else 0."""
        dial = [xp.tanh(dials[..., k] / 2) for k in range(dials.shape[-1])]
        pay, shirking, lying = (4.25 + 2.25 * each + 0.5 * wary[:, None] for each in dial[:3])
        audits = (1 + xp.tanh(2 * dials[..., 3] - (0 if terms.audit_matrix else 2.5))) / 2
        drift = (2 + 2 * dial[4]) * terms.shift[:, None] + 0.04 * wary[:, None]
        return cls(pay, shirking, lying, audits, drift, (9 + 3 * dial[5]) * terms.softness[:, None])


class Gains(NamedTuple):
    """What truth earns [E, N], and gains on each constant [E, N, d] and each lie [E, N, d, d]."""

    pay: Any
    shirking: Any
    lying: Any


class Design(NamedTuple):
    """A mechanism in units of c, and what training needs to know of it.

    Attributes:
        peer: [E, N, d, d] the pay against the peer.
        audit: the pay against audits.
        rate: [E] the audit rate.
        regret: [E] per agent and round, on the counts.
        shortfall: [E] by how much it fails its checks; 0 if it passes.
        errors: the standard errors of its `Gains`.
    """

    peer: Any
    audit: Any
    rate: Any
    regret: Any
    shortfall: Any
    errors: Gains


def gains(xp: Any, joint: Any, rewards: Any) -> Gains:
    """The `Gains` under a law. A lie's gain is per round, not per observation."""
    values = joint @ rewards.swapaxes(-1, -2)
    honest = values.diagonal(0, -2, -1)
    pay = honest.sum(-1)
    return Gains(pay, pay[..., None] - values.sum(-2), honest[..., None] - values)


def normalise(
    xp: Any, proposal: Proposal, counts: tuple[Any, Any], terms: Terms, wary: Any
) -> Design:
    """The proposal's mechanism, given the [E, N, d, d] counts against peers and against audits."""
    margins = Margins.of(xp, proposal.dials, terms, wary)
    if terms.audit_matrix and not terms.fines:
        # Audits may well be the cheaper signal here, and only auditing shows whether they are.
        curiosity = 1 / (1 + (counts[1].sum((-1, -2)) / _FIRST_AUDITS) ** 2)
        margins = margins._replace(audits=xp.maximum(margins.audits, curiosity))
    peer = _tidied(xp, proposal.peer_shape, counts[0], terms.fines, centre=True)
    audit = (
        _tidied(xp, proposal.audit_shape, counts[1], terms.fines, centre=False)
        if terms.audit_matrix
        else peer
    )
    evidence = _weigh(xp, peer, counts[0], margins), _weigh(xp, audit, counts[1], margins)
    return _price(xp, (peer, audit), evidence, margins, terms)


def fallback(xp: Any, audit_counts: Any, terms: Terms, wary: Any) -> Design:
    """Pay for matching audits, at the least stakes and rate that the rules or the counts allow."""
    d, one = audit_counts.shape[-1], xp.ones_like(audit_counts[..., 0, 0])
    shape = xp.zeros_like(audit_counts) + xp.eye(d)
    drift = 2 * terms.shift[:, None] + 0.04 * wary[:, None]
    margins = Margins(_SAFE * one, _SAFE * one, one, one, drift, 8 * terms.softness[:, None] * one)
    floors, pay, errors = _weigh(xp, shape, audit_counts, margins)
    # By the public rule no lie pays, and accuracy is at least the largest prior plus `promised`.
    promised = (terms.promised * (1 - _ROUNDING) - terms.shift)[:, None].clip(min=0.01) * one
    earned = xp.maximum(floors.pay, 1 / d + promised)
    floors = Gains(earned, xp.maximum(floors.shirking, promised[..., None]), xp.ones_like(shape))
    evidence = floors, xp.maximum(pay, earned), errors
    return _price(
        xp, (shape, shape), (evidence, evidence), margins, terms._replace(collusion=False)
    )


def _tidied(xp: Any, shape: Any, counts: Any, fines: bool, centre: bool) -> Any:
    """Subtract a function of the signal, which changes no choice, and make the size about 1."""
    if not fines:
        shape = shape - xp.amin(shape, -2)[..., None, :]
    elif centre:  # It lowers the variance of pay.
        shape = shape - ((shape * (counts + 1)).sum(-2) / (counts + 1).sum(-2))[..., None, :]
    return shape / xp.sqrt((shape**2).mean((-1, -2)) + _TINY)[..., None, None]


def _weigh(xp: Any, shape: Any, counts: Any, margins: Margins) -> tuple[Gains, Any, Gains]:
    """A shape's `Gains` less their margins; what truth earns on the counts; the standard errors."""
    d = counts.shape[-1]
    rounds, by_report = counts.sum((-1, -2)).clip(min=1), counts.sum(-1).clip(min=0.5)[..., None]
    means = gains(xp, counts / rounds[..., None, None], shape)
    # Variances come from smoothed counts, so that an empty cell is not taken to be impossible.
    smoothed = counts + 2 / d
    joint = smoothed / smoothed.sum((-1, -2))[..., None, None]
    seen, rows, squares = joint.sum(-1)[..., None], shape.swapaxes(-1, -2), shape**2
    smooth = gains(xp, joint, shape)
    # [x, z] the sum over r of P(x, r) (S[x, r] - S[z, r])^2, and the same with equal weights.
    second = (joint * squares).sum(-1)[..., None] - 2 * (joint * shape) @ rows + joint @ rows**2
    sizes = squares.mean(-1)
    reach = sizes[..., None] + sizes[..., None, :] - 2 * shape @ rows / d
    deviations = Gains(
        _root(xp, (joint * squares).sum((-1, -2)) - smooth.pay**2),
        _root(xp, second.sum(-2) - smooth.shirking**2),
        _root(xp, second / seen - (smooth.lying / seen) ** 2),
    )
    errors = Gains(
        deviations.pay / xp.sqrt(rounds),
        deviations.shirking / xp.sqrt(rounds)[..., None],
        seen * deviations.lying / xp.sqrt(by_report),
    )
    # The terms in 1 / rounds stand for rare cells, where the normal approximation is poor.
    pay, shirking, lying = margins.pay, margins.shirking[..., None], margins.lying[..., None, None]
    rare = 0.12 * lying**2 * _root(xp, reach) / by_report
    drift = margins.drift + _ROUNDING
    floors = Gains(
        means.pay - pay * errors.pay - 0.1 * pay**2 / rounds - drift * deviations.pay - _ROUNDING,
        means.shirking
        - shirking * errors.shirking
        - 0.1 * shirking**2 / rounds[..., None]
        - drift[..., None] * deviations.shirking,
        means.lying
        - lying * errors.lying
        - seen * (rare + drift[..., None, None] * deviations.lying + _ROUNDING),
    )
    return floors, means.pay, errors


def _price(
    xp: Any, shapes: tuple[Any, Any], evidence: Any, margins: Margins, terms: Terms
) -> Design:
    """Choose the audit rate, and each agent's scales and shifts."""
    (peer_shape, audit_shape), ((peer, peer_pay, peer_errors), (audit, audit_pay, audit_errors)) = (
        shapes,
        evidence,
    )
    limit, owed = terms.limit[:, None] * (1 - _ROUNDING), 1 + margins.quantal
    if terms.collusion:  # A constant may meet its best signal every time.
        peer = peer._replace(shirking=peer.pay[..., None] - xp.amax(peer_shape, -1))

    # Each check is linear in the share of the incentive that comes from audits.
    stakes = xp.amax(xp.abs(peer_shape), (-1, -2)) * owed / (limit - owed).clip(min=_TINY)
    by_peers = _checks(xp, peer, stakes, margins)
    by_audits = _checks(xp, audit, 0 * stakes if terms.audit_matrix else stakes, margins)
    lacking = (-by_peers).clip(min=0)
    needed = xp.amax(lacking / (lacking + by_audits.clip(min=_TINY)), -1) * (1 + 1e-4)
    share = xp.maximum(needed, margins.audits).clip(max=1)
    if not terms.audit_matrix:
        share = (
            xp.maximum(xp.amax(needed, -1), margins.audits.mean(-1)).clip(max=1)[:, None]
            + 0 * share
        )
    elif terms.collusion:
        share = xp.ones_like(share)

    def blend(peers: Any, audits: Any) -> Any:
        weight = share.reshape(*share.shape, *[1] * (peers.ndim - 2))
        return (1 - weight) * peers + weight * audits

    shortfall = (-xp.amin(blend(by_peers, by_audits), -1)).clip(min=0)
    gain = xp.amin(blend(peer.shirking, audit.shirking), -1)
    scale = owed / gain.clip(min=1e-3)
    shortfall = shortfall + (1e-3 - gain).clip(min=0)
    # Without fines a constant earns at least 0, so truth, which beats it by c, needs no shift.
    shift = (owed - scale * blend(peer.pay, audit.pay)) * terms.fines
    rate, a, b, u, v = share[:, 0], scale, scale, shift, shift
    if terms.audit_matrix:  # Audit as seldom as the highest stakes allow.
        low, high = xp.amin(audit_shape, (-1, -2)), xp.amax(audit_shape, (-1, -2))
        least = scale * share * (high - low) / ((1 + terms.fines) * limit)
        rate = (xp.amax(least, -1) * (1 + 1e-5)).clip(1e-5, 0.99)
        p = rate[:, None]
        a, b = scale * (1 - share) / (1 - p), scale * share / p
        v = xp.minimum(xp.maximum(shift, -limit - b * low), limit - b * high) * terms.fines
        u = (shift - p * v) / (1 - p)
    peer_pays = a[..., None, None] * peer_shape + u[..., None, None]
    audit_pays = b[..., None, None] * audit_shape + v[..., None, None]
    largest = xp.amax(xp.maximum(xp.abs(peer_pays), xp.abs(audit_pays)), (-1, -2))
    shortfall = shortfall + 0.1 * xp.log((largest / terms.limit[:, None]).clip(min=1))

    overpay = scale * blend(peer_pay, audit_pay) + shift - 1
    errors = []
    for of_peers, of_audits in zip(peer_errors, audit_errors, strict=True):
        weight, size = (
            each.reshape(*share.shape, *[1] * (of_peers.ndim - 2)) for each in (share, scale)
        )
        errors.append(size * _root(xp, ((1 - weight) * of_peers) ** 2 + (weight * of_audits) ** 2))
    regret = overpay.mean(-1) + terms.audit_cost * rate
    return Design(peer_pays, audit_pays, rate, regret, shortfall.sum(-1), Gains(*errors))


def _checks(xp: Any, floors: Gains, stakes: Any, margins: Margins) -> Any:
    """[E, N, d + d x d] all at least 0 if the matrix will fit the limit and no lie pays."""
    d = floors.shirking.shape[-1]
    noise = margins.quantal * xp.amin(floors.shirking, -1).clip(min=0)
    lies = floors.lying - noise[..., None, None]
    lies = xp.where(xp.eye(d) > 0, 1.0, d * lies).reshape(*stakes.shape, d * d)
    return xp.concatenate([floors.shirking - 1.05 * stakes[..., None], lies], -1)


def _root(xp: Any, variance: Any) -> Any:
    return xp.sqrt(variance.clip(min=0) + 1e-14)
