"""The arithmetic of the normalising layer, one number at a time.

`evidence` and `normalising` apply these formulas to whole arrays of NumPy or torch, and `screening`
applies them to single numbers in compiled loops. So only the sums are written in both.
"""

from typing import Any

from dram_gym.support.compiling import clipped, formula

NETWORK_SLACK = 2e-6
"""The share of a payment that is kept to spare, to survive float32."""
LEAST_GAIN, TINY = 1e-3, 1e-9
# A Poisson count's upper tail lies about (z^2 - 1) / 6 beyond its normal approximation. These
# multiples of z^2 stand for that, in a mean over all rounds and in one over a row.
_RARE_CELLS, _RARE_CELLS_IN_ROW = 0.1, 0.12
_STAKES_ROOM, _SHARE_ROOM, _RATE_ROOM = 1.05, 1 + 1e-4, 1 + 1e-5  # To stay clear of each limit.
_LEAST_RATE, _MOST_RATE = 1e-5, 0.99  # With two matrices.
_LARGE = 1e30


@formula
def root(xp: Any, variance: Any) -> Any:
    """A square root whose gradient is finite at 0."""
    return xp.sqrt(clipped(variance, 0.0, _LARGE) + 1e-14)


@formula
def mean_floor(mean: Any, errors: Any, error: Any, deviation: Any, rounds: Any, drift: Any) -> Any:
    """A mean over all rounds, less some standard `errors` and a `drift` of some deviations."""
    return mean - errors * error - _RARE_CELLS * errors**2 / rounds - drift * deviation


@formula
def rare_in_row(xp: Any, errors: Any, reach: Any, reports: Any) -> Any:
    """A lie's further margin for rare cells. `reach` is the mean square of what it changes."""
    return _RARE_CELLS_IN_ROW * errors**2 * root(xp, reach) / reports


@formula
def lie_floor(mean: Any, margin: Any, seen: Any, rare: Any, drift: Any) -> Any:
    """What a lie loses, less a margin per round and others per observation."""
    return mean - margin - seen * (rare + drift + NETWORK_SLACK)


@formula
def blend(share: Any, peers: Any, audits: Any) -> Any:
    """An amount, when this share of the incentive comes from audits."""
    return (1 - share) * peers + share * audits


@formula
def least_gain(largest: Any, owed: Any, limit: Any) -> Any:
    """The gain on shirking that a shape needs, if its `largest` entry is to fit once scaled."""
    return _STAKES_ROOM * (
        largest * owed / clipped(limit * (1 - NETWORK_SLACK) - owed, TINY, _LARGE)
    )


@formula
def share_needed(by_peers: Any, by_audits: Any) -> Any:
    """The least share from audits that passes a check, which is linear in that share."""
    lacking = clipped(-by_peers, 0.0, _LARGE)
    return lacking / (lacking + clipped(by_audits, TINY, _LARGE)) * _SHARE_ROOM


@formula
def scale_and_shift(owed: Any, gain: Any, earned: Any, fines: bool) -> tuple[Any, Any]:
    """Those at which truth beats shirking by what is `owed`, and pays that much.

    Without fines a constant earns at least 0, so truth, which beats it by c, needs no shift.
    """
    scale = owed / clipped(gain, LEAST_GAIN, _LARGE)
    return scale, (owed - scale * earned) * fines


@formula
def least_rate(share: Any, scale: Any, spread: Any, limit: Any, fines: bool) -> Any:
    """With two matrices, the audit rate at which the highest stakes give audits their share."""
    least = scale * share * spread / ((1 + fines) * (limit * (1 - NETWORK_SLACK)))
    return clipped(least * _RATE_ROOM, _LEAST_RATE, _MOST_RATE)


@formula
def two_matrices(
    xp: Any, p: Any, terms: tuple[Any, Any, Any], ends: tuple[Any, Any], limit: Any, fines: bool
) -> tuple[Any, Any, Any, Any]:
    """The a, u, b and v of the pay  a S + u  against peers and  b T + v  against audits.

    `terms` are the share, the scale and the shift, and `ends` the extremes of T.
    """
    (share, scale, shift), (low, high), room = terms, ends, limit * (1 - NETWORK_SLACK)
    a, b = scale * (1 - share) / (1 - p), scale * share / p
    v = xp.minimum(xp.maximum(shift, -room - b * low), room - b * high) * fines
    return a, (shift - p * v) / (1 - p), b, v
