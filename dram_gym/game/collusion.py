"""The best equilibrium in which nobody looks at the tasks."""

import numpy as np

from dram_gym.game.arrays import Floats
from dram_gym.game.incentives import TIE, report_values
from dram_gym.game.stage import Stage


def collusion_gain(stage: Stage, rewards: Floats, audit_rate: Floats, cost: float) -> Floats:
    """[B] what an agent gains per round, on average, by the best uninformative equilibrium.

    The gain is over all-truthful. An uninformative equilibrium is a pure one in which each agent
    reports a constant or abstains. Where there is none, as under fact-checking, the gain is NaN.

    Args:
        stage: the law in force.
        rewards: [B, N, d, d] the announced matrices.
        audit_rate: [B] the announced audit rates.
        cost: the observation cost c.
    """
    fixed, answered = stage.signals(audit_rate)
    given = report_values(fixed, rewards)
    truthful = np.einsum("bnxx->bn", given + report_values(answered, rewards)) - cost

    # values[b, n, r, x, z], where the reference's constant r is a label or, last, no report.
    pay = np.pad(rewards.swapaxes(-1, -2), [(0, 0), (0, 0), (0, 1), (0, 0)])
    values = given[:, :, None] + answered.sum(-1)[:, :, None, :, None] * pay[:, :, :, None]
    blind = np.pad(values.sum(-2), [(0, 0), (0, 0), (0, 0), (0, 1)])
    best = np.maximum(blind.max(-1), values.max(-1).sum(-1) - cost)
    payoffs = np.where(blind >= best[..., None] - TIE * cost, blind, -np.inf)

    # The best total over all profiles, by max-plus products along the reference graph.
    pairing = stage.pairing
    payoffs = pairing.by_seat(payoffs)
    for seat in reversed(pairing.trees):
        payoffs[:, pairing.parents[seat]] += payoffs[:, seat].max(-1)[:, None]
    total = np.zeros(stage.batch)
    for first, *rest in pairing.cycles:
        path = payoffs[:, first]
        for seat in rest:
            path = (path[..., None] + payoffs[:, seat, None]).max(-2)
        total += path.diagonal(axis1=-2, axis2=-1).max(-1)
    return np.where(np.isfinite(total), total / rewards.shape[1] - truthful.mean(-1), np.nan)
