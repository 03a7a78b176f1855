"""Which workers to model: the informative ones, not the busy ones."""

from typing import NamedTuple, Self

import numpy as np

from dram_gym.crowds.confusion import Confusion
from dram_gym.crowds.labels import Labels
from dram_gym.design.confidence import proportion_floor
from dram_gym.support.arrays import Floats, Ints, diagonal

_FIRST_PICKS = 20


class Merit(NamedTuple):
    """How informative each worker is, over all the tasks that she labelled.

    Attributes:
        labels: [workers] how many she labelled.
        accuracy: [workers] against gold, or against the fitted truth where there is none.
        floor: [workers] a lower bound on that accuracy, at 95% for all the workers together.
        chance: the accuracy of always giving the commonest class.
    """

    labels: Ints
    accuracy: Floats
    floor: Floats
    chance: float

    @classmethod
    def of(cls, labels: Labels, fit: Confusion) -> Self:
        """From a crowd's labels and its fit."""
        totals = np.bincount(labels.worker, minlength=len(labels.workers))
        correct = np.minimum(diagonal(fit.counts).sum(-1), totals)
        floor = proportion_floor(correct, totals - correct, 0.05 / len(totals))
        return cls(totals, correct / totals, floor, float(fit.prior.max()))

    def ranking(self) -> Ints:
        """The workers who are surely better than chance, by their least accuracy."""
        order = np.argsort(-self.floor, kind="stable")
        return order[self.floor[order] > self.chance]


def pick_sharing(labels: Labels, merit: Merit, count: int, least_shared: int) -> list[int] | None:
    """Informative workers who all labelled `least_shared` of the same tasks, if any are found.

    From each of the best few, it adds the best worker who leaves enough tasks shared.
    """
    ranking = merit.ranking()
    ranking = ranking[merit.labels[ranking] >= least_shared]
    teams = []
    for first in ranking[:_FIRST_PICKS].tolist():
        team, shared = [first], labels.answers(first) >= 0
        while len(team) < count:
            enough = labels.overlap(np.flatnonzero(shared))[ranking] >= least_shared
            candidates = ranking[enough & ~np.isin(ranking, team)]
            if not candidates.size:
                break
            team.append(int(candidates[0]))
            shared &= labels.answers(team[-1]) >= 0
        if len(team) == count:
            teams.append(team)
            if team == ranking[:count].tolist():
                break
    return max(teams, key=lambda team: merit.floor[team].sum(), default=None)
