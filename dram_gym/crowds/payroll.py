"""Saved payment tables, and what they pay for a new batch of labels. Nothing is sent to anybody."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from os import PathLike
from typing import Any

import numpy as np

from dram_gym.crowds import new_batch
from dram_gym.crowds.labels import Labels
from dram_gym.crowds.payments import PaymentTable
from dram_gym.crowds.pooled import PooledTable
from dram_gym.design.confidence import proportion_floor
from dram_gym.support import checks, storage
from dram_gym.support.arrays import Floats

_FORMAT, _VERSION = "dram-gym-payments", 4
_FALSE_ALARMS, _LEAST_LOSS = 1e-3, 0.02  # The second is a share of the gain from work.
Tables = PooledTable | Sequence[PaymentTable]


@dataclass(frozen=True)
class Payout:
    """What one worker has earned.

    Attributes:
        worker: her name.
        labels: how many tasks she labelled.
        unchecked: those of them with nobody to check her against. Each earns the expected pay.
        total: her pay for them all; None if there is no table for her.
    """

    worker: str
    labels: int
    unchecked: int
    total: float | None


def save_tables(
    path: str | PathLike[str], tables: Tables, *, notes: Any = None, overwrite: bool = False
) -> None:
    """Write a pooled table, or the workers' own tables, as JSON. `notes` is any JSON value."""
    pooled = isinstance(tables, PooledTable)
    kept = [
        # A pooled table that has payments needs no more tasks, and the format has no such key.
        {key: value for key, value in asdict(each).items() if key != "tasks_needed" or not pooled}
        for each in _each(tables)
        if each.payments
    ]
    if not kept:
        raise ValueError(f"there is no certified table to write to {path}")
    # Only a table of format 3 has a warning. It stands first, where a reader will see it.
    body = {"warning": kept[0].pop("warning"), "pooled": kept[0]} if pooled else {"tables": kept}
    storage.write_json(
        path, {"format": _FORMAT, "version": _VERSION, **body, "notes": notes}, overwrite=overwrite
    )


def load_tables(path: str | PathLike[str]) -> Tables:
    """Read what `save_tables` or `dram-gym design --out` wrote."""
    data = storage.read_json(path)
    with storage.parsing(str(path), data, _FORMAT, _VERSION):
        tables: Any = (
            PooledTable(**data["pooled"], warning=data.get("warning"))
            if "pooled" in data
            else [PaymentTable(**each) for each in data["tables"]]
        )
        for table in _each(tables):
            _matrix(table, list(table.payments or ()))
            for name in dict(table.reading or {}):
                checks.check_choice("option of the reading", name, new_batch.CARRIED)
        return tables


def reading_of(tables: Tables) -> dict[str, Any]:
    """The options with which the design read its file."""
    first, *rest = [each.reading or {} for each in _each(tables)] or [{}]
    if any(each != first for each in rest):
        raise ValueError("these tables read their files in different ways; pay with each in turn")
    return first


def pay(labels: Any, tables: Tables, **reading: Any) -> list[Payout]:
    """Each worker's total for a batch.

    Under a pooled table, a label earns its mean pay against all the other labels of its task. Under
    her own table, it is paid against her reference's label. A worker whom the design left out is
    left out here too. It warns if clearly more labels are unchecked than a table allowed for.

    Args:
        labels: a file or a DataFrame, which is read as the design read its own; or `Labels`.
        tables: from `design_pooled`, `design_payments` or `load_tables`.
        **reading: options of `read_labels`, which outrank those that the table records.
    """
    design = reading_of(tables)
    if not isinstance(labels, Labels):
        labels = new_batch.read_batch(labels, design, reading)
    elif reading:
        raise ValueError(f"these labels have been read already; give {[*reading]} to read_labels")
    classes = {name for table in _each(tables) for name in table.payments or ()}
    if isinstance(tables, PooledTable):
        crowd = new_batch.payable(labels, design, classes, (), tables.without_workers or ())
    else:
        named = {name for each in tables for name in (each.worker, each.reference) if name}
        crowd = new_batch.payable(labels, design, classes, named, ())
    counts = np.bincount(crowd.worker, minlength=len(crowd.workers)).tolist()
    _warn_of_unpaid(crowd.missing, classes)
    if isinstance(tables, PooledTable):
        options = crowd.pay_for_each_report(_matrix(tables, crowd.classes))
        if tables.warning or tables.honest_share == 0:  # Format 2 has the share, and no warning.
            said = tables.warning or "it is expected to keep nobody honest, so do not post it"
            warnings.warn(f"its design said: {said}", stacklevel=2)
        earned = options[np.arange(len(options)), crowd.label]
        alone = np.isnan(earned)
        earned[alone] = tables.expected_pay
        unchecked, totals = (
            np.bincount(crowd.worker, each, len(counts)).tolist() for each in (alone, earned)
        )
        _warn_of_unchecked([(Payout("the crowd", len(alone), int(alone.sum()), None), tables)])
        return list(map(Payout, crowd.workers, counts, map(int, unchecked), totals))
    own = {table.worker: table for table in tables if table.payments}
    if not own.keys() & crowd.workers:
        raise ValueError("no worker in these labels has a table; a pooled table pays anybody")
    payouts = [
        _by_own_table(crowd, k, own[name])
        if name in own
        else Payout(name, counts[k], counts[k], None)
        for k, name in enumerate(crowd.workers)
    ]
    _warn_of_unchecked([(each, own[each.worker]) for each in payouts if each.worker in own])
    return payouts


def _each(tables: Tables) -> Sequence[PooledTable | PaymentTable]:
    return [tables] if isinstance(tables, PooledTable) else tables


def _warn_of_unpaid(missing: Sequence[str], paid: set[str]) -> None:
    if unpaid := [word.strip() for word in missing if word.strip() in paid]:
        warnings.warn(
            f"--missing leaves out the labels {unpaid}, which the table pays for. If you meant one "
            "label that holds a comma, put it in double quotes",
            stacklevel=3,
        )


def _warn_of_unchecked(paid: Sequence[tuple[Payout, PooledTable | PaymentTable]]) -> None:
    """A table of format 1 does not say what it allows for, so that is taken to be none."""
    labels, unchecked = np.array([(each.labels, each.unchecked) for each, _ in paid]).T
    floors = proportion_floor(unchecked, labels - unchecked, _FALSE_ALARMS / len(paid))
    short = [
        (each, table.unchecked_share)
        for (each, table), floor in zip(paid, floors, strict=True)
        if 1 - floor < (1 - _LEAST_LOSS) * (1 - (table.unchecked_share or 0))
    ]
    if short:
        each, allowed = short[0]
        allows = "does not say that it allows for any"
        warnings.warn(
            f"{each.unchecked / each.labels:.0%} of the labels of {each.worker} are unchecked, but "
            f"the table {allows if allowed is None else f'allows for {allowed:.0%}'}"
            + f", and {len(short) - 1:,} more workers are alike" * (len(short) > 1)
            + ". Honest work may not have paid; design again, from a file like this batch",
            stacklevel=3,
        )


def _by_own_table(crowd: Labels, worker: int, table: PaymentTable) -> Payout:
    rewards, labels = _matrix(table, crowd.classes), len(crowd.tasks_of(worker))
    shared = np.zeros_like(rewards)
    if table.reference in crowd.workers:
        shared = crowd.pair_counts(worker, np.array([crowd.workers.index(table.reference)]))[0]
    unchecked = labels - int(shared.sum())
    return Payout(
        table.worker,
        labels,
        unchecked,
        float((shared * rewards).sum()) + unchecked * (table.expected_pay or 0),
    )


def _matrix(table: PooledTable | PaymentTable, classes: Sequence[str]) -> Floats:
    """A table's payments for these classes, in their order."""
    payments = table.payments
    if not payments or not isinstance(payments, Mapping):
        raise ValueError(f"the table has no payments: {table.reason or 'they are missing'}")
    checks.as_floats("expected_pay", table.expected_pay)
    checks.as_number("unchecked_share", table.unchecked_share or 0, 0, 1)
    if lacking := [name for name in classes if name not in payments]:
        raise ValueError(
            f"the table has no pay for the label {lacking[0]!r}, only for {list(payments)}; "
            "correct it in the file, or leave such labels out, unpaid, with --missing"
        )
    return checks.as_floats(
        "payments", [[payments[own][other] for other in classes] for own in classes]
    )
