"""Array types, and the small operations on them that every part shares."""

import sys
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]


def is_tensor(value: Any) -> bool:
    """Whether it is torch's. Asking does not load torch."""
    return "torch" in sys.modules and isinstance(value, sys.modules["torch"].Tensor)


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    """The same array, made read-only so that it can be shared."""
    array.flags.writeable = False
    return array


def normalized(weights: Floats, axis: int | tuple[int, ...] = -1) -> Floats:
    """Weights scaled to sum to 1 along `axis`; all zeros stay zeros."""
    total = weights.sum(axis, keepdims=True)
    return weights / np.where(total > 0, total, 1)


def diagonal(matrices: Floats) -> Floats:
    """The diagonals of [..., d, d] matrices."""
    return matrices.diagonal(axis1=-2, axis2=-1)


def off_diagonal(matrices: Floats, fill: float) -> Floats:
    """[..., d, d] matrices with `fill` on their diagonals."""
    return np.where(np.eye(matrices.shape[-1], dtype=bool), fill, matrices)
