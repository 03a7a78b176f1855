"""Amounts with few enough digits to post, so that the printed table is the one that is proved."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from dram_gym.support.arrays import Floats

_DIGITS = 3


def step_of(amount: float) -> float:
    """The place value of an amount's third significant digit."""
    return 10.0 ** (math.floor(math.log10(amount)) - _DIGITS + 1)


def rounded_up(amount: float) -> float:
    """A positive amount, raised to three significant digits."""
    return float(on_grid(np.array(amount * (1 + 1e-8)), step_of(amount), np.ceil))


def on_grid(amounts: Floats, step: float, rounding: Callable[[Floats], Floats]) -> Floats:
    """Whole multiples of a power of ten, as the floats nearest to their decimals."""
    return np.round(rounding(np.round(amounts / step, 7)) * step, -round(math.log10(step))) + 0.0


def text(amount: float) -> str:
    """An amount of a table, in full and with no exponent."""
    return np.format_float_positional(float(f"{amount:.12g}"), trim="-")


def by_name(rewards: Floats, classes: Sequence[str]) -> dict[str, dict[str, float]]:
    """A [d, d] matrix by the names of its rows and columns."""
    rows = zip(classes, rewards.tolist(), strict=True)
    return {name: dict(zip(classes, row, strict=True)) for name, row in rows}
