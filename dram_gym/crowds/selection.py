"""Which workers to model: the informative ones, not the busy ones."""

from typing import NamedTuple, Self

import numpy as np

from dram_gym.crowds.labels import Labels
from dram_gym.design.confidence import proportion_floor
from dram_gym.support.arrays import Bools, Floats, Ints, normalized

ENOUGH_TO_FIT = 100
_FIRST_PICKS, _CELLS = 20, 2**20


class Merit(NamedTuple):
    """How informative each worker is. She is judged by gold, or else by other people's labels.

    Attributes:
        labels: [workers] how many tasks she labelled.
        judged: [workers] how many of those have gold or somebody else's label.
        accuracy: [workers] on those: against gold, or against the commonest of the other labels.
        floor: [workers] a lower bound on that accuracy, at 95% for all the workers together.
        chance: what always giving the commonest class would score by the same judge.
        identified: [workers] whether gold, or two other labels, check enough of hers for a fitted
            confusion matrix to mean something.
    """

    labels: Ints
    judged: Floats
    accuracy: Floats
    floor: Floats
    chance: float
    identified: Bools

    @classmethod
    def of(cls, labels: Labels) -> Self:
        """From a crowd's labels."""
        votes, workers, d = labels.votes(), len(labels.workers), len(labels.classes)
        judged, correct, well_checked = np.zeros((3, workers))
        verdicts = np.zeros(d)
        for start in range(0, len(labels.label), _CELLS // d):
            part = slice(start, start + _CELLS // d)
            task, own, worker = labels.task[part], labels.label[part], labels.worker[part]
            others, gold = votes[task] - np.eye(d, dtype=np.int64)[own], labels.gold[task]
            well_checked += np.bincount(worker, (gold >= 0) | (others.sum(1) > 1), workers)
            others[gold >= 0] = np.eye(d, dtype=np.int64)[gold[gold >= 0]]
            verdict = normalized(1.0 * (others == np.maximum(others.max(1, keepdims=True), 1)))
            judged += np.bincount(worker, others.any(1), workers)
            correct += np.bincount(worker, verdict[np.arange(len(own)), own], workers)
            verdicts += verdict.sum(0)
        floor = proportion_floor(correct, judged - correct, 0.05 / workers)
        totals = np.bincount(labels.worker, minlength=workers)
        accuracy = correct / np.maximum(judged, 1)
        chance = float(normalized(verdicts).max())
        return cls(totals, judged, accuracy, floor, chance, well_checked >= ENOUGH_TO_FIT)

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
