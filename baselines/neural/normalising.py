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

from dram_gym.design.shapes import column_offset

from . import formulas
from .evidence import DRIFT_AFTER_ABSENCE, Evidence, Gains, Margins, weigh
from .features import ScaledRules
from .formulas import LEAST_GAIN, NETWORK_SLACK, TINY, root
from .network import Proposal

Pair = tuple[Any, Any]

_FIRST_AUDITS = 1500  # Without fines, the audits after which exploring them is halved.
_SAFE, _SAFE_DRIFT, _SAFE_QUANTAL = 4.5, 2.0, 8.0  # The fallback's `Margins`.


class Design(NamedTuple):
    """A mechanism in units of c, and what training needs to know of it.

    Attributes:
        peer: [E, N, d, d] the pay against the peer.
        audit: the pay against audits.
        rate: [E] the audit rate.
        regret: [E] per agent and round, on the counts.
        shortfall: [E] by how much it fails its checks; 0 if it passes.
        errors: the standard errors of its `Gains`, if the evidence had them.
    """

    peer: Any
    audit: Any
    rate: Any
    regret: Any
    shortfall: Any
    errors: Any


def normalise(
    xp: Any, proposal: Proposal, counts: tuple[Any, Any], terms: ScaledRules, missing: Any
) -> Design:
    """The proposal's mechanism, given the [E, N, d, d] counts against peers and against audits."""
    margins = margins_of(xp, proposal.logits, counts[1], terms, missing)
    peer = _tidied(xp, proposal.peer_shape, counts[0], terms.fines, centre=True)
    audit = (
        _tidied(xp, proposal.audit_shape, counts[1], terms.fines, centre=False)
        if terms.audit_matrix
        else peer
    )
    evidence = weigh(xp, peer, counts[0], margins), weigh(xp, audit, counts[1], margins)
    return price(xp, (peer, audit), evidence, margins, terms)


def margins_of(
    xp: Any, logits: Any, audit_counts: Any, terms: ScaledRules, missing: Any
) -> Margins:
    """What the logits ask for, and at least the audits that are worth exploring."""
    margins = Margins.of(xp, logits, terms, missing)
    if terms.fines or not terms.audit_matrix:
        return margins
    # Audits may well be the cheaper signal here, and only auditing shows whether they are.
    exploration = 1 / (1 + (audit_counts.sum((-1, -2)) / _FIRST_AUDITS) ** 2)
    return margins._replace(audits=xp.maximum(margins.audits, exploration))


def fallback(xp: Any, audit_counts: Any, terms: ScaledRules, missing: Any) -> Design:
    """Pay for matching audits, at the least stakes and rate that the rules or the counts allow."""
    d, one = audit_counts.shape[-1], xp.ones_like(audit_counts[..., 0, 0])
    shape = xp.zeros_like(audit_counts) + xp.eye(d)
    drift = _SAFE_DRIFT * terms.shift[:, None] + DRIFT_AFTER_ABSENCE * missing[:, None]
    margins = Margins(
        _SAFE * one, _SAFE * one, one, one, drift, _SAFE_QUANTAL * terms.temperature[:, None] * one
    )
    floors, pay, errors = weigh(xp, shape, audit_counts, margins)
    # By the public rule no lie pays, and accuracy is at least the largest prior plus `promised`.
    promised = (terms.promised * (1 - NETWORK_SLACK) - terms.shift)[:, None].clip(min=0.01) * one
    earned = xp.maximum(floors.pay, 1 / d + promised)
    floors = Gains(earned, xp.maximum(floors.shirking, promised[..., None]), xp.ones_like(shape))
    evidence = Evidence(floors, xp.maximum(pay, earned), errors)
    return price(xp, (shape, shape), (evidence, evidence), margins, terms._replace(collusion=False))


def _tidied(xp: Any, shape: Any, counts: Any, fines: bool, centre: bool) -> Any:
    """Subtract a function of the signal, which changes no choice, and make the size about 1."""
    if centre or not fines:
        columns = xp.moveaxis(shape, -2, 0), xp.moveaxis(counts + 1, -2, 0)
        shape = shape - column_offset(xp, *columns, fines)[..., None, :]
    return shape / xp.sqrt((shape**2).mean((-1, -2)) + TINY)[..., None, None]


def price(xp: Any, shapes: Pair, evidence: Pair, margins: Margins, terms: ScaledRules) -> Design:
    """Choose the audit rate, and each agent's scales and shifts."""
    peer, audit, owed = evidence[0].floors, evidence[1].floors, 1 + margins.quantal
    if terms.collusion:  # A constant may meet its best signal every time.
        peer = peer._replace(shirking=peer.pay[..., None] - xp.amax(shapes[0], -1))
    share, shortfall = _audit_share(xp, shapes[0], (peer, audit), margins, terms)

    gain = xp.amin(_blend(share, peer.shirking, audit.shirking), -1)
    earned = _blend(share, peer.pay, audit.pay)
    scale, shift = formulas.scale_and_shift(owed, gain, earned, terms.fines)
    if terms.audit_matrix:
        rate, pays = _two_matrices(xp, shapes, share, scale, shift, terms)
    else:
        rate, pays = share[:, 0], (_per_cell(scale) * shapes[0] + _per_cell(shift),) * 2
    largest = xp.amax(xp.maximum(xp.abs(pays[0]), xp.abs(pays[1])), (-1, -2))
    shortfall = shortfall + (LEAST_GAIN - gain).clip(min=0)
    shortfall = shortfall + 0.1 * xp.log((largest / terms.limit[:, None]).clip(min=1))

    overpay = scale * _blend(share, evidence[0].pay, evidence[1].pay) + shift - 1
    regret = overpay.mean(-1) + terms.audit_cost * rate
    found = Design(pays[0], pays[1], rate, regret, shortfall.sum(-1), None)
    if evidence[0].errors is None:
        return found
    errors = Gains._make(
        root(xp, _blend(share, peers, 0) ** 2 + _blend(1 - share, audits, 0) ** 2)
        * _like(scale, peers)
        for peers, audits in zip(evidence[0].errors, evidence[1].errors, strict=True)
    )
    return found._replace(errors=errors)


def _audit_share(xp: Any, shape: Any, floors: Pair, margins: Margins, terms: ScaledRules) -> Pair:
    """[E, N] the share of the incentive that comes from audits, and by how much the checks fail.

    Each check is linear in that share, so the least share that passes has a closed form.
    """
    largest = xp.amax(xp.abs(shape), (-1, -2))
    stakes = formulas.least_gain(largest, 1 + margins.quantal, terms.limit[:, None])
    by_peers = _checks(xp, floors[0], stakes, margins)
    by_audits = _checks(xp, floors[1], stakes * (not terms.audit_matrix), margins)
    needed = xp.amax(formulas.share_needed(by_peers, by_audits), -1)
    if not terms.audit_matrix:  # The share is the audit rate, which all agents have in common.
        rate = xp.maximum(xp.amax(needed, -1), margins.audits.mean(-1))
        share = rate[:, None].clip(max=1) + xp.zeros_like(needed)
    elif terms.collusion:
        share = xp.ones_like(needed)
    else:
        share = xp.maximum(needed, margins.audits).clip(max=1)
    return share, (-xp.amin(_blend(share, by_peers, by_audits), -1)).clip(min=0)


def _two_matrices(
    xp: Any, shapes: Pair, share: Any, scale: Any, shift: Any, terms: ScaledRules
) -> Pair:
    """The least [E] audit rate that the highest stakes allow, and the two matrices at that rate."""
    limit, low, high = terms.limit[:, None], *(f(shapes[1], (-1, -2)) for f in (xp.amin, xp.amax))
    p = xp.amax(formulas.least_rate(share, scale, high - low, limit, terms.fines), -1)[:, None]
    a, u, b, v = formulas.two_matrices(
        xp, p, (share, scale, shift), (low, high), limit, terms.fines
    )
    return p[:, 0], (
        _per_cell(a) * shapes[0] + _per_cell(u),
        _per_cell(b) * shapes[1] + _per_cell(v),
    )


def _blend(share: Any, peers: Any, audits: Any) -> Any:
    return formulas.blend(_like(share, peers), peers, audits)


def _like(per_agent: Any, other: Any) -> Any:
    return per_agent.reshape(*per_agent.shape, *[1] * (other.ndim - 2))


def _per_cell(per_agent: Any) -> Any:
    return per_agent[..., None, None]


def _checks(xp: Any, floors: Gains, stakes: Any, margins: Margins) -> Any:
    """[E, N, d + d x d] all at least 0 if the matrix will fit the limit and no lie pays."""
    d = floors.shirking.shape[-1]
    noise = margins.quantal * xp.amin(floors.shirking, -1).clip(min=0)
    lies = floors.lying - noise[..., None, None]
    lies = xp.where(xp.eye(d) > 0, 1.0, d * lies).reshape(*stakes.shape, d * d)
    return xp.concatenate([floors.shirking - stakes[..., None], lies], -1)
