"""The best equilibrium in which nobody looks at the tasks.

An uninformative equilibrium is a pure one in which each agent reports a constant or abstains. An
agent's pay then depends only on her choice and her reference's, so the best total comes from
dynamic programming along the reference graph.
"""

import numpy as np

from dram_gym.game.agents import Offer
from dram_gym.game.incentives import TIE
from dram_gym.support.arrays import Floats


def collusion_gain(offer: Offer) -> Floats:
    """[E] an agent's mean gain per round, over all-truthful, in the best one; NaN if none."""
    episodes, agents, d, _ = offer.rewards.shape
    truthful = np.einsum("enxx->en", offer.values(np.eye(d))) - offer.cost
    # values[e, i, r, x, z], where the reference's choice r is a label or, last, no report.
    values = np.stack([offer.values(constant) for constant in np.eye(d + 1, d)], axis=2)
    blind = np.pad(values.sum(-2), [(0, 0), (0, 0), (0, 0), (0, 1)])
    best = np.maximum(blind.max(-1), values.max(-1).sum(-1) - offer.cost)
    payoffs = np.where(blind >= best[..., None] - TIE * offer.cost, blind, -np.inf)

    pairing, each = offer.law.pairing, np.arange(episodes)
    for i in pairing.order.T[: pairing.cycles[-1] - 1 : -1]:  # The trees, from their leaves.
        payoffs[each, pairing.references[each, i]] += payoffs[each, i].max(-1)[:, None]
    total = np.zeros(episodes)
    for first, *rest in np.split(pairing.order.T, pairing.cycles[1:])[:-1]:
        path = payoffs[each, first]
        for i in rest:
            path = (path[..., None] + payoffs[each, i, None]).max(-2)
        total += path.diagonal(axis1=-2, axis2=-1).max(-1)
    return np.where(np.isfinite(total), total / agents - truthful.mean(-1), np.nan)
