"""The sums of the normalising layer in compiled loops, for play. Training needs them in torch.

`price` ranks one agent's backups, and `normalised` gives a whole mechanism. Both use the layer's
`formulas`, and tests hold them equal to `normalising.normalise`.
"""

import math
from typing import NamedTuple

import numpy as np

from dram_gym.design.floors import extremes
from dram_gym.design.shapes import shift_columns
from dram_gym.support.arrays import Floats
from dram_gym.support.compiling import inner_kernel, kernel

from . import formulas, normalising
from .evidence import Evidence, Gains, Margins
from .features import ScaledRules
from .formulas import LEAST_GAIN, NETWORK_SLACK, TINY, blend, mean_floor, root
from .network import Proposal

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


def normalised(
    proposal: Proposal, counts: tuple[Floats, Floats], terms: ScaledRules, missing: Floats
) -> normalising.Design:
    """As `normalising.normalise`, without the standard errors."""
    margins = normalising.margins_of(np, proposal.logits, counts[1], terms, missing)
    shapes, d = np.stack(proposal[:2], axis=2), counts[0].shape[-1]
    floors = _weigh_all(
        shapes.reshape(-1, 2, d, d),
        np.stack(counts, axis=2).reshape(-1, 2, d, d),
        np.stack(margins, axis=-1).reshape(-1, len(margins)),
        OneAgent(0.0, 0.0, terms.fines, terms.audit_matrix, terms.collusion),
    ).reshape(*shapes.shape[:3], d + 2, d)
    peers, audits = (
        Evidence(Gains(own[..., d + 1, 0], own[..., d, :], own[..., :d, :]), own[..., d + 1, 1])
        for own in np.moveaxis(floors, 2, 0)
    )
    tidied = shapes[:, :, 0], shapes[:, :, 1]
    return normalising.price(np, tidied, (peers, audits), margins, terms)


@kernel
def _weigh_all(shapes: Floats, counts: Floats, margins: Floats, terms: OneAgent) -> Floats:
    """[M, 2, d + 2, d] the floors of [M, 2, d, d] shapes, which are tidied in place."""
    agents, _, d, _ = shapes.shape
    tables, floors = np.empty((2, TABLES, d, d)), np.zeros((agents, 2, d + 2, d))
    for m in range(agents):
        rounds = tabulate(counts[m, 0], tables[0]), tabulate(counts[m, 1], tables[1])
        weigh_both(shapes[m], tables, rounds, margins_in(margins[m]), terms, floors[m])
    return floors


@inner_kernel
def margins_in(row: Floats) -> Margins:
    """One agent's, from a row of numbers."""
    return Margins(row[0], row[1], row[2], row[3], row[4], row[5])


@inner_kernel
def weigh_both(
    shapes: Floats,
    tables: Floats,
    rounds: tuple[float, float],
    margins: Margins,
    terms: OneAgent,
    floors: Floats,
) -> None:
    """Tidy her [2, d, d] shapes in place, and fill their floors against peers and audits."""
    for signal in range(2):
        if signal and not terms.audit_matrix:
            copy(shapes[:1], shapes[1:])
        else:
            _tidy(shapes[signal], tables[signal], terms.fines, signal == 0)
        _weigh(shapes[signal], tables[signal], rounds[signal], margins, floors[signal])


@inner_kernel
def copy(source: Floats, target: Floats) -> None:
    """Numba's own assignment of slices is slow to compile and to run."""
    for cell in range(source.size):
        target.flat[cell] = source.flat[cell]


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
        tables[_ROWS, x, 1] = max(by_report, 0.5)
    return max(rounds, 1.0)


@inner_kernel
def _tidy(shape: Floats, tables: Floats, fines: bool, centre: bool) -> None:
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
def _weigh(shape: Floats, tables: Floats, rounds: float, margins: Margins, floors: Floats) -> None:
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
            seen, reports = tables[_ROWS, x, 0], tables[_ROWS, x, 1]
            deviation = root(np, (second * seen - smooth**2) / seen**2)
            margin = margins.lying * seen * deviation / math.sqrt(reports)
            rare = formulas.rare_in_row(np, margins.lying, reach / d, reports)
            floors[x, z] = formulas.lie_floor(loss, margin, seen, rare, drift * deviation)
        deviation = root(np, shirking_square - smooth_shirking**2)
        error = deviation * per_round
        floors[d, z] = mean_floor(shirking, margins.shirking, error, deviation, rounds, drift)
    deviation = root(np, square - smooth_pay**2)
    floor = mean_floor(pay, margins.pay, deviation * per_round, deviation, rounds, drift)
    floors[d + 1, 0] = floor - NETWORK_SLACK
    floors[d + 1, 1] = pay


@inner_kernel
def price(shapes: Floats, floors: Floats, margins: Margins, terms: OneAgent) -> tuple[float, float]:
    """`normalising.price` of [2, d, d] shapes: the regret, infinite if it fails, and the rate."""
    d, owed = shapes.shape[1], 1 + margins.quantal
    (peer_low, peer_high), (audit_low, audit_high) = extremes(shapes[0]), extremes(shapes[1])
    least_peer = least_audit = np.inf
    for z in range(d):
        if terms.collusion:
            floors[0, d, z] = np.inf
            for r in range(d):
                floors[0, d, z] = min(floors[0, d, z], floors[0, d + 1, 0] - shapes[0, z, r])
        least_peer = min(least_peer, floors[0, d, z])
        least_audit = min(least_audit, floors[1, d, z])
    stakes = formulas.least_gain(max(peer_high, -peer_low), owed, terms.limit)
    for_constants = stakes, stakes * (not terms.audit_matrix)
    for_lies = margins.quantal * max(least_peer, 0.0), margins.quantal * max(least_audit, 0.0)

    share = margins.audits
    for x in range(d + 1):
        for z in range(d):
            by_peers, by_audits = _check(floors, x, z, for_constants, for_lies)
            if x != z and by_peers < 0:
                share = max(share, formulas.share_needed(by_peers, by_audits))
    share = 1.0 if terms.audit_matrix and terms.collusion else min(share, 1.0)
    passes, gain = True, np.inf
    for z in range(d):
        gain = min(gain, blend(share, floors[0, d, z], floors[1, d, z]))
        for x in range(d + 1):
            by_peers, by_audits = _check(floors, x, z, for_constants, for_lies)
            passes &= x == z or blend(share, by_peers, by_audits) >= 0

    earned = blend(share, floors[0, d + 1, 0], floors[1, d + 1, 0])
    scale, shift = formulas.scale_and_shift(owed, gain, earned, terms.fines)
    p, a, u, b, v = share, scale, shift, scale, shift
    if terms.audit_matrix:
        p = formulas.least_rate(share, scale, audit_high - audit_low, terms.limit, terms.fines)
        a, u, b, v = formulas.two_matrices(
            np, p, (share, scale, shift), (audit_low, audit_high), terms.limit, terms.fines
        )
    largest = max(a * peer_high + u, -a * peer_low - u, b * audit_high + v, -b * audit_low - v)
    pay = scale * blend(share, floors[0, d + 1, 1], floors[1, d + 1, 1]) + shift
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
