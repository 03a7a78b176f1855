"""Exact binomial and multinomial draws for compiled code.

Handing a NumPy `Generator` to Numba costs as much as a whole CartPole step, so a stream of random
numbers is four words of state here. It is NumPy's SFC64, bit for bit.
"""

import math

import numpy as np

from dram_gym.support.arrays import Floats, Ints
from dram_gym.support.compiling import inner_kernel

# ln k! less Stirling's formula, where its series has not yet converged.
_STIRLING_ERRORS = np.array(
    [
        math.lgamma(k + 1) - (k + 0.5) * math.log(k + 1) + k + 1 - math.log(2 * math.pi) / 2
        for k in range(30)
    ]
)


def new_stream(rng: np.random.Generator) -> Ints:
    """A stream that is seeded from `rng`."""
    return rng.bit_generator.random_raw(4)


@inner_kernel
def uniform(stream: Ints) -> float:
    """The stream's next number in [0, 1)."""
    a, b, c, counter = stream[0], stream[1], stream[2], stream[3]
    word = a + b + counter
    stream[0] = b ^ (b >> np.uint64(11))
    stream[1] = c + (c << np.uint64(3))
    stream[2] = ((c << np.uint64(24)) | (c >> np.uint64(40))) + word
    stream[3] = counter + np.uint64(1)
    return np.int64(word >> np.uint64(11)) * 2.0**-53


@inner_kernel
def multinomial(stream: Ints, trials: int, cumulative: Floats, counts: Ints) -> None:
    """Fill `counts` with the trials in each cell, given the running sums of the cells' chances."""
    cells, total = len(cumulative), cumulative[-1]
    for cell in range(cells):
        counts[cell] = 0
    if trials <= min(6 * cells, 128):  # Then it is faster to place each trial.
        for _ in range(trials):
            point, cell = uniform(stream) * total, 0
            for edge in range(cells - 1):
                cell += cumulative[edge] <= point
            counts[cell] += 1
        return
    below = 0.0
    for cell in range(cells):  # Each cell draws from the trials that the earlier ones left.
        if trials and cumulative[cell] > below:
            counts[cell] = binomial(stream, trials, (cumulative[cell] - below) / (total - below))
            trials, below = trials - counts[cell], cumulative[cell]


@inner_kernel
def binomial(stream: Ints, n: int, chance: float) -> int:
    """The number of successes in n trials."""
    p = min(chance, 1 - chance)
    if p <= 0:
        k = 0
    elif n * p < 10:
        k = _by_inversion(stream, n, p)
    else:
        k = _by_rejection(stream, n, p)
    return k if chance <= 0.5 else n - k


@inner_kernel
def _by_inversion(stream: Ints, n: int, p: float) -> int:
    """Walk up the probabilities, by f(k) = f(k - 1) x odds x (n - k + 1) / k."""
    left, odds = uniform(stream), p / (1 - p)
    k, mass = 0, math.exp(n * math.log1p(-p))
    while left > mass > 1e-18 and k < n:
        left -= mass
        k += 1
        mass *= odds * (n - k + 1) / k
    return k


@inner_kernel
def _by_rejection(stream: Ints, n: int, p: float) -> int:
    """Algorithm BTRS of Hormann, "The generation of binomial random variates" (1993)."""
    spread = math.sqrt(n * p * (1 - p))
    b = 1.15 + 2.53 * spread
    a = -0.0873 + 0.0248 * b + 0.01 * p
    while True:
        u, v = uniform(stream) - 0.5, uniform(stream)
        edge = 0.5 - abs(u)
        proposal = (2 * a / edge + b) * u + n * p + 0.5
        if not 0 <= proposal < n + 1:
            continue
        k = int(proposal)
        if edge >= 0.07 and v * b <= 0.92 * b - 4.2:
            return k
        height = v * (2.83 + 5.1 / b) * spread / (a / edge**2 + b)
        if _is_below(height, n, p / (1 - p), int((n + 1) * p), k):
            return k


@inner_kernel
def _is_below(height: float, n: int, odds: float, mode: int, k: int) -> bool:
    """Whether height <= f(k) / f(mode), for the binomial's probabilities f."""
    if abs(k - mode) <= 15:
        upper, lower = 1.0, 1.0
        for between in range(min(k, mode) + 1, max(k, mode) + 1):
            upper, lower = upper * odds * (n + 1 - between), lower * between
        return height * lower <= upper if k > mode else height * upper <= lower
    slope = math.log(odds * (n - mode + 1) / (mode + 1))
    return math.log(height) <= (k - mode) * slope - _bend(k, mode) - _bend(n - k, n - mode)


@inner_kernel
def _bend(k: int, m: int) -> float:
    """ln(k! / m!) - (k - m) ln(m + 1), in a form that keeps its digits at 10^12 trials."""
    stirling = (k + 0.5) * math.log1p((k - m) / (m + 1)) - (k - m)
    return stirling + _stirling_error(k) - _stirling_error(m)


@inner_kernel
def _stirling_error(k: int) -> float:
    if k < len(_STIRLING_ERRORS):
        return _STIRLING_ERRORS[k]
    x = 1 / (k + 1)
    return x * (1 / 12 - x * x * (1 / 360 - x * x / 1260))
