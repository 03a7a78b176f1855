"""One certified payment table for a whole crowd, paid against a random co-worker on each task."""

import math
from bisect import bisect_left
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dram_gym.crowds import money
from dram_gym.crowds.batches import check_one_batch
from dram_gym.crowds.labels import Labels
from dram_gym.crowds.new_batch import recorded
from dram_gym.crowds.parsing.names import typed
from dram_gym.crowds.payments import GROWTH, checked_terms
from dram_gym.crowds.pooled_proof import Proof, Tasks, certified, shapes_to_try
from dram_gym.crowds.rare import RareClasses
from dram_gym.crowds.reading import as_labels
from dram_gym.crowds.responses import Workforce
from dram_gym.support import checks
from dram_gym.support.arrays import Floats, Ints, normalized, off_diagonal

_BEYOND_CHANCE = 3.0  # In standard errors.
_LEAST_TASKS = 10
_KINDS_TO_CHOOSE_BY, _FINALISTS = 2000, 3
_STAKES = 2 ** (np.arange(49) / 16)  # Multiples of the least that are proved, up to 8.
_CAUTION = 1.2  # Skills are estimates, so honesty must hold at this many times the cost.
_SOMEBODY = 1e-3  # The least share of the labels that a table must keep honest.


@dataclass(frozen=True)
class PooledTable:
    """The crowd's certified payments, or the reason there are none.

    Attributes:
        tasks: how many tasks have two labels or more.
        payments: pay by a worker's label, then by her co-worker's; negative for a fine.
        expected_pay: what that pays for the average label, on the past labels.
        pay_over_cost: `expected_pay` less the cost.
        largest_fine: the most that a worker can lose on one task.
        doubtful: the workers who are expected to stop first, each with the reason. If too few
            stay honest, they are those to leave out, whom even the highest stakes would not keep.
        reason: why there are no payments.
        tasks_needed: if the tasks are too few, about how many like them would do.
        unchecked_share: the share of labels that it allows to be alone on their task.
        honest_share: an estimate of the share of labels whose workers stay honest.
        stakes: its stakes, as a multiple of those that the average worker needs.
        warning: why it should not be posted; only a table stored in format 3 has one.
        without_workers: the workers who were left out of its design.
        reading: the options with which the design's file was read, and `pay` reads a batch.
    """

    tasks: int
    payments: dict[str, dict[str, float]] | None = None
    expected_pay: float | None = None
    pay_over_cost: float | None = None
    largest_fine: float | None = None
    doubtful: dict[str, str] | None = None
    reason: str | None = None
    tasks_needed: int | None = None
    unchecked_share: float | None = None
    honest_share: float | None = None
    stakes: float | None = None
    warning: str | None = None
    without_workers: list[str] | None = None
    reading: dict[str, Any] | None = None


def design_pooled(
    labels: Any,
    cost: float,
    *,
    epsilon: float = 1e-3,
    max_payment: float | None = None,
    fines: bool = True,
    honest_share: float = 0.9,
    random_order: bool = False,
) -> PooledTable:
    """One table for everybody. With probability 1 - epsilon, the average worker's gaps are >= 0.

    That is proved for the worker of a label drawn from this crowd, against honest co-workers. The
    stakes are then raised until, by an estimate, enough of the workers stay honest. If no stakes
    will do, there are no payments, and the reason names the workers to leave out.

    Args:
        labels: a file, a DataFrame with the columns task, worker and label, or `Labels`.
        cost: what looking at one task costs a worker.
        epsilon: the failure tolerance.
        max_payment: the largest reward or fine allowed, if any.
        fines: whether a payment may be negative.
        honest_share: the share of the labels whose workers should stay honest.
        random_order: whether the tasks were served in random order. If not, a file whose order
            shows batches with different priors is refused.
    """
    wanted = max(checks.as_number("honest_share", honest_share, 0, 1), _SOMEBODY)
    cost, epsilon, limit = checked_terms(cost, epsilon, max_payment)
    crowd, fines = as_labels(labels), checks.as_flag("fines", fines)
    every = Tasks.of(crowd.votes())
    tasks = int(every.times @ (every.sizes > 1))
    if tasks < _LEAST_TASKS or len(crowd.classes) < 2:
        return PooledTable(tasks, reason="too few tasks have two labels, or there is one class")
    if not checks.as_flag("random_order", random_order):
        check_one_batch(crowd)

    trial = Trial(every, epsilon, cost, fines)
    if not (proofs := trial.proofs(limit)):
        return _refusal(trial, crowd, tasks)
    if not (fitting := [each for each in proofs if np.abs(each.table(cost)).max() <= limit]):
        least = min(np.abs(each.table(cost)).max() for each in proofs)
        return PooledTable(tasks, reason=f"needs payments of up to {least:g}, past max_payment")
    offer = _cheapest_that_keeps(wanted, fitting, trial, Workforce(crowd), limit)
    if offer.share < wanted:
        return PooledTable(tasks, doubtful=offer.doubtful, reason=_too_few(offer, wanted, crowd))
    return PooledTable(
        tasks,
        money.by_name(offer.rewards, crowd.classes),
        offer.pay,
        offer.pay - cost,
        max(0.0, -float(offer.rewards.min())),
        offer.doubtful,
        unchecked_share=float(every.times @ (every.sizes == 1)) / len(crowd.label),
        honest_share=offer.share,
        stakes=offer.stakes,
        without_workers=list(crowd.without_workers) or None,
        reading=recorded(crowd),
    )


class Trial:
    """The shapes to try. A large crowd chooses among them by a sample, and proves by all tasks."""

    def __init__(self, tasks: Tasks, epsilon: float, cost: float, fines: bool) -> None:
        self.tasks, self.joint = tasks, tasks.joint()
        self.epsilon, self.cost, self.fines = epsilon, cost, fines
        self.sample = tasks.thinned(_KINDS_TO_CHOOSE_BY)
        self.shapes = shapes_to_try(self.joint)

    def proofs(self, limit: float) -> list[Proof]:
        """Of agreement, and of the cheapest few shapes, with those within the limit first."""
        found = {
            k: proof for k in range(len(self.shapes)) if (proof := self._proof(k, self.sample))
        }

        def dearness(k: int) -> tuple[float, float]:
            table = found[k].table(self.cost)
            return max(np.abs(table).max(), limit), (table * self.joint).sum()

        finalists = sorted({0, *sorted(found, key=dearness)[:_FINALISTS]})
        if self.sample is not self.tasks:
            return [proof for k in finalists if (proof := self._proof(k, self.tasks))]
        return [found[k] for k in finalists if k in found]

    def growth(self) -> float | None:
        """About how many times as many tasks it takes for these frequencies to certify."""

        def enough(growth: float) -> bool:
            more = self.sample._replace(times=growth * self.sample.times)
            return any(self._proof(k, more) for k in range(len(self.shapes)))

        first = bisect_left(GROWTH.tolist(), True, 1, key=enough)
        return float(GROWTH[first]) if first < len(GROWTH) else None

    def certifies(self, classes: Ints) -> bool:
        """Whether the labels of these classes alone would get a table."""
        tasks = self.tasks._replace(votes=self.tasks.votes[:, classes])
        tasks = tasks.where(tasks.sizes > 0)
        if tasks.times @ (tasks.sizes > 1) < _LEAST_TASKS:
            return False
        return bool(Trial(tasks, self.epsilon, self.cost, self.fines).proofs(math.inf))

    def _proof(self, k: int, tasks: Tasks) -> Proof | None:
        return certified(self.shapes[k], tasks, self.epsilon, self.fines)


class _Offer(NamedTuple):
    """A table, its expected pay, and how the workers would answer it."""

    rewards: Floats
    pay: float
    stakes: float
    share: float
    doubtful: dict[str, str]


def _cheapest_that_keeps(
    wanted: float, proofs: list[Proof], trial: Trial, workers: Workforce, limit: float
) -> _Offer:
    """The cheapest table that keeps the share honest; or else the one that keeps the most."""

    def offer(proof: Proof, stakes: float, least: float = 0.0) -> _Offer:
        rewards = proof.table(stakes * trial.cost)
        pay = float((rewards * trial.joint).sum())
        outcome = workers.outcome(rewards, pay, _CAUTION * trial.cost, least)
        return _Offer(rewards, pay, stakes, *outcome)

    allowed = [
        [s for s in _STAKES.tolist() if np.abs(proof.table(s * trial.cost)).max() <= limit]
        for proof in proofs
    ]
    highest = [offer(proof, stakes[-1]) for proof, stakes in zip(proofs, allowed, strict=True)]

    def lowest(proof: Proof, stakes: list[float]) -> _Offer:
        k = bisect_left(stakes, True, key=lambda s: offer(proof, s, wanted).share >= wanted)
        return offer(proof, stakes[k])

    if reaching := [k for k, top in enumerate(highest) if top.share >= wanted]:
        return min((lowest(proofs[k], allowed[k]) for k in reaching), key=lambda each: each.pay)
    return max(highest, key=lambda each: (each.share, -len(each.doubtful)))


def _too_few(best: _Offer, wanted: float, crowd: Labels) -> str:
    reach = "that max_payment allows" if best.stakes < _STAKES[-1] else "up to 8 times the least"
    way = (
        f"Leave {len(best.doubtful):,} worker(s) out of the work, and design again with "
        f"--without-workers {typed([*crowd.without_workers, *best.doubtful], crowd.workers)}"
    )
    if len(crowd.workers) - len(best.doubtful) < 2:
        way = "Leaving workers out cannot help, since fewer than two would remain"
    percent = int(100 * best.share + 1e-9)  # Rounded down, so that 89.6% does not read as 90%.
    goal = "anybody" if wanted == _SOMEBODY else f"{wanted:.0%} of the labels"
    return f"no stakes {reach} keep {goal} honest; the most is {percent}%. {way}"


def _refusal(trial: Trial, crowd: Labels, tasks: int) -> PooledTable:
    joint = trial.joint
    if reason := RareClasses(crowd).cause(trial.certifies):
        return PooledTable(tasks, reason=reason)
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
