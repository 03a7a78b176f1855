"""Agents who agree not to look at the tasks.

In a blind profile each agent reports a constant or abstains. It is an uninformative equilibrium if
no agent gains by any other strategy. It is a cartel if no agent's best reply is to look: a member
who would rather abstain, or report another constant, is seen if she does, and can be paid to stay.
An agent's pay depends only on her choice and her reference's, so the profile with the best total
comes from dynamic programming along the reference graph.
"""

from dataclasses import dataclass

import numpy as np

from dram_gym.game.agents import Offer, Play
from dram_gym.game.best_response import RationalAgents
from dram_gym.game.incentives import TIE
from dram_gym.support.arrays import Floats, Ints
from dram_gym.support.compiling import inner_kernel, lean_kernel


@dataclass
class ColludingAgents(RationalAgents):
    """They play the best uninformative equilibrium if it beats all-truthful, and share the gain.

    Where there is none and all would be truthful, they play the best cartel if that beats it.
    Otherwise they are rational.
    """

    def respond(self, offer: Offer) -> Play | None:
        (gain, choices), (cartel_gain, cartel) = _best_profiles(offer)
        play, tie = super().respond(offer), TIE * offer.cost
        calm = True if offer.tempted is None else ~offer.tempted.any(-1)
        choices = np.where((gain > tie)[:, None], choices, cartel)
        colludes = (gain > tie) | (calm & (cartel_gain > tie))
        if colludes.any():
            play, d = play or Play.honest(offer.rewards.shape), offer.rewards.shape[-1]
            play.reports[colludes] = np.eye(d + 1, d)[choices[colludes], None]
            play.effort[colludes] = play.truthful[colludes] = 0
        return play


def collusion_gain(offer: Offer) -> Floats:
    """[E] an agent's mean gain per round in the best uninformative equilibrium; NaN if none."""
    gain = _best_profiles(offer)[0][0]
    return np.where(np.isfinite(gain), gain, np.nan)


def _best_profiles(offer: Offer) -> list[tuple[Floats, Ints]]:
    """The [E] gain over all-truthful and [E, N] choices of the best equilibrium, then cartel."""
    episodes, agents, d, _ = offer.rewards.shape
    truthful = np.einsum("enxx->e", offer.values(np.eye(d))) - offer.costs.sum(-1)
    # values[e, i, r, x, z], where the reference's choice r is a label or, last, no report.
    values = np.stack([offer.values(constant) for constant in np.eye(d + 1, d)], axis=2)
    pairing, found = offer.law.pairing, list[tuple[Floats, Ints]]()
    for is_cartel in (False, True):
        payoffs = np.zeros((episodes, agents, d + 1, d + 1))
        total, choices = np.zeros(episodes), np.zeros((episodes, agents), np.int64)
        room = np.empty((agents + 2, d + 1)), np.zeros((agents, d + 1), np.int64)
        _fill_blind_payoffs(values, offer.costs, is_cartel, payoffs)
        _fill_best(
            payoffs, (pairing.references, pairing.order, pairing.cycles), room, total, choices
        )
        found.append(((total - truthful) / agents, choices))
    return found


@lean_kernel
def _fill_blind_payoffs(values: Floats, costs: Floats, is_cartel: bool, payoffs: Floats) -> None:
    """Fill zeros of [E, N, her reference's choice, hers] with her pay; -inf if she would leave."""
    episodes, agents, _, d, _ = values.shape
    for e in range(episodes):
        for i in range(agents):
            cost, tie = costs[e, i], TIE * costs[e, i]
            for r in range(d + 1):
                looking, blind = -cost, 0.0
                for x in range(d):
                    best = -np.inf
                    for z in range(d):
                        payoffs[e, i, r, x] += values[e, i, r, z, x]
                        best = max(best, values[e, i, r, x, z])
                    looking, blind = looking + best, max(blind, payoffs[e, i, r, x])
                for z in range(d + 1):
                    if (blind if is_cartel else payoffs[e, i, r, z]) < max(looking, blind) - tie:
                        payoffs[e, i, r, z] = -np.inf


@lean_kernel
def _fill_best(
    payoffs: Floats,
    graph: tuple[Ints, Ints, Ints],
    room: tuple[Floats, Ints],
    total: Floats,
    choices: Ints,
) -> None:
    """Add the [E] best `total` of `payoffs` over all profiles, and fill its [E, N] `choices`."""
    (episodes, agents, options, _), (references, order, cycles) = payoffs.shape, graph
    # worth[i, z]: the most that those who follow i can earn if she chooses z.
    # answer[i, r]: her best choice, for herself and them, if her reference chooses r.
    worth, answer = room
    ahead, here = worth[agents], worth[agents + 1]
    for e in range(episodes):
        for i in range(agents):
            for z in range(options):
                worth[i, z] = 0.0
        for place in range(agents - 1, cycles[-1] - 1, -1):  # The trees, from their leaves.
            i = order[e, place]
            _choose(payoffs[e, i], worth[i], here, answer[i])
            for r in range(options):
                worth[references[e, i], r] += here[r]
        for cycle in range(len(cycles) - 1):
            first, best = order[e, cycles[cycle]], -np.inf
            for fixed in range(options):  # With the first agent's choice fixed, a cycle is a chain.
                for r in range(options):
                    here[r] = payoffs[e, first, r, fixed] + worth[first, fixed]
                for place in range(cycles[cycle + 1] - 1, cycles[cycle], -1):
                    i = order[e, place]
                    for z in range(options):
                        ahead[z] = here[z] + worth[i, z]
                    _choose(payoffs[e, i], ahead, here, answer[i])
                if here[fixed] > best:
                    best, choices[e, first] = here[fixed], fixed
                    for place in range(cycles[cycle] + 1, cycles[cycle + 1]):
                        i = order[e, place]
                        choices[e, i] = answer[i, choices[e, references[e, i]]]
            total[e] += best
        for place in range(cycles[-1], agents):
            i = order[e, place]
            choices[e, i] = answer[i, choices[e, references[e, i]]]


@inner_kernel
def _choose(payoffs: Floats, ahead: Floats, best: Floats, answer: Ints) -> None:
    """Fill best[r] = max over z of payoffs[r, z] + ahead[z], and answer[r] with that z."""
    for r in range(len(best)):
        best[r] = -np.inf
        for z in range(len(best)):
            if payoffs[r, z] + ahead[z] > best[r]:
                best[r], answer[r] = payoffs[r, z] + ahead[z], z
