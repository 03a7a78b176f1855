"""The cheapest mechanism, among those tried, that the floors prove truthful.

For each audit rate it takes each agent's cheapest shape; `pricing` has the inequalities.
"""

import math
from typing import cast

import numpy as np

from dram_gym.design import shapes
from dram_gym.design.floors import Pair, extremes, observation_floors, shape_floors
from dram_gym.design.pricing import (
    CERTIFIED_SLACK,
    Requirements,
    highest_stakes,
    keep_if_cheaper,
    least_scale,
)
from dram_gym.support.arrays import Floats
from dram_gym.support.compiling import inner_kernel, kernel

# Numba would compile anew for each plain constant.
_PEERS, _AUDITS = cast(int, np.int64(0)), cast(int, np.int64(1))
_LARGEST_RADIUS = (
    0.35  # In a set of a larger radius, a shape that is fitted to the data hardly passes.
)
Sets = tuple[Floats, Floats, Floats, Floats, Floats]
"""The fields of a `ConfidenceSet`."""


@kernel
def cheapest(
    peer: Sets, audit: Sets, slack: Floats, rates: Floats, terms: Requirements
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
        spare, first = CERTIFIED_SLACK + slack[e], e * agents
        pairs = [(_pair(peer, m), _pair(audit, m)) for m in range(first, first + agents)]
        seen = [observation_floors(each[0]) for each in pairs]
        # Shapes for two matrices do not depend on the rate, so they are worked out once.
        by_signal = [
            _shapes_by_signal(pairs[i], seen[i], spare, terms)
            for i in range(agents * terms.audit_matrix)
        ]
        needed = 0.0  # The least rate at which audits alone make everybody look.
        for i in range(len(by_signal)):
            needed = max(needed, _least_rate(by_signal[i][2], by_signal[i][3], terms))
        for k in range(len(rates) + (0 < needed < 1)):
            p = rates[k] if k < len(rates) else needed
            regret = terms.audit_cost * p
            for i in range(agents):
                room = least[e] - regret
                if room <= 0:
                    break
                if terms.audit_matrix:
                    pay = _best_of_two(by_signal[i], p, terms, trial[i])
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
    terms: Requirements,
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
    terms: Requirements,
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
    terms: Requirements,
    best: float,
    out: Floats,
) -> float:
    """Fill `out` with an agent's cheapest single matrix, if its pay above c is below `best`."""
    if p < 1 and not terms.peers:
        return np.inf
    mixed, d = _mixed(pairs, p), len(seen)
    found, none = shapes.candidates(mixed), np.zeros((d + 2, d))
    radius = (1 - p) * math.sqrt(2 * pairs[0][4][d]) + p * math.sqrt(2 * pairs[1][4][d])
    for k in range(len(found) if radius < _LARGEST_RADIUS else 1):
        shape = found[k]
        if (
            k != shapes.AGREEMENT
            and terms.cost * shapes.likely_overpay(shape, mixed, radius) >= best
        ):
            continue  # This only saves time.
        if _prepare(shape, k, mixed, pairs, seen, p, spare, terms):
            peer = _floors(shape, k, pairs, _PEERS, seen, spare, terms) if p < 1 else none
            audit = _floors(shape, k, pairs, _AUDITS, seen, spare, terms) if p > 0 else none
            scale = least_scale(peer, 1 - p, audit, p, none, 0.0, terms)
            best = keep_if_cheaper(
                best, (shape, shape), (peer, audit), (scale, scale), p, terms, out
            )
    return best


@kernel
def _shapes_by_signal(
    pairs: tuple[Pair, Pair], seen: Floats, spare: float, terms: Requirements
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
def _least_rate(found: Floats, floors: Floats, terms: Requirements) -> float:
    """The least audit rate at which some shape, at the highest stakes, is truthful by itself."""
    rate = np.inf
    for k in range(len(found)):
        alone = least_scale(floors[k], 1.0, floors[k], 0.0, floors[k], 0.0, terms)
        if alone < np.inf:
            rate = min(rate, alone / highest_stakes(found[k], terms))
    return rate * (1 + CERTIFIED_SLACK)


@inner_kernel
def _best_of_two(
    by_signal: tuple[Floats, Floats, Floats, Floats], p: float, terms: Requirements, out: Floats
) -> float:
    """As `_best_of_one`. Audits give all the incentive that they can, and peers the rest."""
    for_peers, peer_floors, for_audits, audit_floors = by_signal
    best = np.inf
    for t in range(len(for_audits) if p > 0 else 1):
        audit = audit_floors[t]
        alone = least_scale(audit, p, audit, 0.0, audit, 0.0, terms)
        most = highest_stakes(for_audits[t], terms)
        for s in range(len(for_peers) if terms.peers and alone > most else 1):
            peer, b = peer_floors[s], min(alone, most) * (p > 0)
            a = least_scale(peer, 1 - p, peer, 0.0, audit, p * b, terms) if alone > most else 0.0
            best = keep_if_cheaper(
                best, (for_peers[s], for_audits[t]), (peer, audit), (a, b), p, terms, out
            )
    return best
