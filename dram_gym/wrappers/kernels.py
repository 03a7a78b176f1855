"""The arithmetic of `Preprocess` and `DenseReward`, for a batch. One episode is a batch of one.

Both maps read the game's own observations. `memory` is [E, 1 + N + N d d]: the last audit rate, the
levels and the last tables for peers. A level is kept as its excess over c, in units of c.
"""

import math
from typing import Any

import numpy as np

from dram_gym.game.history import AUDITS, LAST, OVERALL, PEERS, count_of
from dram_gym.support.arrays import Floats, Ints
from dram_gym.support.compiling import formula, inner_kernel, lean_kernel

CURVE = 2.0  # A move of a is sinh(2 a) / sinh(2). Finer ones teach margins that are too thin.
FREQUENCY_WEIGHT = 0.3  # There are many frequencies, and they would drown the other inputs.
_PROPORTION = 0.7  # A move also adds 0.7 a of the excess, so that one action suits every scale.
_FIRST_EXCESS = 1.0  # A level starts at 2c: at c, a learner's every small error is refused.
Sizes = tuple[int, int, int, int, int, int]
"""N, d, the delay, the horizon, an agent's matrices in the action, and those in the game's."""
Scales = tuple[float, float, float, float, float, float, float]
"""c, `max_payment`, the largest audit rate, the largest entry (0 without fines), the least and the
greatest level, and the curve of a move."""


@formula
def magnified(levels: Any) -> Any:
    """On a scale that is linear within 1% of c, and logarithmic beyond."""
    return np.arcsinh(100 * levels) / 3


@inner_kernel
def _count(flat: Floats, clock: Ints, sizes: Sizes, when: int, kind: int, i: int, at: int) -> float:
    return count_of(flat, clock, sizes[2], sizes[0], sizes[1], when, kind, i, at)


@inner_kernel
def _total(flat: Floats, clock: Ints, sizes: Sizes, when: int, kind: int, i: int) -> float:
    total = 0.0
    for at in range(sizes[1] ** 2):
        total += _count(flat, clock, sizes, when, kind, i, at)
    return total


@inner_kernel
def _entry(action: float, largest: float) -> float:
    action = min(max(action, -1.0), 1.0)
    return action * largest if largest else action + 1


@lean_kernel
def write_action(
    flat: Floats,
    clocks: Ints,
    choice: Floats,
    sizes: Sizes,
    scales: Scales,
    memory: Floats,
    out: Floats,
) -> bool:
    """Move the levels, and fill `out` with the game's actions, if every choice is finite."""
    (n, d, _, _, own, games), (cost, limit, audits, largest, low, high, curve) = sizes, scales
    cells = d * d
    for number in choice.flat:
        if not math.isfinite(number):
            return False
    for e in range(len(flat)):
        rate = memory[e, 0] = out[e, -1] = audits * min(max(choice[e, -1], 0.0), 1.0)
        for i in range(n):
            row = choice[e, i * (own * cells + 1) :]
            level = memory[e, 1 + i] if clocks[e, 1] else _FIRST_EXCESS
            move = min(max(row[own * cells], -1.0), 1.0)
            level += _PROPORTION * abs(level) * move + math.sinh(curve * move) / math.sinh(CURVE)
            level = memory[e, 1 + i] = min(max(level, low), high)

            mean = 0.0  # Of her entries, under the counts with a half added to each.
            for kind in range(2 if audits else 1):
                total = _total(flat[e], clocks[e], sizes, OVERALL, kind, i) + 0.5 * cells
                part = 0.0
                for at in range(cells):
                    share = (_count(flat[e], clocks[e], sizes, OVERALL, kind, i, at) + 0.5) / total
                    part += _entry(row[kind * (own - 1) * cells + at], largest) * share
                mean = part if kind == PEERS else mean + rate * (part - mean)

            pay = cost * (1 + level)
            for kind in range(games):
                for at in range(cells):
                    entry = _entry(row[kind * (own - 1) * cells + at], largest)
                    # Without fines a shift would make some entries negative, so they are scaled.
                    entry = entry + (pay - mean) if largest else entry * (pay / max(mean, 1e-12))
                    out[e, (kind * n + i) * cells + at] = min(max(entry / limit, -1.0), 1.0)
                    if kind == PEERS:
                        memory[e, 1 + n + i * cells + at] = entry
    return True


@lean_kernel
def write_view(
    flat: Floats, clocks: Ints, sizes: Sizes, scales: Scales, memory: Floats, out: Floats
) -> None:
    """Fill `out` with observations, in the order that `Layout` knows."""
    (n, d, _, horizon, _, _), cost, audited = sizes, scales[0], int(scales[2] > 0)
    cells, log_horizon = d * d, math.log1p(horizon)
    for e in range(len(flat)):
        played, view = clocks[e, 1], out[e, audited:]
        if audited:
            out[e, 0] = memory[e, 0] if played else 0.0
        view[3 * n] = played / horizon
        view[3 * n + 1] = min(4 * math.log1p(played) / log_horizon - 2, 2.0)
        for i in range(n):
            level = memory[e, 1 + i] if played else _FIRST_EXCESS
            view[i], view[n + i] = level, magnified(level)
            view[2 * n + i] = flat[e, 4 * n * cells + 5 * n + i]  # Her participation, lately.
            for table in range(2 + audited):
                when, kind = LAST if table == 1 else OVERALL, AUDITS if table == 2 else PEERS
                total, paid = _total(flat[e], clocks[e], sizes, when, kind, i), 0.0
                for at in range(cells):
                    count = _count(flat[e], clocks[e], sizes, when, kind, i, at)
                    relative = min((count + 0.5) / (total + 0.5 * cells) * cells - 1, 3.0)
                    view[5 * n + 2 + (table * n + i) * cells + at] = FREQUENCY_WEIGHT * relative
                    paid += (memory[e, 1 + n + i * cells + at] / cost - 1) * count
                if table == 0:
                    view[3 * n + 2 + i] = min(4 * math.log1p(total) / log_horizon - 2, 2.0)
                elif table == 1:
                    view[4 * n + 2 + i] = min(max(magnified(paid / max(total, 1.0)), -2.0), 2.0)


@inner_kernel
def dense_reward(
    reward: float, rounds: int, ic_gap: Floats, ir_gap: Floats, terms: tuple[float, ...]
) -> float:
    """-ln(1 + resolution x overspend) - weight x temptation, both per round in units of N x c.

    The overspend is the true reward's; below 1 / resolution it hardly matters. Temptation is what
    the agents would gain by leaving the truth, which still slopes towards it where everybody
    abstains and the true reward is flat. A step that only resets keeps its reward.
    """
    horizon, cost, resolution, weight, scale = terms
    if rounds == 0:
        return scale * reward
    temptation = 0.0
    for i in range(len(ic_gap)):
        temptation += max(-min(ic_gap[i], ir_gap[i]), 0.0)
    overspend = max(-reward * horizon / rounds, 0.0)
    return scale * (
        -math.log1p(resolution * overspend) - weight * (temptation / len(ic_gap) / cost)
    )


@lean_kernel
def make_dense(
    rewards: Floats, rounds: Ints, ic_gap: Floats, ir_gap: Floats, terms: tuple[float, ...]
) -> None:
    """Replace [E] rewards by their `dense_reward`."""
    for e in range(len(rewards)):
        rewards[e] = dense_reward(rewards[e], rounds[e], ic_gap[e], ir_gap[e], terms)
