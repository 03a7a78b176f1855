"""A crowd's labels, with names replaced by indices."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from dram_gym.support import checks
from dram_gym.support.arrays import Floats, Ints

_MAX_VOTES = 2**28


@dataclass(frozen=True, eq=False, repr=False)
class Labels:
    """K labels, at most one for each task and worker.

    Attributes:
        task: [K] each label's task, from 0 to the number of tasks.
        worker: [K] its worker, as an index into `workers`.
        label: [K] its class, as an index into `classes`.
        gold: [tasks] each task's true class, or -1 where it is unknown.
        workers: the workers' names, in natural order.
        classes: the classes' names, in natural order.
        repeated: the labels left out because they repeat a task and worker.
        conflicting: those of them that disagree with the first, which is the one kept.
        notes: all that the reader assumed or left out.
        missing: the words that were said to mean no label.
        without_workers: the workers who were left out by name.
        reading: the options that `read_labels` was given; None if it did not make these.
    """

    task: Ints
    worker: Ints
    label: Ints
    gold: Ints
    workers: tuple[str, ...]
    classes: tuple[str, ...]
    repeated: int = 0
    conflicting: int = 0
    notes: tuple[str, ...] = ()
    missing: tuple[str, ...] = ()
    without_workers: tuple[str, ...] = ()
    reading: dict[str, Any] | None = None

    def without(self, workers: Collection[str]) -> Self:
        """Less these workers, any class or task that only they had, and the gold."""
        kept = np.array([name not in workers for name in self.workers])[self.worker]
        (who, worker), (said, label), (tasks, task) = (
            np.unique(each[kept], return_inverse=True)
            for each in (self.worker, self.label, self.task)
        )
        return replace(
            self,
            task=task,
            worker=worker,
            label=label,
            gold=np.full(len(tasks), -1),
            workers=tuple(self.workers[k] for k in who),
            classes=tuple(self.classes[k] for k in said),
        )

    def counts(self) -> dict[str, int]:
        """What was read. `labels` includes the repeated ones."""
        return {
            "labels": len(self.label) + self.repeated,
            "tasks": len(self.gold),
            "workers": len(self.workers),
            "classes": len(self.classes),
            "gold_tasks": int(np.count_nonzero(self.gold >= 0)),
            "repeated": self.repeated,
            "conflicting": self.conflicting,
        }

    def answers(self, worker: int) -> Ints:
        """[tasks] one worker's class for each task, or -1 where she gave none."""
        answers = np.full(len(self.gold), -1, dtype=np.int8)
        answers[self.tasks_of(worker)] = self._by_worker.data[self._span(worker)] - 1
        return answers

    def tasks_of(self, worker: int) -> Ints:
        """The tasks that one worker labelled."""
        return self._by_worker.indices[self._span(worker)]

    def pair_counts(self, worker: int, references: Ints) -> Floats:
        """[references, d, d] the shared tasks by (the worker's class, the reference's)."""
        d, own = len(self.classes), self._by_worker.data[self._span(worker)] - 1
        theirs = self._by_task[self.tasks_of(worker)][:, references].tocoo()
        shape = (len(references), d, d)
        cells = np.ravel_multi_index((theirs.col, own[theirs.row], theirs.data - 1), shape)
        return np.bincount(cells, minlength=len(references) * d * d).reshape(shape).astype(float)

    def votes(self) -> Ints:
        """[tasks, d] how many workers gave each class."""
        d = len(self.classes)
        checks.check_limit("tasks x classes", len(self.gold) * d, _MAX_VOTES)
        cells = self.task.astype(np.int64) * d + self.label
        return np.bincount(cells, minlength=len(self.gold) * d).reshape(-1, d)

    def pay_for_each_report(self, rewards: Floats) -> Floats:
        """[K, d] in place of each label, each report's mean pay against the task's other labels.

        It is NaN where there are none.
        """
        checks.check_limit("labels x classes", len(self.label) * len(rewards), _MAX_VOTES)
        votes = self.votes()
        others = votes.sum(1) - 1
        totals = (votes @ rewards.T)[self.task] - rewards.T[self.label]
        return totals / np.where(others > 0, others, np.nan)[self.task, None]

    def overlap(self, tasks: Ints) -> Ints:
        """[workers] how many of these tasks each worker labelled."""
        return np.bincount(self._by_task[tasks].indices, minlength=len(self.workers))

    def __repr__(self) -> str:
        return "<Labels: {labels:,} on {tasks:,} tasks by {workers:,} workers>".format(
            **self.counts()
        )

    def _span(self, worker: int) -> slice:
        return slice(*self._by_worker.indptr[worker : worker + 2])

    @cached_property
    def _by_task(self) -> sparse.csr_array:
        shape = (len(self.gold), len(self.workers))
        return sparse.csr_array((self.label.astype(np.int8) + 1, (self.task, self.worker)), shape)

    @cached_property
    def _by_worker(self) -> sparse.csc_array:
        return self._by_task.tocsc()
