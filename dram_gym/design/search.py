"""The cheapest mechanism, among those tried, that the floors prove truthful.

An agent is paid  a S + u  against her peer and  b T + v  against audits, at audit rate p. With F
and G the floors of the shapes S and T, and  H = (1 - p) a F + p b G,  she is truthful if

    H[x, z] P(x) >= margin                          no lie pays;
    H[d, z] >= c + margin                           no constant pays;
    H[d + 1, 0] + (1 - p) u + p v >= c + margin     taking part pays.

Against colluders, F[d, z] is first lowered to what truth gains on a constant z that meets its best
possible signal. Then no blind profile, pure or mixed, pays anybody more than truth does.
"""

import math
from typing import NamedTuple, cast

import numpy as np

from dram_gym.design import shapes
from dram_gym.design.floors import Pair, extremes, observation_floors, shape_floors
from dram_gym.support.arrays import Floats
from dram_gym.support.compiling import inner_kernel, kernel

ROUNDING = 2.0**-20
"""Every constraint keeps this share of the payments' range to spare, to survive float32."""

# Numba would compile anew for each plain constant.
_PEERS, _AUDITS = cast(int, np.int64(0)), cast(int, np.int64(1))
_MOST_DOUBT = 0.35  # In a set of a larger radius, a shape that is fitted to the data hardly passes.
Sets = tuple[Floats, Floats, Floats, Floats, Floats]
"""The fields of a `ConfidenceSet`."""


class Terms(NamedTuple):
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


@kernel
def cheapest(
    peer: Sets, audit: Sets, slack: Floats, rates: Floats, terms: Terms
) -> tuple[Floats, Floats, Floats]:
    """For E episodes: [E, N, 2, d, d] peer and audit matrices, [E] audit rates and [E] regret.

    The regret is per round, on the frequencies, and infinite where nothing was certified.

    Args:
        peer: the confidence sets against peers, of E x N agents.
        audit: the same against audits.
        slack: [E] the share of the payments' range to keep to spare, beyond rounding.
        rates: the audit rates to try, rising.
        terms: what to achieve.
    """
    episodes, d = len(slack), peer[0].shape[-1]
    agents = len(peer[0]) // episodes
    chosen, trial = np.zeros((episodes, agents, 2, d, d)), np.zeros((agents, 2, d, d))
    audit_rate, least = np.ones(episodes), np.full(episodes, np.inf)
    for e in range(episodes):
        spare, first = ROUNDING + slack[e], e * agents
        pairs = [(_pair(peer, m), _pair(audit, m)) for m in range(first, first + agents)]
        seen = [observation_floors(each[0]) for each in pairs]
        # Shapes for two matrices do not depend on the rate, so they are worked out once.
        apart = [
            _apart(pairs[i], seen[i], spare, terms) for i in range(agents * terms.audit_matrix)
        ]
        needed = 0.0  # The least rate at which audits alone make everybody look.
        for i in range(len(apart)):
            needed = max(needed, _least_rate(apart[i][2], apart[i][3], terms))
        for k in range(len(rates) + (0 < needed < 1)):
            p = rates[k] if k < len(rates) else needed
            regret = terms.audit_cost * p
            for i in range(agents):
                room = least[e] - regret
                if room <= 0:
                    break
                if terms.audit_matrix:
                    pay = _best_of_two(apart[i], p, terms, trial[i])
                else:
                    pay = _best_of_one(pairs[i], seen[i], p, spare, terms, room, trial[i])
                regret += pay if pay < room else np.inf
            if regret < least[e]:
                least[e], audit_rate[e] = regret, p
                for i in range(agents):
                    _copy(trial[i, 0], chosen[e, i, 0])
                    _copy(trial[i, 1], chosen[e, i, 1])
    return chosen, audit_rate, least


@kernel
def _pair(sets: Sets, m: int) -> Pair:
    return sets[0][m], sets[1][m], sets[2][m], sets[3][m], sets[4][m]


@kernel
def _mixed(pairs: tuple[Pair, Pair], p: float) -> Floats:
    """The frequencies of the reference signal at audit rate p."""
    mixed = np.empty(pairs[0][0].shape)
    for x in range(len(mixed)):
        for r in range(len(mixed)):
            mixed[x, r] = (1 - p) * pairs[0][0][x, r] + p * pairs[1][0][x, r]
    return mixed


@kernel
def _prepare(
    shape: Floats,
    k: int,
    mixed: Floats,
    pairs: tuple[Pair, Pair],
    seen: Floats,
    p: float,
    spare: float,
    terms: Terms,
) -> bool:
    """Finish candidate k in place, and say whether it is worth checking."""
    if k == shapes.FITTED:
        (peer, audit), lose = pairs, np.empty(len(seen))
        for x in range(len(seen)):
            lose[x] = 4 * spare + terms.drift / seen[x]
        if not shapes.fit_to_set(shape, (peer[0], audit[0]), (peer[4], audit[4]), p, lose):
            return False
    if k != shapes.AGREEMENT:
        shapes.shift_columns(shape, mixed, terms.fines)
    return True


@kernel
def _floors(
    shape: Floats,
    k: int,
    pairs: tuple[Pair, Pair],
    signal: int,
    seen: Floats,
    spare: float,
    terms: Terms,
) -> Floats:
    """`shape_floors` of candidate k, with what the rules add to them or take away."""
    d, drift, pair, on_audits = len(shape), terms.drift, pairs[signal], signal == _AUDITS
    floors = shape_floors(shape, k == shapes.AGREEMENT, pair, seen, spare, drift)
    if on_audits and k == shapes.AGREEMENT and terms.promised > 0:
        # Fact-checking is publicly truthful: no lie pays, and accuracy >= max prior + promised.
        gain = terms.promised - 2 * (spare + drift)
        floors[d + 1, 0] = max(floors[d + 1, 0], 1 / d + terms.promised - spare - drift)
        floors[d + 1, 1] = max(floors[d + 1, 1], floors[d + 1, 0])
        for z in range(d):
            floors[d, z] = max(floors[d, z], gain)
            for x in range(d if drift == 0 else 0):
                floors[x, z] = max(floors[x, z], 0.0)
    if terms.collusion and not on_audits:
        least, most = extremes(shape)
        for z in range(d):
            floors[d, z] = np.inf
            for r in range(d):
                floors[d, z] = min(
                    floors[d, z], floors[d + 1, 0] - shape[z, r] - spare * (most - least)
                )
    for x in range(d):  # From here on, a lie's floor is per round, not per observation.
        for z in range(d):
            floors[x, z] *= seen[x]
    return floors


@kernel
def _best_of_one(
    pairs: tuple[Pair, Pair],
    seen: Floats,
    p: float,
    spare: float,
    terms: Terms,
    best: float,
    out: Floats,
) -> float:
    """Fill `out` with an agent's cheapest single matrix, if its pay above c is below `best`."""
    if p < 1 and not terms.peers:
        return np.inf
    mixed, d = _mixed(pairs, p), len(seen)
    found, none = shapes.candidates(mixed), np.zeros((d + 2, d))
    doubt = (1 - p) * math.sqrt(2 * pairs[0][4][d]) + p * math.sqrt(2 * pairs[1][4][d])
    for k in range(len(found) if doubt < _MOST_DOUBT else 1):
        shape = found[k]
        if (
            k != shapes.AGREEMENT
            and terms.cost * shapes.likely_overpay(shape, mixed, doubt) >= best
        ):
            continue  # This only saves time.
        if _prepare(shape, k, mixed, pairs, seen, p, spare, terms):
            peer = _floors(shape, k, pairs, _PEERS, seen, spare, terms) if p < 1 else none
            audit = _floors(shape, k, pairs, _AUDITS, seen, spare, terms) if p > 0 else none
            scale = _least_scale(peer, 1 - p, audit, p, none, 0.0, terms)
            best = _keep_if_cheaper(
                best, (shape, shape), (peer, audit), (scale, scale), p, terms, out
            )
    return best


@kernel
def _apart(
    pairs: tuple[Pair, Pair], seen: Floats, spare: float, terms: Terms
) -> tuple[Floats, Floats, Floats, Floats]:
    """The shapes for peers and their floors, then the same for audits."""
    mixed = _mixed(pairs, 0.0), _mixed(pairs, 1.0)
    found = shapes.candidates(mixed[0]), shapes.candidates(mixed[1])
    floors = np.zeros((2, len(found[0]), len(seen) + 2, len(seen)))
    for signal in range(_PEERS if terms.peers else _AUDITS, 2):
        for k, shape in enumerate(found[signal]):
            if _prepare(shape, k, mixed[signal], pairs, seen, float(signal), spare, terms):
                _copy(_floors(shape, k, pairs, signal, seen, spare, terms), floors[signal, k])
            else:
                _copy(found[signal][shapes.AGREEMENT], shape)
                _copy(floors[signal, shapes.AGREEMENT], floors[signal, k])
    return found[0], floors[0], found[1], floors[1]


@inner_kernel
def _copy(source: Floats, target: Floats) -> None:
    for row in range(len(source)):
        for column in range(source.shape[1]):
            target[row, column] = source[row, column]


@inner_kernel
def _least_rate(found: Floats, floors: Floats, terms: Terms) -> float:
    """The least audit rate at which some shape, at the highest stakes, is truthful by itself."""
    rate = np.inf
    for k in range(len(found)):
        alone = _least_scale(floors[k], 1.0, floors[k], 0.0, floors[k], 0.0, terms)
        if alone < np.inf:
            rate = min(rate, alone / _highest_stakes(found[k], terms))
    return rate * (1 + ROUNDING)


@inner_kernel
def _best_of_two(
    apart: tuple[Floats, Floats, Floats, Floats], p: float, terms: Terms, out: Floats
) -> float:
    """As `_best_of_one`. Audits give all the incentive that they can, and peers the rest."""
    for_peers, peer_floors, for_audits, audit_floors = apart
    best = np.inf
    for t in range(len(for_audits) if p > 0 else 1):
        audit = audit_floors[t]
        alone, most = (
            _least_scale(audit, p, audit, 0.0, audit, 0.0, terms),
            _highest_stakes(for_audits[t], terms),
        )
        for s in range(len(for_peers) if terms.peers and alone > most else 1):
            peer, b = peer_floors[s], min(alone, most) * (p > 0)
            a = _least_scale(peer, 1 - p, peer, 0.0, audit, p * b, terms) if alone > most else 0.0
            best = _keep_if_cheaper(
                best, (for_peers[s], for_audits[t]), (peer, audit), (a, b), p, terms, out
            )
    return best


@inner_kernel
def _highest_stakes(shape: Floats, terms: Terms) -> float:
    least, most = extremes(shape)
    return (1 + terms.fines) * terms.max_payment * (1 - ROUNDING) / (most - least)


@inner_kernel
def _least_scale(
    first: Floats, w1: float, second: Floats, w2: float, given: Floats, w0: float, terms: Terms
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
def _keep_if_cheaper(
    best: float,
    found: tuple[Floats, Floats],
    floors: tuple[Floats, Floats],
    scales: tuple[float, float],
    p: float,
    terms: Terms,
    out: Floats,
) -> float:
    """Choose the shifts u and v. If the matrices fit and pay less than `best`, write them."""
    (peer, audit), (a, b), d = floors, scales, len(found[0])
    if not max(a, b) < np.inf:
        return best
    limit, (peer_low, peer_high), (audit_low, audit_high) = (
        terms.max_payment,
        extremes(found[0]),
        extremes(found[1]),
    )
    earned = (1 - p) * a * peer[d + 1, 0] + p * b * audit[d + 1, 0]
    # Without fines a constant earns at least 0, so truth, which beats it by c, needs no shift.
    u = v = shift = terms.cost + terms.margin - earned if terms.fines else 0.0
    if terms.audit_matrix and terms.fines and 0 < p < 1:
        room = limit * (1 - ROUNDING / 2)
        v = min(max(shift, -room - b * audit_low), room - b * audit_high)
        u = (shift - p * v) / (1 - p)
    if terms.collusion and p < 1:
        # An absent peer pays 0, and truth must beat a constant that meets one too.
        for z in range(d):
            u = max(u, (terms.cost - p * b * audit[d, z]) / (1 - p) - a * peer[d + 1, 0])
        v = v if terms.audit_matrix else u
    u += ROUNDING * abs(u)
    v = v if terms.audit_matrix and 0 < p < 1 else u
    pay = (1 - p) * (a * peer[d + 1, 1] + u) + p * (b * audit[d + 1, 1] + v) - terms.cost
    largest = max(a * peer_high + u, -(a * peer_low + u), b * audit_high + v, -(b * audit_low + v))
    if pay >= best or largest > limit:
        return best
    for z in range(d):
        for r in range(d):
            out[0, z, r], out[1, z, r] = a * found[0][z, r] + u, b * found[1][z, r] + v
    return pay
