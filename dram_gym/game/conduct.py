"""What each agent did in the latest step, and why, in words."""

from typing import NamedTuple

import numpy as np

from dram_gym.game.game import Game
from dram_gym.game.incentives import TIE
from dram_gym.support.arrays import Bools, Floats, Ints


class Conduct(NamedTuple):
    """One agent in one step.

    Attributes:
        did: "truthful", "lies", "shirks" or "abstains"; the likeliest, if she mixes them.
        chance: the share of rounds in which she does that.
        tempted: whether her own IC or IR gap is negative.
        temptation: her best strategy apart from the truth, against a truthful reference.
        left: why she is not truthful, such as "by herself" or "after agent 1"; empty if she is.
    """

    did: str
    chance: float
    tempted: bool
    temptation: str
    left: str


def conduct_in(game: Game, episode: int) -> list[Conduct]:
    """Each agent's, in one episode of the game."""
    assert game.last is not None
    offer, play = game.last
    reports, effort, truthful = (part[episode] for part in play)
    takes_part = reports[:, 0].sum(-1)
    chances = np.stack([truthful, effort - truthful, takes_part - effort, 1 - takes_part], axis=-1)
    values = offer.values(np.eye(game.rules.num_labels))[episode]
    tempted, references = game.gaps.tempted[episode], offer.law.pairing.references[episode]
    choices = chances.argmax(-1)
    gone = choices > 0
    return [
        Conduct(
            ("truthful", "lies", "shirks", "abstains")[choice],
            float(chances[i, choice]),
            bool(tempted[i]),
            best_deviation(values[i], offer.costs[episode, i]),
            _cause(i, gone, tempted, references) if gone[i] else "",
        )
        for i, choice in enumerate(choices)
    ]


def best_deviation(values: Floats, cost: float) -> str:
    """The best strategy but the truth, for one agent's [d, d] values. Ties go as in the game."""
    labels, tie = np.arange(len(values)), TIE * cost
    lies = np.where(labels[:, None] == labels, -np.inf, values)
    gains = lies.max(1) - values.diagonal()
    # The best lie makes every change that pays, or else the cheapest one.
    changed = labels[gains > tie] if gains.max() > tie else labels[[gains.argmax()]]
    lying, shirking = values.trace() + gains[changed].sum() - cost, values.sum(0)
    if max(lying, shirking.max()) <= tie:
        return "stay away"
    if lying <= shirking.max() + tie:
        return f"report {shirking.argmax()} without looking"
    return "report " + ", and ".join(f"{lies[x].argmax()} when she sees {x}" for x in changed)


def _cause(agent: int, gone: Bools, tempted: Bools, references: Ints) -> str:
    """Follow her references back through those who left, in search of one who was tempted."""
    if tempted[agent]:
        return "by herself"
    chain = {agent}
    other = references[agent]
    while gone[other] and not tempted[other] and other not in chain:
        chain.add(other)
        other = references[other]
    if other in chain:
        return "together with others"
    return f"after agent {references[agent]}" if gone[references[agent]] else "by chance or habit"
