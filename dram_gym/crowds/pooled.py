"""One certified payment table for a whole crowd, paid against a random co-worker on each task."""

import math
from bisect import bisect_left
from dataclasses import dataclass
from typing import Any

import numpy as np

from dram_gym.crowds import money
from dram_gym.crowds.batches import warn_of_batches
from dram_gym.crowds.labels import Labels
from dram_gym.crowds.payments import GROWTH, checked_terms
from dram_gym.crowds.pooled_proof import Tasks, certified, shapes_to_try
from dram_gym.crowds.reading import as_labels
from dram_gym.support import checks
from dram_gym.support.arrays import Floats, normalized, off_diagonal

_DOUBT = 2.0  # A worker is listed if her loss is this many standard errors.
_BEYOND_CHANCE = 3.0  # In standard errors.
_LEAST_TASKS = 10
_KINDS_TO_CHOOSE_BY, _FINALISTS = 2000, 3


@dataclass(frozen=True)
class PooledTable:
    """The crowd's certified payments, or the reason there are none.

    Attributes:
        tasks: how many tasks have two labels or more.
        payments: pay by a worker's label, then by her co-worker's; negative for a fine.
        expected_pay: what that pays for the average label, on the past labels.
        pay_over_cost: `expected_pay` less the cost.
        largest_fine: the most that a worker can lose on one task.
        doubtful: the workers for whom the data suggest that it fails, each with the reason.
        reason: why there are no payments.
        tasks_needed: if the tasks are too few, about how many like them would do.
    """

    tasks: int
    payments: dict[str, dict[str, float]] | None = None
    expected_pay: float | None = None
    pay_over_cost: float | None = None
    largest_fine: float | None = None
    doubtful: dict[str, str] | None = None
    reason: str | None = None
    tasks_needed: int | None = None


def design_pooled(
    labels: Any,
    cost: float,
    *,
    epsilon: float = 1e-3,
    max_payment: float | None = None,
    fines: bool = True,
) -> PooledTable:
    """One table for everybody. With probability 1 - epsilon, the average worker's gaps are >= 0.

    It speaks for the worker of a label drawn from this crowd, against honest co-workers, and not
    for each worker. It warns if the order of the tasks shows batches with different priors.

    Args:
        labels: a file, a DataFrame with the columns task, worker and label, or `Labels`.
        cost: what looking at one task costs a worker.
        epsilon: the failure tolerance.
        max_payment: the largest reward or fine allowed, if any.
        fines: whether a payment may be negative.
    """
    cost, epsilon, limit = checked_terms(cost, epsilon, max_payment)
    crowd, fines = as_labels(labels), checks.as_flag("fines", fines)
    every = Tasks.of(crowd.votes())
    tasks = int(every.times @ (every.sizes > 1))
    if tasks < _LEAST_TASKS or len(crowd.classes) < 2:
        return PooledTable(tasks, reason="too few tasks have two labels, or there is one class")
    warn_of_batches(crowd)

    joint = every.joint()
    trial = _Trial(every, epsilon, cost, fines)
    if not (tables := trial.tables(limit)):
        return _refusal(trial, joint, crowd, tasks)
    if not (fitting := [each for each in tables if np.abs(each).max() <= limit]):
        least = min(np.abs(each).max() for each in tables)
        return PooledTable(tasks, reason=f"needs payments of up to {least:g}, past max_payment")
    rewards = min(fitting, key=lambda each: (each * joint).sum())
    pay = float((rewards * joint).sum())
    payments, fine = money.by_name(rewards, crowd.classes), max(-float(rewards.min()), 0.0)
    return PooledTable(tasks, payments, pay, pay - cost, fine, _doubtful(crowd, rewards, cost))


class _Trial:
    """The shapes to try. A large crowd chooses among them by a sample, and proves by all tasks."""

    def __init__(self, tasks: Tasks, epsilon: float, cost: float, fines: bool) -> None:
        self.tasks, self.joint, self.terms = tasks, tasks.joint(), (epsilon, cost, fines)
        self.sample = tasks.thinned(_KINDS_TO_CHOOSE_BY)
        self.shapes = shapes_to_try(self.joint)

    def tables(self, limit: float) -> list[Floats]:
        """Certified tables, among which is the cheapest within the limit."""
        found = {
            k: table
            for k in range(len(self.shapes))
            if (table := self._table(k, self.sample)) is not None
        }
        if self.sample is self.tasks:
            return list(found.values())
        best = sorted(
            found, key=lambda k: (max(np.abs(found[k]).max(), limit), (found[k] * self.joint).sum())
        )
        proved = (self._table(k, self.tasks) for k in sorted({0, *best[:_FINALISTS]}))
        return [table for table in proved if table is not None]

    def growth(self) -> float | None:
        """About how many times as many tasks it takes for these frequencies to certify."""

        def enough(growth: float) -> bool:
            more = self.sample._replace(times=growth * self.sample.times)
            return any(self._table(k, more) is not None for k in range(len(self.shapes)))

        first = bisect_left(GROWTH.tolist(), True, 1, key=enough)
        return float(GROWTH[first]) if first < len(GROWTH) else None

    def _table(self, k: int, tasks: Tasks) -> Floats | None:
        return certified(self.shapes[k], tasks, *self.terms)


def _refusal(trial: _Trial, joint: Floats, crowd: Labels, tasks: int) -> PooledTable:
    if (unused := np.flatnonzero(joint.sum(1) == 0)).size:
        return PooledTable(
            tasks, reason=f"no task with two labels has the label {crowd.classes[unused[0]]!r}"
        )
    if not _agree_beyond_chance(trial.tasks, joint):  # Scaling up would only scale up the noise.
        return PooledTable(
            tasks,
            reason=f"on these {tasks:,} tasks workers agree no more than chance allows, so nothing "
            "shows that more tasks would do",
        )
    beliefs = normalized(joint)
    distances = off_diagonal(np.abs(beliefs[:, None] - beliefs).sum(-1), np.inf)
    alike = (crowd.classes[k] for k in np.unravel_index(distances.argmin(), distances.shape))
    growth = trial.growth()
    needed = None if growth is None else int(float(f"{growth * tasks:.2g}"))
    reason = (
        f"{tasks:,} tasks cannot rule out that lying or shirking pays, and "
        + (f"about {needed:,} would do; " if needed else "more like them would hardly help; ")
        + "{!r} and {!r} are the labels hardest to tell apart".format(*alike)
    )
    return PooledTable(tasks, reason=reason, tasks_needed=needed)


def _agree_beyond_chance(tasks: Tasks, joint: Floats) -> bool:
    checked = tasks.where(tasks.sizes > 1)
    (votes, times), sizes, shares = checked, checked.sizes, joint.sum(1)
    agreeing = (votes * (votes - 1)).sum(1) / (sizes - 1)
    excess = agreeing - 2 * votes @ shares + sizes * (shares @ shares)  # Of mean 0 by chance.
    return bool(times @ excess > _BEYOND_CHANCE * math.sqrt(times @ excess**2))


def _doubtful(crowd: Labels, rewards: Floats, cost: float) -> dict[str, str]:
    """The workers whom abstaining, a constant or a lie would have paid clearly better."""
    pays, found = crowd.pay_for_each_report(rewards), {}
    order = np.argsort(crowd.worker, kind="stable")
    for name, own in zip(
        crowd.workers, np.split(order, np.bincount(crowd.worker).cumsum()), strict=False
    ):
        own = own[~np.isnan(pays[own, 0])]
        if len(own) < _LEAST_TASKS:
            continue
        options, said = pays[own], crowd.label[own]
        honest = options[np.arange(len(own)), said]
        others = {
            "staying away": (cost - honest)[:, None],
            "always giving one label": options - (honest - cost)[:, None],
        }
        for x in np.flatnonzero(np.bincount(said) >= _LEAST_TASKS):
            others[f"changing the label {crowd.classes[x]!r}"] = (options - honest[:, None])[
                said == x
            ]
        for what, gains in others.items():
            if (
                gains.mean(0) > _DOUBT * gains.std(0, ddof=1) / math.sqrt(len(gains)) + 1e-12
            ).any():
                found[name] = f"{what} would have paid her better"
                break
    return found
