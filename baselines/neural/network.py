"""The network: the same weights for every agent, and for any number of labels.

Each layer adds linear maps of a cell, of its row's mean, of its column's mean, and of the table's
mean and maximum (Hartford et al., arXiv:1803.02879). So relabelling the counts relabels the output.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from dram_gym.support.arrays import Floats

from .features import BASES, CELL_FEATURES, CONTEXT_FEATURES, PER_TABLE

WIDTH, DEPTH = 32, 3
LOGITS, AUDIT_LOGIT = 6, 3  # One for each field of `evidence.Margins`, in its order.
Weights = Mapping[str, Any]


class Proposal(NamedTuple):
    """What the normalising layer turns into a mechanism.

    Attributes:
        peer_shape: [E, N, d, d] a reward matrix, up to a scale and a shift.
        audit_shape: the same for audited rounds; used only where the rules allow two matrices.
        logits: [E, N, LOGITS] numbers of size about 1, which `evidence.Margins` explains.
    """

    peer_shape: Any
    audit_shape: Any
    logits: Any


def initial_weights(rng: np.random.Generator) -> dict[str, Floats]:
    """Random weights that start by paying for agreement."""
    sizes = {"cells": (CELL_FEATURES, WIDTH), "context": (CONTEXT_FEATURES + 1, WIDTH)}
    for k in range(DEPTH):
        sizes |= {f"{part}{k}": (WIDTH, WIDTH) for part in ("cell", "row", "column")}
        sizes[f"table{k}"] = (2 * WIDTH + CONTEXT_FEATURES + 1, WIDTH)
    sizes |= {"hidden": (2 * WIDTH + CONTEXT_FEATURES + 1, WIDTH)}
    sizes |= {"dials": (WIDTH + CONTEXT_FEATURES + 1, LOGITS)}
    sizes |= {"mix": (WIDTH + CONTEXT_FEATURES + 1, 2 * BASES), "shapes": (WIDTH, 2 * BASES + 2)}
    spread = {"dials": 0.01, "mix": 0.01, "shapes": 0.01}
    weights = {
        name: rng.normal(0, spread.get(name, 0.5) / np.sqrt(size[0]), size).astype(np.float32)
        for name, size in sizes.items()
    }
    weights["mix"][-1, [0, BASES]] = 1
    return weights


def propose(xp: Any, weights: Weights, cells: Any, context: Any) -> Proposal:
    """The proposal for [E, N, d, d, features] `cells` and [E, N, features] `context`."""
    context = xp.concatenate([context, xp.ones_like(context[..., :1])], -1)

    def pooled(signal: Any, rows: Any) -> Any:
        return xp.concatenate([rows.mean(-2), xp.amax(signal, (-3, -2)), context], -1)

    signal = _relu(
        _dense(cells, weights["cells"]) + (context @ weights["context"])[..., None, None, :]
    )
    for k in range(DEPTH):
        rows = signal.mean(-2)
        by_row = (
            _dense(rows, weights[f"row{k}"])
            + (pooled(signal, rows) @ weights[f"table{k}"])[..., None, :]
        )
        by_column = _dense(signal.mean(-3), weights[f"column{k}"])
        update = (
            _dense(signal, weights[f"cell{k}"]) + by_row[..., None, :] + by_column[..., None, :, :]
        )
        signal = signal + _relu(update)

    summary = xp.concatenate(
        [_relu(pooled(signal, signal.mean(-2)) @ weights["hidden"]), context], -1
    )
    # Each cell weighs the ready-made shapes, by a weight for the table and one of its own.
    own = 0.1 * _dense(signal, weights["shapes"])
    mix = (summary @ weights["mix"])[..., None, None, :] + own[..., 2:]
    peer = (mix[..., :BASES] * cells[..., :BASES]).sum(-1) + own[..., 0]
    audit = (mix[..., BASES:] * cells[..., PER_TABLE : PER_TABLE + BASES]).sum(-1) + own[..., 1]
    return Proposal(peer, audit, summary @ weights["dials"])


def _dense(signal: Any, matrix: Any) -> Any:
    """One large product, which NumPy does far faster than many small ones."""
    return (signal.reshape(-1, len(matrix)) @ matrix).reshape(*signal.shape[:-1], -1)


def _relu(signal: Any) -> Any:
    return signal.clip(min=0)
