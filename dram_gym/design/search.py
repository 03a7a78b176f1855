"""The cheapest mechanism, among those tried, that the floors prove truthful.

For each audit rate it takes each agent's cheapest shape; `pricing` has the inequalities.
"""

from typing import Any

import numpy as np

from dram_gym.design import shapes
from dram_gym.design.confidence import ConfidenceSet
from dram_gym.design.floors import Pair, extremes, fill_floors, gain_floor, observation_floors
from dram_gym.design.pricing import (
    CERTIFIED_SLACK,
    Requirements,
    highest_stakes,
    keep_if_cheaper,
    least_scale,
)
from dram_gym.support.arrays import Floats
from dram_gym.support.compiling import inner_kernel, lean_kernel

_PEERS, _AUDITS = 0, 1
_LARGEST_RADIUS = 0.35  # In a larger set, a shape that is fitted to the data hardly passes.
_CELLS_AT_A_TIME = 2**18
Sets = tuple[Floats, ...]
"""The fields of a `ConfidenceSet`, each as [M, 2, ...] for peers and for audits; and then the
frequencies and the anchors again, as flat rows."""
Room = tuple[Floats, Floats, Floats, Floats]


def cheapest(
    peer: ConfidenceSet, audit: ConfidenceSet, slack: Floats, rates: Floats, terms: Requirements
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
    agents = len(peer[0]) // len(slack)
    seen = observation_floors(peer.frequencies, peer.divergences)
    fields = [np.stack(both, axis=1) for both in zip(peer, audit, strict=True)]
    fields += [fields[k].reshape(len(seen), 2, -1) for k in (0, 5)]
    spare = (CERTIFIED_SLACK + slack).repeat(agents)
    size = agents * max(_CELLS_AT_A_TIME // (agents * peer.frequencies[0].size), 1)
    found = []
    for part in (slice(start, start + size) for start in range(0, len(seen), size)):
        sets: Any = tuple(field[part] for field in fields)
        found.append(_search(sets, seen[part], spare[part], agents, rates, terms))
    matrices, audit_rate, regret = map(np.concatenate, zip(*found, strict=True))
    return matrices, audit_rate, regret


def _search(
    sets: Sets, seen: Floats, spare: Floats, agents: int, rates: Floats, terms: Requirements
) -> tuple[Floats, Floats, Floats]:
    episodes, d = len(seen) // agents, seen.shape[1]
    chosen, trial = np.zeros((2, episodes, agents, 2, d, d))
    audit_rate, least = np.ones(episodes), np.full(episodes, np.inf)
    tried = [
        np.full(episodes, rate) for rate in rates if terms.peers or terms.audit_matrix or rate == 1
    ]
    if terms.audit_matrix:
        # Shapes for two matrices do not depend on the rate, so they are worked out once.
        found, floors, alone = _shapes_by_signal(sets, seen, spare, terms)
        needed = alone.reshape(episodes, agents).max(1) * (1 + CERTIFIED_SLACK)
        tried.append(np.where((needed > 0) & (needed < 1), needed, 1.0))
    else:
        widths, agreeing = _widths(sets), np.zeros((len(seen), 2, d + 2, d))
        agreeing[:, :, d + 1, 0] = np.nan
    for p in tried:
        regret = terms.audit_cost * p
        if not (regret < least).any():
            continue
        if terms.audit_matrix:
            add_best_of_two(found, floors, p, terms, least, regret, trial)
        else:
            known = seen, spare, widths @ [1 - p[0], p[0]], agreeing
            add_best_of_one(sets, known, p[0], terms, least, regret, trial, _room(d))
        better = regret < least
        least[better], audit_rate[better], chosen[better] = regret[better], p[better], trial[better]
    return chosen, audit_rate, least


def _room(d: int) -> Room:
    """Arrays to work in: for the shapes and a law, for floors, for cells, and for rows."""
    return (
        np.empty((shapes.FITTED + 2, d, d)),
        np.zeros((3, d + 2, d)),
        np.empty(d * d),
        np.empty((d + 3, d)),
    )


@lean_kernel
def add_best_of_one(
    sets: Sets,
    known: tuple[Floats, Floats, Floats, Floats],
    p: float,
    terms: Requirements,
    least: Floats,
    regret: Floats,
    out: Floats,
    room: Room,
) -> None:
    """Put each agent's cheapest single matrix in `out`, and add its pay above c to `regret`.

    An episode is given up once its regret reaches the `least` so far. The last two of `known` only
    save time: the sets' widths, and the floors of agreement, which are filled where they are NaN.
    """
    (seen, spare, widths, agreeing), (found, floors, cells, work) = known, room
    agents, d, mixed = out.shape[1], out.shape[3], found[-1]
    for m in range(len(seen)):
        e, laws, limits = m // agents, sets[0][m], sets[4][m]
        best = most = least[e] - regret[e]
        if not most > 0:
            continue
        for x in range(d):
            for r in range(d):
                mixed[x, r] = (1 - p) * laws[_PEERS, x, r] + p * laws[_AUDITS, x, r]
        pairs = _pair(sets, m, np.int64(_PEERS)), _pair(sets, m, np.int64(_AUDITS))
        count = shapes.FITTED + 1 if widths[0, m] < _LARGEST_RADIUS else 1
        shapes.fill_candidates(mixed, found[:count], work)
        for k in range(count):
            shape, agreement = found[k], k == shapes.AGREEMENT
            if not agreement:  # The two tests of its overpay, rough and then sharp, only save time.
                if terms.cost * shapes.likely_overpay(shape, mixed, widths[1, m]) >= best:
                    continue
                if k == shapes.FITTED and not shapes.fit_to_set(
                    shape, laws, limits, p, 4 * spare[m], terms.drift, seen[m], work
                ):
                    continue
                shapes.shift_columns(shape, mixed, terms.fines)
                if terms.cost * _least_overpay(shape, mixed, pairs, p, terms.fines, cells) >= best:
                    continue
            for signal in range(int(p == 1), 1 + int(p > 0)):
                own = agreeing[m, signal] if agreement else floors[signal]
                if not agreement or np.isnan(own[d + 1, 0]):
                    fill_floors(
                        shape, agreement, pairs[signal], seen[m], spare[m], terms.drift, own, cells
                    )
                    _apply_rules(own, shape, agreement, signal, seen[m], spare[m], terms)
            both = (
                agreeing[m, _PEERS] if agreement and p < 1 else floors[_PEERS],
                agreeing[m, _AUDITS] if agreement and p > 0 else floors[_AUDITS],
            )
            scale = least_scale(both[0], 1 - p, both[1], p, floors[2], 0.0, terms)
            best = keep_if_cheaper(
                best, (shape, shape), both, (scale, scale), p, terms, out[e, m % agents]
            )
        regret[e] += best if best < most else np.inf


@inner_kernel
def _least_overpay(
    shape: Floats, law: Floats, pairs: tuple[Pair, Pair], p: float, fines: bool, payoffs: Floats
) -> float:
    """The least that a shape could pay above c, as a share of c, by two of its many floors."""
    d, rival = len(shape), shapes.best_constant(shape, law)[0]
    gain = earned = mean = 0.0
    hopeful = np.bool_(True)  # A literal would have Numba compile the callee once for each value.
    for signal in range(int(p == 1), 1 + int(p > 0)):
        weight, pay = p if signal else 1 - p, gain_floor(shape, d, pairs[signal], payoffs, hopeful)
        earned, mean = earned + weight * pay[0], mean + weight * pay[1]
        gain += weight * gain_floor(shape, rival, pairs[signal], payoffs, hopeful)[0]
    return (mean - (earned if fines else gain)) / gain if gain > 0 else np.inf


def _shapes_by_signal(
    sets: Sets, seen: Floats, spare: Floats, terms: Requirements
) -> tuple[Floats, Floats, Floats]:
    """[M, 2, shapes, ...] shapes and floors for peers and for audits, and [M] a rate.

    It is the least audit rate at which some shape, at the highest stakes, is truthful by itself.
    """
    (pairs, d), count = seen.shape, shapes.FITTED + 1
    found, floors = np.zeros((pairs, 2, count, d, d)), np.zeros((pairs, 2, count, d + 2, d))
    out = found, floors, np.full(pairs, np.inf)
    _fill_shapes_by_signal(sets, seen, spare, terms, out, _room(d))
    return out


@lean_kernel
def _fill_shapes_by_signal(
    sets: Sets,
    seen: Floats,
    spare: Floats,
    terms: Requirements,
    out: tuple[Floats, Floats, Floats],
    room: Room,
) -> None:
    (pairs, d), count, (found, floors, rate) = seen.shape, shapes.FITTED + 1, out
    tried, cells, work = room[0][:count], room[2], room[3]
    for m in range(pairs):
        laws, limits = sets[0][m], sets[4][m]
        for signal in range(2):
            pair = _pair(sets, m, signal)
            shapes.fill_candidates(laws[signal], tried, work)
            for k in range(count if terms.peers or signal == _AUDITS else 1):
                agreement = k == shapes.AGREEMENT
                if k == shapes.FITTED:
                    agreement = not shapes.fit_to_set(
                        tried[k],
                        laws,
                        limits,
                        float(signal),
                        4 * spare[m],
                        terms.drift,
                        seen[m],
                        work,
                    )
                shape, own = found[m, signal, k], floors[m, signal, k]
                for x in range(d):
                    for r in range(d):
                        shape[x, r] = tried[shapes.AGREEMENT if agreement else k, x, r]
                if not agreement:
                    shapes.shift_columns(shape, laws[signal], terms.fines)
                if terms.peers or signal == _AUDITS:
                    fill_floors(shape, agreement, pair, seen[m], spare[m], terms.drift, own, cells)
                    _apply_rules(own, shape, agreement, signal, seen[m], spare[m], terms)
                alone = least_scale(own, 1.0, own, 0.0, own, 0.0, terms)
                if signal == _AUDITS and alone < np.inf:
                    rate[m] = min(rate[m], alone / highest_stakes(shape, terms))


@lean_kernel
def add_best_of_two(
    found: Floats,
    floors: Floats,
    rates: Floats,
    terms: Requirements,
    least: Floats,
    regret: Floats,
    out: Floats,
) -> None:
    """As `add_best_of_one`. Audits give all the incentive that they can, and peers the rest."""
    agents, count = out.shape[1], found.shape[2]
    for m in range(len(found)):
        e, best = m // agents, np.inf
        p = rates[e]
        if not regret[e] < least[e]:
            continue
        for t in range(count if p > 0 else 1):
            audit = floors[m, _AUDITS, t]
            alone = least_scale(audit, p, audit, 0.0, audit, 0.0, terms)
            most = highest_stakes(found[m, _AUDITS, t], terms)
            for s in range(count if terms.peers and alone > most else 1):
                peer, b = floors[m, _PEERS, s], min(alone, most) * (p > 0)
                a = (
                    least_scale(peer, 1 - p, peer, 0.0, audit, p * b, terms)
                    if alone > most
                    else 0.0
                )
                both = found[m, _PEERS, s], found[m, _AUDITS, t]
                best = keep_if_cheaper(
                    best, both, (peer, audit), (a, b), p, terms, out[e, m % agents]
                )
        regret[e] += best


@inner_kernel
def _pair(sets: Sets, m: int, signal: int | np.int64) -> Pair:
    """Only for lean kernels, since nothing counts the references to the views that it returns."""
    at = m, signal
    return sets[7][at], sets[1][at], sets[2][at], sets[3][at], sets[4][at], sets[8][at], sets[6][at]


def _widths(sets: Sets) -> Floats:
    """[2, M, 2] each ball's radius, and the least margin that pay could get, in deviations."""
    laws, anchor, radius = sets[0], sets[5], np.sqrt(2 * sets[4][..., -1])
    mean, square = ((laws * anchor**power).sum((-1, -2)) for power in (1, 2))
    variance = square - mean**2
    width = (mean - sets[6]).clip(min=0) / np.sqrt(variance.clip(min=1e-12))
    return np.stack([radius, np.where(variance > 1e-12, np.minimum(width, radius), radius)])


@inner_kernel
def _apply_rules(
    floors: Floats,
    shape: Floats,
    agreement: bool,
    signal: int,
    seen: Floats,
    spare: float,
    terms: Requirements,
) -> None:
    """Add to a shape's floors what the rules promise, and take away what collusion threatens."""
    d, drift = len(shape), terms.drift
    if signal == _AUDITS and agreement and terms.promised > 0:
        # Fact-checking is publicly truthful: no lie pays, and accuracy >= max prior + promised.
        gain = terms.promised - 2 * (spare + drift)
        floors[d + 1, 0] = max(floors[d + 1, 0], 1 / d + terms.promised - spare - drift)
        floors[d + 1, 1] = max(floors[d + 1, 1], floors[d + 1, 0])
        for z in range(d):
            floors[d, z] = max(floors[d, z], gain)
            for x in range(d if drift == 0 else 0):
                floors[x, z] = max(floors[x, z], 0.0)
    if signal == _PEERS and terms.collusion:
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
