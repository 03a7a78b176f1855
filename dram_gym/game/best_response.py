"""Rational agents: best-response dynamics from the all-truthful profile.

Agents move one at a time, each after her reference, and again only when her reference has changed.
One who switches more than d + 2 times abstains, so the dynamics end, in time linear in N.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dram_gym.game.agents import Agents, Offer, Play
from dram_gym.game.incentives import TIE
from dram_gym.game.law import agent_values
from dram_gym.support.arrays import Bools, Floats, Ints
from dram_gym.support.compiling import inner_kernel, lean_kernel


@dataclass
class RationalAgents(Agents):
    """Each agent best-responds to what her reference really plays."""

    _play: Play | None = field(default=None, init=False, repr=False, compare=False)
    _room: tuple[Floats, Ints] | None = field(default=None, init=False, repr=False, compare=False)

    def respond(self, offer: Offer) -> Play | None:
        if offer.tempted is None:
            return None
        if self._play is None:  # Every step writes into the same arrays.
            _, agents, d, _ = shape = offer.rewards.shape
            self._play = Play.honest(shape)
            self._room = np.empty((2, d, d)), np.empty((agents + 1, d + 2), np.int64)
        law = offer.law
        _dynamics(
            (law.audit_joint, law.observed_joint, law.forced),
            (law.pairing.references, law.pairing.order),
            (offer.rewards, offer.audit_rewards, offer.audit_rate, offer.costs),
            offer.tempted,
            self._play[:],
            self._room,
        )
        return self._play


@inner_kernel
def best_response(values: Floats, cost: float, choice: Ints) -> bool:
    """Fill `choice` with her report for each observation (d for none); return whether she observes.

    Ties go to truth, then to abstaining, then to shirking.
    """
    d, tie = len(values), TIE * cost
    truthful, observing, shirking, constant = -cost, -cost, -np.inf, 0
    for x in range(d):
        choice[x], blind = 0, 0.0
        for z in range(d):
            blind += values[z, x]
            if values[x, z] > values[x, choice[x]]:
                choice[x] = z
        truthful += values[x, x]
        observing += values[x, choice[x]]
        if blind > shirking:
            shirking, constant = blind, x
    best = max(observing, shirking)
    is_truthful = truthful >= max(best, 0.0) - tie
    lies = best > tie and observing > shirking + tie
    for x in range(d):
        if is_truthful:
            choice[x] = x
        elif not lies:
            choice[x] = constant if best > tie else d
    return is_truthful or lies


@lean_kernel
def _dynamics(
    law: tuple[Floats, Floats, Floats],
    graph: tuple[Ints, Ints],
    offer: tuple[Floats, Floats, Floats, Floats],
    tempted: Bools,
    play: tuple[Floats, Floats, Floats],
    room: Any,
) -> None:
    (audit_joint, observed, forced), (references, order) = law, graph
    (rewards, audit_rewards, p, costs), (reports, effort, truthful) = offer, play
    episodes, agents, d, _ = rewards.shape
    sent, values, choice = room[0][0], room[0][1], room[1][agents]
    # Each agent's map; how often she has switched; how often her reference had at her last move.
    maps, switches, answered = room[1], room[1][:, d], room[1][:, d + 1]
    for e in range(episodes):
        for i in range(agents):
            switches[i], answered[i], effort[e, i] = 0, -1 if tempted[e, i] else 0, 1.0
            for x in range(d):
                maps[i, x] = x
        settled = False
        while not settled:
            settled = True
            for place in range(agents):
                i = order[e, place]
                j = references[e, i]
                if answered[i] == switches[j] or switches[i] > d + 2:
                    continue
                answered[i] = switches[j]
                free, lie = 1 - forced[e, j], forced[e, j] / (d - 1)
                for x in range(d):
                    for z in range(d):
                        sent[x, z] = free * (z == maps[j, x]) + lie * (z != x)
                pay = rewards[e, i], audit_rewards[e, i]
                agent_values(audit_joint[e, i], observed[e, i], sent, pay, p[e], values)
                effort[e, i] = best_response(values, costs[e, i], choice)
                switched = False
                for x in range(d):
                    switched |= choice[x] != maps[i, x]
                switches[i] += switched
                settled &= not switched
                for x in range(d):
                    maps[i, x] = choice[x] if switches[i] <= d + 2 else d
        for i in range(agents):
            effort[e, i] *= switches[i] <= d + 2
            truthful[e, i] = 1.0
            for x in range(d):
                truthful[e, i] *= maps[i, x] == x
                for z in range(d):
                    reports[e, i, x, z] = z == maps[i, x]
