"""Each worker's confusion matrix: counted against gold, or by Dawid and Skene's EM."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from dram_gym.crowds.labels import Labels
from dram_gym.support import checks
from dram_gym.support.arrays import Floats, normalized

_MOST_ITERATIONS, _TOLERANCE, _SMOOTHING = 100, 1e-5, 0.01
_MAX_BELIEFS = 2**27


class Confusion(NamedTuple):
    """The fit of a crowd whose workers are independent given the truth.

    Attributes:
        truth: [tasks, d] each task's probability of each class; its gold where there is one,
            and zeros where it has only one label.
        counts: [workers, d, d] each worker's expected counts by (truth, label).
    """

    truth: Floats
    counts: Floats

    @property
    def prior(self) -> Floats:
        """[d] P(truth)."""
        return normalized(self.truth.sum(0))

    def skills(self, workers: list[int]) -> Floats:
        """[N, d, d] P(label | truth). For a truth that a worker never met, it is the crowd's."""
        crowd = normalized(self.counts.sum(0) + _SMOOTHING)
        own = self.counts[workers]
        return np.where(own.sum(-1, keepdims=True) > 1e-6, normalized(own), crowd)


def fit_confusion(labels: Labels) -> Confusion:
    """EM from the majority vote (Dawid and Skene, 1979), with every gold label held fixed."""
    tasks, workers, d = len(labels.gold), len(labels.workers), len(labels.classes)
    checks.check_limit("workers x classes x classes", workers * d * d, checks.MAX_BATCH_CELLS)
    checks.check_limit("tasks x classes", tasks * d, _MAX_BELIEFS)
    cells = (labels.task, labels.worker * d + labels.label)
    votes = sparse.csr_array((np.ones(len(labels.task)), cells), (tasks, workers * d))
    # A lone label would be its own truth, and so make its worker look perfect.
    open_ = (labels.gold < 0) & (np.bincount(labels.task, minlength=tasks) > 1)
    known, unknown = votes[labels.gold >= 0], votes[open_]
    gold = np.eye(d)[labels.gold[labels.gold >= 0]]
    from_gold = known.T @ gold  # By (worker and label, truth), like every table in the loop.

    guess = normalized(unknown @ np.tile(np.eye(d), (workers, 1)))
    for _ in range(_MOST_ITERATIONS if len(guess) else 0):
        counts = (from_gold + unknown.T @ guess + _SMOOTHING).reshape(workers, d, d)
        evidence = unknown @ np.log(normalized(counts, axis=1)).reshape(-1, d)
        evidence += np.log(gold.sum(0) + guess.sum(0) + _SMOOTHING)
        previous, guess = guess, normalized(np.exp(evidence - evidence.max(-1, keepdims=True)))
        if np.abs(guess - previous).mean() < _TOLERANCE:
            break

    truth = np.zeros((tasks, d))
    truth[labels.gold >= 0], truth[open_] = gold, guess
    counts = (from_gold + unknown.T @ guess).reshape(workers, d, d)
    return Confusion(truth, counts.swapaxes(-1, -2))
