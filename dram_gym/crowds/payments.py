"""From a crowd's past labels to a certified payment table for each worker."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import stats

from dram_gym.crowds import money
from dram_gym.crowds.batches import check_one_batch
from dram_gym.crowds.labels import Labels
from dram_gym.crowds.new_batch import recorded
from dram_gym.crowds.rare import RareClasses
from dram_gym.crowds.reading import as_labels
from dram_gym.design.certify import certify_all
from dram_gym.design.confidence import proportion_floor
from dram_gym.design.pricing import Requirements
from dram_gym.support import checks
from dram_gym.support.arrays import Floats, Ints

ASSUMPTION = (
    "The tables assume that the past reports were honest; that the same workers return, with the "
    "same skills, to tasks like the past ones; that tasks are independent, and not many from one "
    "document; and that they are assigned without regard to their content or their labels so far. "
    "They also assume that, before she works, nothing tells a worker whether a task is easy, or "
    "hints at its answer, as its batch or topic may: make one table for each batch."
)
MAX_WORKERS = 5000
_CANDIDATES = 20
_SLACK = 1e-3
_OVERLAP_SHARE = 0.1  # Of epsilon, for the share of a worker's labels that are checked.
_CONCLUSIVE = 400  # Shared tasks that would have shown a correlation of about 0.2.
GROWTH = 2 ** (np.arange(33) / 2)


@dataclass(frozen=True)
class PaymentTable:
    """One worker's certified payments, or the reason there are none.

    Attributes:
        worker: her name.
        reference: the worker she is to be checked against, or the best one tried.
        shared_tasks: how many tasks the two have both labelled.
        payments: her pay by her own label, then by the reference's; negative for a fine.
        expected_pay: what that pays her per task, on the past labels.
        pay_over_cost: `expected_pay` less the cost.
        largest_fine: the most that she can lose on one task.
        reason: why there are no payments.
        tasks_needed: if the two share too few tasks, about how many would do.
        unchecked_share: the share of her labels that it allows the reference not to share.
        reading: the options with which the design's file was read, and `pay` reads a batch.
    """

    worker: str
    reference: str | None = None
    shared_tasks: int = 0
    payments: dict[str, dict[str, float]] | None = None
    expected_pay: float | None = None
    pay_over_cost: float | None = None
    largest_fine: float | None = None
    reason: str | None = None
    tasks_needed: int | None = None
    unchecked_share: float | None = None
    reading: dict[str, Any] | None = None


def checked_terms(cost: Any, epsilon: Any, max_payment: Any) -> tuple[float, float, float]:
    """A design's three numbers, checked. No `max_payment` is an infinite one."""
    return (
        checks.as_number("cost", cost, strict=True),
        checks.as_number("epsilon", epsilon, 0, 1, strict=True),
        math.inf if max_payment is None else checks.as_number("max_payment", max_payment),
    )


def design_payments(
    labels: Any,
    cost: float,
    *,
    epsilon: float = 1e-3,
    max_payment: float | None = None,
    fines: bool = True,
    random_order: bool = False,
) -> list[PaymentTable]:
    """A table for each worker. With probability 1 - epsilon, all of them have both gaps >= 0.

    That assumes the past reports were honest, and holds against a reference who stays honest and
    shares as many of her tasks as before: the stakes make up for the labels that go unchecked. A
    worker's candidate references are the 20 with whom she shares most tasks, whatever they
    answered, and epsilon is divided among all the pairs tried, so picking the cheapest is safe.

    Args:
        labels: a file, a DataFrame with the columns task, worker and label, or `Labels`.
        cost: what looking at one task costs a worker.
        epsilon: the failure tolerance.
        max_payment: the largest reward or fine allowed, if any.
        fines: whether a payment may be negative.
        random_order: whether the tasks were served in random order. If not, a file whose order
            shows batches with different priors is refused.
    """
    cost, epsilon, limit = checked_terms(cost, epsilon, max_payment)
    crowd = as_labels(labels)
    checks.check_size(2, len(crowd.classes))
    checks.check_limit("the number of workers", len(crowd.workers), MAX_WORKERS)
    if not checks.as_flag("random_order", random_order):
        check_one_batch(crowd)
    trial = _Trial(
        crowd,
        Requirements(cost, limit / (1 + 2 * _SLACK), fines=checks.as_flag("fines", fines)),
        epsilon,
    )

    pays = [trial.certify(worker, trial.counts(worker))[1] for worker in range(len(crowd.workers))]
    has_table = np.array([np.isfinite(pay).any() for pay in pays])
    tables = []
    for worker, pay in enumerate(pays):
        if has_table[worker]:
            # A reference with a table of her own has a reason to stay honest, so prefer one.
            dependable = np.isfinite(pay) & has_table[trial.candidates[worker]]
            choice = np.where(dependable | ~dependable.any(), pay, np.inf).argmin()
            tables.append(trial.table(worker, int(choice)))
        else:
            tables.append(trial.refusal(worker))
    return [replace(table, reading=recorded(crowd)) for table in tables]


class _Trial:
    """The pairs of workers to try, and the level at which each is certified."""

    def __init__(self, crowd: Labels, terms: Requirements, epsilon: float) -> None:
        self.crowd, self.terms = crowd, terms
        self.candidates = [self._candidates(worker) for worker in range(len(crowd.workers))]
        self.level = epsilon / max(sum(map(len, self.candidates)), 1)
        self.rare = RareClasses(crowd)
        self._typical: Floats | None = None

    def counts(self, worker: int) -> Floats:
        """[candidates, d, d] the shared tasks by (her label, the candidate's)."""
        return self.crowd.pair_counts(worker, self.candidates[worker])

    def checked(self, worker: int, counts: Floats) -> Floats:
        """[candidates] a floor on the chance that a label of hers is checked."""
        shared = counts.sum((1, 2))
        alone = np.maximum(len(self.crowd.tasks_of(worker)) - shared, 0)
        return proportion_floor(shared, alone, _OVERLAP_SHARE * self.level)

    def certify(self, worker: int, counts: Floats, limited: bool = True) -> tuple[Floats, Floats]:
        """Each candidate's table and its pay, which is infinite where there is none.

        An unchecked label earns a fixed amount. So if a share q is checked, each checked label must
        gain c / q. It need not pay that much, so with fines the table is then shifted back down.
        """
        limit, cost = self.terms.max_payment if limited else math.inf, self.terms.cost
        checked = np.maximum(self.checked(worker, counts), 1e-12)
        levels = np.full(len(counts), (1 - _OVERLAP_SHARE) * self.level)
        rewards, pay, slack = np.zeros(counts.shape), *np.full((2, len(counts)), _SLACK)
        for k in np.arange(len(counts)).reshape((1, -1) if math.isinf(limit) else (-1, 1)):
            terms = self.terms._replace(max_payment=limit * checked[k].min(initial=1))
            rewards[k], pay[k] = certify_all(counts[k], levels[k], slack[k], terms)
        rewards /= checked[:, None, None]
        shift = self.terms.fines * np.minimum(cost / checked - cost, rewards.min((1, 2)) + limit)
        return rewards - shift[:, None, None], np.where(pay < np.inf, pay / checked - shift, np.inf)

    def table(self, worker: int, choice: int) -> PaymentTable:
        counts, names = self.counts(worker)[[choice]], self.crowd.classes
        (exact,), _ = self.certify(worker, counts)
        # Half a step is at most the share _SLACK of the range, which the certificate kept to spare.
        step = 10.0 ** math.floor(math.log10(2 * _SLACK * np.ptp(exact)))
        rewards = money.on_grid(exact, step, np.rint)
        pay = (counts[0] * rewards).sum() / counts.sum()
        return PaymentTable(
            *self._pair(worker, choice, counts[0]),
            payments=money.by_name(rewards, names),
            expected_pay=float(pay),
            pay_over_cost=float(pay) - self.terms.cost,
            largest_fine=max(0.0, -float(rewards.min())),
            unchecked_share=1 - float(self.checked(worker, counts)[0]),
        )

    def refusal(self, worker: int) -> PaymentTable:
        counts = self.counts(worker)
        if not len(counts):
            return PaymentTable(self.crowd.workers[worker], reason="shares no task with anybody")
        surprise = [_dependence(table) for table in counts]
        choice = int(np.argmin(surprise))
        informative = surprise[choice] < 0.001 / len(counts)
        choice = choice if informative else 0
        table = counts[choice]
        pair = self._pair(worker, choice, table)

        def certifies(counts: Floats) -> bool:
            return bool(np.isfinite(self.certify(worker, counts, limited=False)[1]).any())

        if math.isfinite(self.terms.max_payment) and certifies(counts):
            return PaymentTable(*pair, reason="needs payments past max_payment")
        if reason := self.rare.cause(lambda kept: certifies(counts[:, kept[:, None], kept].copy())):
            return PaymentTable(*pair, reason=reason)
        # Scaling up a table that shows no dependence would only scale up its noise.
        growth = self._growth(worker, table if informative else self._typical_pair(table.sum()))
        if not informative and (growth == 1 or table.sum() >= max(_CONCLUSIVE, 5 * table.size)):
            reason = "uninformative: her labels are no closer to any peer's than chance allows"
            return PaymentTable(*pair, reason=reason)
        if informative and (unused := np.flatnonzero(table.sum(-1) == 0)).size:
            name = self.crowd.classes[unused[0]]
            reason = f"too few shared tasks: she never used the label {name!r} on them"
            return PaymentTable(*pair, reason=reason)
        if growth is None:
            return PaymentTable(*pair, reason="too few shared tasks, or labels too alike to tell")
        needed = int(float(f"{growth * table.sum():.2g}"))
        whose = "" if informative else " for a typical pair of this crowd"
        reason = f"too few shared tasks: about {needed:,} would do{whose}"
        return PaymentTable(*pair, reason=reason, tasks_needed=needed)

    def _candidates(self, worker: int) -> Ints:
        overlap = self.crowd.overlap(self.crowd.tasks_of(worker))
        overlap[worker] = 0
        most = np.argsort(-overlap, kind="stable")[:_CANDIDATES]
        return most[overlap[most] > 0]

    def _pair(self, worker: int, choice: int, counts: Floats) -> tuple[str, str, int]:
        names = self.crowd.workers
        return names[worker], names[self.candidates[worker][choice]], int(counts.sum())

    def _typical_pair(self, tasks: float) -> Floats:
        if self._typical is None:
            self._typical = np.sum([self.counts(k).sum(0) for k in range(len(self.candidates))], 0)
        return self._typical * tasks / self._typical.sum()

    def _growth(self, worker: int, counts: Floats) -> float | None:
        """About how many times as many tasks it takes for these frequencies to certify."""
        more = np.rint(GROWTH[:, None, None] * counts)
        enough = np.isfinite(self.certify(worker, more, limited=False)[1])
        return float(GROWTH[enough][0]) if enough.any() else None


def _dependence(counts: Floats) -> float:
    """The p-value of Pearson's test that two workers' labels are independent."""
    seen = counts[counts.any(1)][:, counts.any(0)]
    if min(seen.shape) < 2 or seen.sum() < 2 * seen.size:
        return 1.0
    return float(stats.chi2_contingency(seen).pvalue)
