"""`normalising.normalise` for one agent alone, compiled, to choose among her backups.

It only ranks shapes. Whatever it picks is priced and checked by `normalise` itself, and a test
holds the two equal.
"""

import math
from typing import NamedTuple

import numpy as np

from dram_gym.design.shapes import shift_columns
from dram_gym.neural.evidence import NETWORK_SLACK, RARE_CELLS, RARE_CELLS_IN_ROW, Margins
from dram_gym.neural.normalising import LEAST_GAIN, RATE_ROOM, RATES, SHARE_ROOM, STAKES_ROOM, TINY
from dram_gym.support.arrays import Floats
from dram_gym.support.compiling import inner_kernel

_WEIGHTS, _FREQUENCIES, _SMOOTHED, _ROWS = range(4)
TABLES = 4
"""The [d, d] tables that `tabulate` makes of one table of counts."""


class OneAgent(NamedTuple):
    """The fields of `ScaledRules` that price a shape, for an agent who bears all the audits."""

    audit_cost: float
    limit: float
    fines: bool
    audit_matrix: bool
    collusion: bool


@inner_kernel
def tabulate(counts: Floats, tables: Floats) -> float:
    """Fill [TABLES, d, d] with what every shape needs of the counts. Returns their total."""
    d, rounds = len(counts), 0.0
    for x in range(d):
        for r in range(d):
            rounds += counts[x, r]
    for x in range(d):
        by_report = 0.0
        for r in range(d):
            by_report += counts[x, r]
            tables[_WEIGHTS, x, r] = counts[x, r] + 1
            tables[_FREQUENCIES, x, r] = counts[x, r] / max(rounds, 1.0)
            tables[_SMOOTHED, x, r] = (counts[x, r] + 2 / d) / (rounds + 2 * d)
        tables[_ROWS, x, 0] = (by_report + 2) / (rounds + 2 * d)
        tables[_ROWS, x, 1] = 1 / math.sqrt(max(by_report, 0.5))
    return max(rounds, 1.0)


@inner_kernel
def tidy(shape: Floats, tables: Floats, fines: bool, centre: bool) -> None:
    """`normalising._tidied`, in place."""
    if centre or not fines:
        shift_columns(shape, tables[_WEIGHTS], fines)
    d, square = len(shape), 0.0
    for x in range(d):
        for r in range(d):
            square += shape[x, r] ** 2
    scale = 1 / math.sqrt(square / d**2 + TINY)
    for x in range(d):
        for r in range(d):
            shape[x, r] *= scale


@inner_kernel
def _root(variance: float) -> float:
    return math.sqrt(max(variance, 0.0) + 1e-14)


@inner_kernel
def weigh(shape: Floats, tables: Floats, rounds: float, margins: Margins, floors: Floats) -> None:
    """`evidence.weigh`, into [d + 2, d] floors that are laid out as in `design.floors`."""
    d, drift, per_round = len(shape), margins.drift + NETWORK_SLACK, 1 / math.sqrt(rounds)
    pay = smooth_pay = square = 0.0
    for z in range(d):
        shirking = smooth_shirking = shirking_square = 0.0
        for x in range(d):
            pay += tables[_FREQUENCIES, z, x] * shape[z, x]
            smooth_pay += tables[_SMOOTHED, z, x] * shape[z, x]
            square += tables[_SMOOTHED, z, x] * shape[z, x] ** 2
            if x == z:
                continue
            loss = smooth = second = reach = 0.0
            for r in range(d):
                step = shape[x, r] - shape[z, r]
                loss += tables[_FREQUENCIES, x, r] * step
                smooth += tables[_SMOOTHED, x, r] * step
                second += tables[_SMOOTHED, x, r] * step**2
                reach += step**2
            shirking, smooth_shirking = shirking + loss, smooth_shirking + smooth
            shirking_square += second
            seen, per_report = tables[_ROWS, x, 0], tables[_ROWS, x, 1]
            deviation = _root((second * seen - smooth**2) / seen**2)
            rare = RARE_CELLS_IN_ROW * (margins.lying * per_report) ** 2 * _root(reach / d)
            margin = (margins.lying * per_report + drift) * deviation + rare + NETWORK_SLACK
            floors[x, z] = loss - seen * margin
        errors = margins.shirking * per_round
        deviation = _root(shirking_square - smooth_shirking**2)
        floors[d, z] = shirking - (errors + drift) * deviation - RARE_CELLS * errors**2
    errors, deviation = margins.pay * per_round, _root(square - smooth_pay**2)
    floors[d + 1, 0] = pay - (errors + drift) * deviation - RARE_CELLS * errors**2 - NETWORK_SLACK
    floors[d + 1, 1] = pay


@inner_kernel
def price(shapes: Floats, floors: Floats, margins: Margins, terms: OneAgent) -> tuple[float, float]:
    """`normalising._price` of [2, d, d] shapes: the regret, infinite if it fails, and the rate."""
    d, owed, limit = shapes.shape[1], 1 + margins.quantal, terms.limit * (1 - NETWORK_SLACK)
    peer_low = audit_low = least_peer = least_audit = np.inf
    peer_high = audit_high = -np.inf
    for z in range(d):
        best = -np.inf
        for r in range(d):
            best, peer_low = max(best, shapes[0, z, r]), min(peer_low, shapes[0, z, r])
            audit_low, audit_high = (
                min(audit_low, shapes[1, z, r]),
                max(audit_high, shapes[1, z, r]),
            )
        peer_high = max(peer_high, best)
        if terms.collusion:
            floors[0, d, z] = floors[0, d + 1, 0] - best
        least_peer, least_audit = (
            min(least_peer, floors[0, d, z]),
            min(least_audit, floors[1, d, z]),
        )
    stakes = STAKES_ROOM * max(peer_high, -peer_low) * owed / max(limit - owed, TINY)
    for_constants = stakes, stakes * (not terms.audit_matrix)
    for_lies = margins.quantal * max(least_peer, 0.0), margins.quantal * max(least_audit, 0.0)

    needed = 0.0
    for x in range(d + 1):
        for z in range(d):
            if x != z:
                by_peers, by_audits = _check(floors, x, z, for_constants, for_lies)
                if by_peers < 0:
                    needed = max(needed, -by_peers / (max(by_audits, TINY) - by_peers))
    share = min(max(needed * SHARE_ROOM, margins.audits), 1.0)
    share = 1.0 if terms.audit_matrix and terms.collusion else share
    passes, gain = True, np.inf
    for z in range(d):
        gain = min(gain, (1 - share) * floors[0, d, z] + share * floors[1, d, z])
        for x in range(d + 1):
            if x != z:
                by_peers, by_audits = _check(floors, x, z, for_constants, for_lies)
                passes &= (1 - share) * by_peers + share * by_audits >= 0

    scale = owed / max(gain, LEAST_GAIN)
    earned = (1 - share) * floors[0, d + 1, 0] + share * floors[1, d + 1, 0]
    shift = (owed - scale * earned) * terms.fines
    p, a, b, u, v = share, scale, scale, shift, shift
    if terms.audit_matrix:
        least = scale * share * (audit_high - audit_low) / ((1 + terms.fines) * limit)
        p = min(max(least * RATE_ROOM, RATES[0]), RATES[1])
        a, b = scale * (1 - share) / (1 - p), scale * share / p
        v = min(max(shift, -limit - b * audit_low), limit - b * audit_high) * terms.fines
        u = (shift - p * v) / (1 - p)
    largest = max(a * peer_high + u, -a * peer_low - u, b * audit_high + v, -b * audit_low - v)
    pay = scale * ((1 - share) * floors[0, d + 1, 1] + share * floors[1, d + 1, 1]) + shift
    passes &= gain >= LEAST_GAIN and largest <= terms.limit
    return pay - 1 + terms.audit_cost * p if passes else np.inf, p


@inner_kernel
def _check(
    floors: Floats,
    x: int,
    z: int,
    for_constants: tuple[float, float],
    for_lies: tuple[float, float],
) -> tuple[float, float]:
    """One of `normalising._checks`, by peers and by audits."""
    d = floors.shape[2]
    if x == d:
        return floors[0, d, z] - for_constants[0], floors[1, d, z] - for_constants[1]
    return d * (floors[0, x, z] - for_lies[0]), d * (floors[1, x, z] - for_lies[1])
