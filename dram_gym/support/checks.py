"""Checks on users' input, and the size limits that they enforce."""

import difflib
import math
from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np

from dram_gym.support.arrays import Floats

MAX_AGENTS = 10_000
MAX_LABELS = 64
MAX_HORIZON = 10**12
MAX_TABLE_CELLS = 2**22
"""Cells in a joint table, and entries in one episode's reward matrices."""
MAX_BATCH_CELLS = 2**25
"""Cells or entries in all the episodes of a vector environment together."""

# Loose enough for float32 input, tight enough to catch a mistyped digit.
SUM_TOLERANCE = 1e-5


def as_floats(name: str, value: Any) -> Floats:
    """A finite float64 copy of `value`."""
    try:
        array = np.asarray(value)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"its entries are of type {array.dtype.type.__name__}")
        array = array.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a rectangular array of real numbers: {error}") from None
    if not np.isfinite(array).all():
        index = _first(~np.isfinite(array))
        found = "NaN" if np.isnan(array[index]) else "infinite"
        raise ValueError(f"{name}{_subscript(index)} is {found}; every entry must be finite")
    return array


def as_action(what: str, action: Any, shape: tuple[int, ...]) -> Floats:
    """A wrapper's action of that shape, clipped to [-1, 1]."""
    choice = as_floats("action", action).clip(-1, 1)
    if choice.shape != shape:
        raise ValueError(f"{what} has shape {shape}, not {choice.shape}")
    return choice


def as_distributions(name: str, array: Floats, meaning: str, *, whole: bool = False) -> Floats:
    """`array` renormalised, after checking that each row (or the `whole`) is a distribution."""
    if (array < 0).any():
        index = _first(array < 0)
        raise ValueError(
            f"{name}{_subscript(index)} is {array[index]:g}; a probability cannot be negative"
        )
    totals = array.sum(None if whole else -1, keepdims=True)
    errors = np.abs(totals - 1)
    if errors.max() > SUM_TOLERANCE:
        index = _first(errors > SUM_TOLERANCE)
        row = "" if whole or array.ndim == 1 else f"{_subscript(index[:-2])} row {index[-2]}"
        raise ValueError(f"{name}{row} sums to {totals[index]:g}; {meaning} and must sum to 1")
    # Leaving rounding-sized errors alone lets a saved instance load bit for bit.
    return array / totals if errors.max() > 1e-13 else array


def as_number(
    name: str, value: Any, low: float = 0.0, high: float = math.inf, *, strict: bool = False
) -> float:
    """A finite float in [low, high], or in (low, high) if `strict`."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
        number = float(value)
        if low < number < high or (not strict and number in (low, high)):
            return number
    if high == math.inf:
        allowed = f"above {low:g}" if strict else f"of at least {low:g}"
    else:
        allowed = f"{'strictly ' if strict else ''}between {low:g} and {high:g}"
    raise ValueError(f"{name} must be a finite number {allowed}, not {value!r}")


def as_count(name: str, value: Any, low: int = 1, high: float = math.inf) -> int:
    """A whole number in [low, high]; 1e6 counts as one."""
    if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
        count: Any = math.floor(value)
        if count == value and low <= count <= high:
            return int(count)
    allowed = f"of at least {low}" if high == math.inf else f"from {low} to {high:,}"
    raise ValueError(f"{name} must be a whole number {allowed}, not {value!r}")


def as_flag(name: str, value: Any) -> bool:
    """True or False. Text such as "no" is refused, since it would count as true."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def check_size(num_agents: int, num_labels: int) -> None:
    """Refuse a game that is too small to play or too large to hold."""
    if num_agents < 2:
        raise ValueError(f"the game needs at least two agents, not {num_agents}")
    if num_labels < 2:
        raise ValueError(f"the game needs at least two labels, not {num_labels}")
    check_limit("the number of agents", num_agents, MAX_AGENTS)
    check_limit("the number of labels", num_labels, MAX_LABELS)
    check_limit("agents x labels x labels", num_agents * num_labels**2, MAX_TABLE_CELLS)


def check_limit(what: str, size: int, limit: int, advice: str = "") -> None:
    """Refuse a size past its limit."""
    if size > limit:
        shown = f"{size:,}" if size < 10**18 else f"about 10^{math.log10(size):.0f}"
        raise ValueError(f"{what} is {shown}, past the limit of {limit:,}{advice and '; '}{advice}")


def unknown(what: str, name: object, known: Iterable[str]) -> str:
    """The message for a misspelt name."""
    choices = list(known)
    close = difflib.get_close_matches(str(name), choices, n=1)
    hint = f"did you mean {close[0]!r}? " if close else ""
    listed = ", ".join(choices[:30]) + ", ..." * (len(choices) > 30)
    way_out = f"{hint}Choose from: {listed}" if choices else "there are none"
    return f"unknown {what} {name!r}; {way_out}"


def check_choice(what: str, name: object, known: Iterable[str]) -> None:
    """Refuse a name that is not one of `known`."""
    if not isinstance(name, str) or name not in known:
        raise ValueError(unknown(what, name, known))


def _first(mask: Any) -> tuple[int, ...]:
    return tuple(int(i) for i in np.argwhere(mask)[0])


def _subscript(index: tuple[int, ...]) -> str:
    return str(list(index)) if index else ""
