"""One certified payment table for a whole crowd, paid against a random co-worker on the same task.

Let F[x, r] be a task's share of ordered pairs of workers with labels (x, r). The law of an average
worker and her co-worker is the mean of F over tasks, and tasks are independent. So what any
strategy is paid is the mean of a bounded number per task. docs/payments.md has the proof.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from dram_gym.crowds import money
from dram_gym.crowds.labels import Labels
from dram_gym.crowds.payments import checked_terms
from dram_gym.crowds.reading import as_labels
from dram_gym.design import shapes
from dram_gym.support import checks
from dram_gym.support.arrays import Floats, Ints, diagonal, normalized, off_diagonal

_FOLDS, _GRADES = 3, 40
_DEPTHS = 2.0 ** np.arange(-5, 8)
_DOUBT = 2.0  # A worker is listed if her loss is this many standard errors.
_LEAST_TASKS = 10


@dataclass(frozen=True)
class PooledTable:
    """The crowd's certified payments, or the reason there are none.

    Attributes:
        tasks: how many tasks have two labels or more; only those count.
        payments: pay by a worker's label, then by her co-worker's; negative for a fine.
        expected_pay: what that pays the average worker per task, on the past labels.
        pay_over_cost: `expected_pay` less the cost.
        largest_fine: the most that a worker can lose on one task.
        doubtful: the workers for whom the data suggest that it fails, each with the reason.
        reason: why there are no payments.
    """

    tasks: int
    payments: dict[str, dict[str, float]] | None = None
    expected_pay: float | None = None
    pay_over_cost: float | None = None
    largest_fine: float | None = None
    doubtful: dict[str, str] | None = None
    reason: str | None = None


def design_pooled(
    labels: Any,
    cost: float,
    *,
    epsilon: float = 1e-3,
    max_payment: float | None = None,
    fines: bool = True,
) -> PooledTable:
    """One table for everybody. With probability 1 - epsilon, the average worker's gaps are >= 0.

    It speaks for a worker drawn from this crowd, against honest co-workers, and not for each one.

    Args:
        labels: a file, a DataFrame with the columns task, worker and label, or `Labels`.
        cost: what looking at one task costs a worker.
        epsilon: the failure tolerance.
        max_payment: the largest reward or fine allowed, if any.
        fines: whether a payment may be negative.
    """
    cost, epsilon, limit = checked_terms(cost, epsilon, max_payment)
    crowd, fines = as_labels(labels), checks.as_flag("fines", fines)
    votes = crowd.votes()
    votes = votes[votes.sum(1) > 1]
    if len(votes) < _LEAST_TASKS or votes.shape[1] < 2:
        return PooledTable(
            len(votes), reason="too few tasks have two labels, or there is one class"
        )

    found = [
        _certified(shape, tasks, share * epsilon, cost, fines)
        for shape, tasks, share in _trials(votes)
    ]
    tables = [each for each in found if each is not None]
    joint = _Tasks.of(votes).joint()
    if not tables:
        return PooledTable(len(votes), reason=_obstacle(joint, crowd, len(votes)))
    if not (fitting := [each for each in tables if np.abs(each).max() <= limit]):
        least = min(np.abs(each).max() for each in tables)
        return PooledTable(
            len(votes), reason=f"needs payments of up to {least:g}, past max_payment"
        )
    rewards = min(fitting, key=lambda each: (each * joint).sum())
    pay = float((rewards * joint).sum())
    payments, fine = money.by_name(rewards, crowd.classes), max(-float(rewards.min()), 0.0)
    return PooledTable(len(votes), payments, pay, pay - cost, fine, _doubtful(crowd, rewards, cost))


def mean_floor(values: Floats, times: Ints, least: float, level: float) -> float:
    """A bound that exceeds the mean m of independent `values` with probability at most `level`.

    Each value is at least `least`, and occurs `times` times. For a pivot below `least`, the product
    of (value - pivot) / (m - pivot) has expectation at most 1, and so has its average over several
    pivots. By Markov's inequality, any m that takes the average past 1 / level can be ruled out.
    """
    pivots = least - _DEPTHS * max(abs(least), 1.0)
    logs, tasks = times @ np.log(values[:, None] - pivots), times.sum()
    low, high = least, float(times @ values / tasks)
    for _ in range(30):
        middle = (low + high) / 2
        evidence = np.logaddexp.reduce(logs - tasks * np.log(middle - pivots)) - math.log(
            len(pivots)
        )
        low, high = (middle, high) if evidence > -math.log(level) else (low, middle)
    return low


class _Tasks(NamedTuple):
    """The distinct [K, d] counts of labels on a task, and [K] how many tasks have each."""

    votes: Floats
    times: Ints

    @classmethod
    def of(cls, votes: Ints) -> Self:
        distinct, times = np.unique(votes, axis=0, return_counts=True)
        return cls(distinct.astype(float), times)

    @property
    def weights(self) -> Floats:
        """[K, d] each label's count, over the task's number of ordered pairs."""
        sizes = self.votes.sum(1, keepdims=True)
        return self.votes / (sizes * (sizes - 1))

    def joint(self) -> Floats:
        weighted = self.weights * self.times[:, None]
        return normalized(weighted.T @ self.votes - np.diag(weighted.sum(0)), (0, 1))

    def values(self, shape: Floats, x: int) -> Floats:
        """[K, d] the sum over r of F[x, r] S[z, r]: what reporting z in place of x is paid."""
        return self.weights[:, [x]] * (self.votes @ shape.T - shape[:, x])


def _trials(votes: Ints) -> Iterator[tuple[Floats, _Tasks, float]]:
    """Shapes of whole numbers, the tasks that may test each, and its share of epsilon.

    Agreement owes nothing to the data, so all tasks test it. A fitted shape is tested only on
    the tasks that it was not fitted to.
    """
    yield np.eye(votes.shape[1]), _Tasks.of(votes), 0.4
    fold = np.arange(len(votes)) % _FOLDS
    for held in range(_FOLDS):
        yield _fitted(_Tasks.of(votes[fold == held])), _Tasks.of(votes[fold != held]), 0.6 / _FOLDS


def _fitted(tasks: _Tasks) -> Floats:
    """The usual shape whose weakest point, a lie or a constant, is safest in standard errors."""
    joint, d = tasks.joint(), tasks.votes.shape[1]

    def safety(shape: Floats) -> float:
        values = np.stack([tasks.values(shape, x) for x in range(d)], axis=1)
        losses = diagonal(values)[..., None] - values
        losses = np.concatenate([losses[:, ~np.eye(d, dtype=bool)], losses.sum(1)], axis=1)
        mean = np.average(losses, 0, tasks.times)
        return (mean / np.sqrt(np.average((losses - mean) ** 2, 0, tasks.times) + 1e-9)).min()

    if len(tasks.times) * d * d > checks.MAX_TABLE_CELLS:  # Some tasks will do to choose a shape.
        keep = slice(None, None, len(tasks.times) * d * d // checks.MAX_TABLE_CELLS + 1)
        tasks = _Tasks(tasks.votes[keep], tasks.times[keep])
    found = shapes.candidates(joint)
    found = found - found.min(1, keepdims=True)
    graded = np.rint(_GRADES * found / np.maximum(found.max((1, 2), keepdims=True), 1e-12))
    return max(graded, key=safety)


def _certified(
    shape: Floats, tasks: _Tasks, level: float, cost: float, fines: bool
) -> Floats | None:
    """The table  base + unit x shape  that the tasks prove truthful, or None.

    No check needs a share of `level` of its own. If some lie really pays, a table comes only if
    that lie's bound is wrong. If none does, only two bounds can mislead: on the best constant and
    on pay.
    """
    d, top = len(shape), max(shape.max(), 1)
    shape, sizes = shape / top, np.unique(tasks.votes.sum(1))
    earned, constants = np.zeros(len(tasks.times)), np.zeros(tasks.votes.shape)
    for x in range(d):
        values = tasks.values(shape, x)
        earned, constants = earned + values[:, x], constants + values
        for z in set(range(d)) - {x}:  # E sum over r of F[x, r] (S[x, r] - S[z, r]) > 0
            least = _least_loss(shape[x] - shape[z], x, sizes)
            if mean_floor(values[:, x] - values[:, z], tasks.times, least, level) <= 0:
                return None
    level = level / (1 + fines)
    # unit x E (truth - the best constant) >= c,  and  base + unit x E truth >= c.
    gain = min(
        mean_floor(earned - constants[:, z], tasks.times, -shape[z].max(), level) for z in range(d)
    )
    if gain <= 0:
        return None
    unit = money.rounded_up(cost / gain / top)
    base = (
        cost - unit * top * mean_floor(earned, tasks.times, 0.0, level) + 1e-6 * unit
        if fines
        else 0.0
    )
    return money.on_grid(np.rint(shape * top) * unit + base, money.step_of(unit), np.ceil)


def _least_loss(losses: Floats, x: int, sizes: Floats) -> float:
    """The least sum over r of F[x, r] losses[r], on a task whose number of labels k is in `sizes`.

    With a of them x, it is at least  a ((a - 1) losses[x] + (k - a) the least other) / k (k - 1).
    """
    other, least = np.delete(losses, x).min(), 0.0
    for k in sizes:
        a = np.arange(k + 1)
        least = min(least, (a * ((a - 1) * losses[x] + (k - a) * other)).min() / (k * (k - 1)))
    return least


def _obstacle(joint: Floats, crowd: Labels, tasks: int) -> str:
    if (unused := np.flatnonzero(joint.sum(1) == 0)).size:
        return f"no task with two labels has the label {crowd.classes[unused[0]]!r}"
    beliefs = normalized(joint)
    distances = off_diagonal(np.abs(beliefs[:, None] - beliefs).sum(-1), np.inf)
    alike = (crowd.classes[k] for k in np.unravel_index(distances.argmin(), distances.shape))
    return (
        f"{tasks:,} tasks cannot rule out that lying or shirking pays; "
        "{!r} and {!r} are the labels hardest to tell apart".format(*alike)
    )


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
