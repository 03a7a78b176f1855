"""An estimate of who stays honest under a pooled table, once workers answer each other.

A worker who stops working lowers her co-workers' gain, so more may follow her. Nothing here is
proved: it rests on skills that are fitted to the labels.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from dram_gym.crowds.confusion import fit_confusion
from dram_gym.crowds.labels import Labels
from dram_gym.support.arrays import Floats, normalized

_MOST_ROUNDS = 50


class Outcome(NamedTuple):
    """The share of labels from workers who stay honest, and why the first to stop do so."""

    share: float
    first: dict[str, str]


class Workforce:
    """A crowd's fitted skills, and how often each worker meets each other."""

    def __init__(self, crowd: Labels) -> None:
        # Pay depends on agreement, so the skills must fit that, and not any gold.
        fit = fit_confusion(replace(crowd, gold=np.full_like(crowd.gold, -1)))
        self.crowd, self.skills = crowd, _without_noise(fit.counts)
        self.seen = (fit.prior[:, None] * self.skills).swapaxes(1, 2)  # P(observation, truth).
        labels = np.bincount(crowd.worker, minlength=len(crowd.workers))
        self.shares = normalized(labels.astype(float))
        others = np.maximum(np.bincount(crowd.task) - 1, 1)[crowd.task]
        meetings = sparse.csr_array(
            (1 / others / labels[crowd.worker], (crowd.worker, crowd.task))
        ) @ sparse.csr_array((np.ones(len(others)), (crowd.task, crowd.worker)))
        meetings.setdiag(0)
        self.meetings = meetings.tocsc()
        self.honest_peers = self._met(slice(None), self.skills)

    def outcome(self, rewards: Floats, unchecked_pay: float, cost: float, least: float) -> Outcome:
        """From honesty, all best-respond until none moves or the share is below `least`.

        A worker who has once left honesty is not counted again. One who stays away leaves her
        co-worker's label unchecked, which errs on the safe side.
        """
        d, everybody = len(rewards), np.arange(len(self.shares))
        peers, first = self.honest_peers.copy(), None
        playing = np.tile(np.arange(d), (len(everybody), 1))  # By observation; d is no report.
        honest = np.ones(len(everybody), dtype=bool)
        for _ in range(_MOST_ROUNDS):
            values = self.seen @ peers @ (rewards - unchecked_pay).T  # By observation and report.
            looking, blind = values.max(2).sum(1) - cost, values.sum(1)
            best = np.where(
                (looking >= blind.max(1))[:, None], values.argmax(2), blind.argmax(1)[:, None]
            )
            best[np.maximum(looking, blind.max(1)) + unchecked_pay < 0] = d
            moved = everybody[(best != playing).any(1)]
            if first is None:
                first = {self.crowd.workers[k]: self._why(best[k]) for k in moved}
            honest[moved] = False
            if not moved.size or self.shares @ honest < max(least - 1e-4, 1e-9):
                break
            change = np.eye(d + 1, d)[best[moved]] - np.eye(d + 1, d)[playing[moved]]
            peers += self._met(moved, self.skills[moved] @ change)
            playing = best
        return Outcome(round(float(self.shares @ honest), 4), first or {})

    def _met(self, workers: Any, reports: Floats) -> Floats:
        """[W, truth, report] these workers' part in what each worker's co-worker reports."""
        met = self.meetings[:, workers] @ reports.reshape(len(reports), -1)
        return met.reshape(self.skills.shape)

    def _why(self, reports: Floats) -> str:
        if (reports == reports[0]).all():
            what = "staying away" if reports[0] == len(reports) else "always giving one label"
        else:
            changed = np.argmax(reports != np.arange(len(reports)))
            what = f"changing the label {self.crowd.classes[changed]!r}"
        return f"{what} would pay her better"


def _without_noise(counts: Floats) -> Floats:
    """[W, truth, label] skills, drawn toward the crowd's until they spread as the true ones do.

    Raw frequencies would make workers with few labels look weak, and posterior means would make
    them all look average (Louis, 1984).
    """
    usual, sizes = normalized(counts.sum(0)), counts.sum(-1, keepdims=True)
    offsets = (counts - sizes * usual) / np.maximum(sizes, 1)
    noise = 1 - (usual**2).sum(-1, keepdims=True)  # Of one label.
    excess = sizes * (offsets**2).sum(-1, keepdims=True) - noise * np.minimum(sizes, 1)
    spread = np.maximum(excess.sum(0), 0) / np.maximum(sizes.sum(0), 1)
    return usual + offsets * np.sqrt(sizes * spread / np.maximum(sizes * spread + noise, 1e-12))
