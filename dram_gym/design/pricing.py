"""From two shapes and their floors to scales and shifts that make an agent truthful.

An agent is paid  a S + u  against her peer and  b T + v  against audits, at audit rate p. With F
and G the floors of the shapes S and T, and  H = (1 - p) a F + p b G,  she is truthful if

    H[x, z] P(x) >= margin                          no lie pays;
    H[d, z] >= c + margin                           no constant pays;
    H[d + 1, 0] + (1 - p) u + p v >= c + margin     taking part pays.

Against colluders, F[d, z] is first lowered to what truth gains on a constant z that meets its best
possible signal. Then no blind profile, pure or mixed, pays anybody more than truth does.
"""

from typing import NamedTuple

import numpy as np

from dram_gym.design.floors import extremes
from dram_gym.support.arrays import Floats
from dram_gym.support.compiling import inner_kernel

CERTIFIED_SLACK = 2.0**-20
"""Every constraint keeps this share of the payments' range to spare, to survive float32."""


class Requirements(NamedTuple):
    """What a mechanism must achieve, and what it may use.

    Attributes:
        cost: the observation cost c.
        max_payment: the largest reward or fine.
        drift: the total-variation distance by which a law may move.
        margin: by how much truth must beat every other strategy.
        promised: the least accuracy that looking is known to gain on audits; 0 if unknown.
        audit_cost: the price of an audit.
        fines: whether a payment may be negative.
        audit_matrix: whether audits may pay from a matrix of their own.
        collusion: whether blind profiles must pay no more than truth.
        peers: whether pay may depend on the peer's report.
    """

    cost: float
    max_payment: float
    drift: float = 0.0
    margin: float = 0.0
    promised: float = 0.0
    audit_cost: float = 0.0
    fines: bool = True
    audit_matrix: bool = False
    collusion: bool = False
    peers: bool = True


@inner_kernel
def highest_stakes(shape: Floats, terms: Requirements) -> float:
    """The largest scale at which a shape fits the payment limit."""
    least, most = extremes(shape)
    return (1 + terms.fines) * terms.max_payment * (1 - CERTIFIED_SLACK) / (most - least)


@inner_kernel
def least_scale(
    first: Floats,
    w1: float,
    second: Floats,
    w2: float,
    given: Floats,
    w0: float,
    terms: Requirements,
) -> float:
    """The least s >= 0 at which  H = s (w1 first + w2 second) + w0 given  stops lies and constants.

    It is infinite if there is none.
    """
    d, low, high = first.shape[1], 0.0, np.inf
    for x in range(d + 1):
        for z in range(d):
            slope = w1 * first[x, z] + w2 * second[x, z]
            lacking = terms.margin + terms.cost * (x == d) - w0 * given[x, z]
            if x == z:
                continue
            if slope > 0:
                low = max(low, lacking / slope)
            elif lacking > 0:
                return np.inf
            elif slope < 0:
                high = min(high, lacking / slope)
    return low if low <= high else np.inf


@inner_kernel
def keep_if_cheaper(
    best: float,
    found: tuple[Floats, Floats],
    floors: tuple[Floats, Floats],
    scales: tuple[float, float],
    p: float,
    terms: Requirements,
    out: Floats,
) -> float:
    """Choose the shifts u and v. If the matrices fit and pay less than `best`, write them."""
    (peer, audit), (a, b), d = floors, scales, len(found[0])
    if not max(a, b) < np.inf:
        return best
    (peer_low, peer_high), (audit_low, audit_high) = extremes(found[0]), extremes(found[1])
    limit = terms.max_payment
    earned = (1 - p) * a * peer[d + 1, 0] + p * b * audit[d + 1, 0]
    # Without fines a constant earns at least 0, so truth, which beats it by c, needs no shift.
    u = v = shift = terms.cost + terms.margin - earned if terms.fines else 0.0
    if terms.audit_matrix and terms.fines and 0 < p < 1:
        room = limit * (1 - CERTIFIED_SLACK / 2)
        v = min(max(shift, -room - b * audit_low), room - b * audit_high)
        u = (shift - p * v) / (1 - p)
    elif terms.fines:  # Where the fines would pass the limit, pay more rather than give up.
        u = v = max(shift, -limit * (1 - CERTIFIED_SLACK) - min(a * peer_low, b * audit_low))
    if terms.collusion and p < 1:
        # An absent peer pays 0, and truth must beat a constant that meets one too.
        for z in range(d):
            u = max(u, (terms.cost - p * b * audit[d, z]) / (1 - p) - a * peer[d + 1, 0])
        v = v if terms.audit_matrix else u
    u += CERTIFIED_SLACK * abs(u)
    v = v if terms.audit_matrix and 0 < p < 1 else u
    pay = (1 - p) * (a * peer[d + 1, 1] + u) + p * (b * audit[d + 1, 1] + v) - terms.cost
    largest = max(a * peer_high + u, -(a * peer_low + u), b * audit_high + v, -(b * audit_low + v))
    if pay >= best or largest > limit:
        return best
    for z in range(d):
        for r in range(d):
            out[0, z, r], out[1, z, r] = a * found[0][z, r] + u, b * found[1][z, r] + v
    return pay
