"""dram-gym design and pay"""

import shlex
import sys
import warnings
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from dram_gym.cli import label_files, options, output
from dram_gym.cli.label_files import LabelFiles
from dram_gym.evaluation.tables import Table, as_csv, printable
from dram_gym.support import storage

_POOLED, _MOST_REASONS = "--pooled may give one for the whole crowd", 10


@label_files.reads_labels
def design(
    reading: dict[str, Any],
    labels: LabelFiles,
    cost: Annotated[float, typer.Option(help="What looking at one task costs a worker.")],
    pooled: Annotated[
        bool, typer.Option("--pooled", help="One table for the whole crowd.")
    ] = False,
    fines: Annotated[bool, typer.Option(help="Whether a payment may be negative.")] = True,
    epsilon: Annotated[float, typer.Option(help="The chance that any table is wrong.")] = 1e-3,
    max_payment: Annotated[float | None, typer.Option(help="The largest reward or fine.")] = None,
    honest_share: Annotated[
        float | None,
        typer.Option(help="With --pooled, the share of labels to keep honest. Default: 0.9."),
    ] = None,
    random_order: Annotated[
        bool,
        typer.Option(
            "--random-order", help="The tasks were served in random order, not as listed."
        ),
    ] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the tables, for pay.")
    ] = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Certify a payment table for each worker, or one for the whole crowd."""
    label_files.check_output(out, overwrite, *labels)
    from dram_gym import crowds  # Loads pandas.
    from dram_gym.crowds.payments import ASSUMPTION

    limits: dict[str, Any] = {"epsilon": epsilon, "max_payment": max_payment, "fines": fines}
    if honest_share is not None:
        if not pooled:
            raise ValueError(
                "--honest-share needs --pooled; a worker's own table is proved for her"
            )
        limits["honest_share"] = honest_share
    with label_files.explained(crowds.read_labels(labels, **reading)) as crowd:
        make = crowds.design_pooled if pooled else crowds.design_payments
        found: Any = make(crowd, cost, random_order=random_order, **limits)
        _check_some_table([found] if pooled else found, pooled)
    advice = []
    if not pooled and 2 * sum(bool(each.payments) for each in found) < len(found):
        advice.append(f"most workers get no table of their own; {_POOLED}")
    terms = {"cost": cost, "epsilon": epsilon, "fines": fines, "assumption": ASSUMPTION}
    if out is not None:
        crowds.save_tables(out, found, notes=crowd.counts() | terms, overwrite=overwrite)
    if as_json:
        body = {"pooled": asdict(found)} if pooled else {"tables": list(map(asdict, found))}
        output.show_json(crowd.counts() | terms | {"notes": [*crowd.notes, *advice]} | body)
        return
    label_files.say_read(crowd.counts(), [*crowd.notes, *advice])
    output.say(ASSUMPTION)
    (_show_pooled if pooled else _show_own)(found, epsilon, fines)
    if out is not None:
        command = f"dram-gym pay NEW_LABELS --table {shlex.quote(str(out))}"
        output.say(f"Wrote {out}. To apply it: {command}")


@label_files.reads_labels
def pay(
    reading: dict[str, Any],
    labels: LabelFiles,
    table: Annotated[Path, typer.Option(metavar="FILE", help="A file from design --out.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The CSV file to write. Default: print it.")
    ] = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Work out each worker's total for a new batch. It sends nothing to anybody."""
    label_files.check_output(out, overwrite, *labels, table)
    from dram_gym import crowds  # Loads pandas.
    from dram_gym.crowds import new_batch, payroll

    def aside(text: str) -> None:
        print(printable(text), file=sys.stderr)

    tables = crowds.load_tables(table)
    recording = warnings.catch_warnings(record=True, action="always")
    recorded = payroll.reading_of(tables)
    crowd = new_batch.read_batch(labels, recorded, reading)
    with label_files.explained(crowd), recording as caught:
        payouts = crowds.pay(crowd, tables)
    for each in caught:
        aside(f"Warning: {each.message}")
    counts = {name: count for name, count in crowd.counts().items() if name != "gold_tasks"}
    label_files.say_read(counts, crowd.notes, aside)
    if recorded:
        aside(f"Note: the table records this reading: {recorded}")
    paid = [each for each in payouts if each.total is not None]
    total = sum(each.total or 0 for each in paid)
    if unchecked := sum(each.unchecked for each in paid):
        aside(
            f"Note: {unchecked:,} of {sum(each.labels for each in paid):,} labels had nobody to be "
            "checked against, and earn the expected pay. Such tasks give no reason to work."
        )
    if len(paid) < len(payouts):
        aside(
            f"Note: {len(payouts) - len(paid):,} workers have no table, and their total is empty."
        )
    rows = [asdict(each) | {"total": each.total and round(each.total, 10)} for each in payouts]
    if out is None:
        print(as_csv(rows), end="")
    else:
        storage.write_text(out, as_csv(rows), overwrite=overwrite)
    aside(f"In all {total:,.10g}, for {len(paid):,} workers. Nothing was sent.")


def _check_some_table(tables: list[Any], pooled: bool) -> None:
    if any(each.payments for each in tables):
        return
    if pooled:
        raise ValueError(f"there is no table for the whole crowd:\n  {tables[0].reason}")
    reasons = [f"  {each.worker!r}: {each.reason}" for each in tables[:_MOST_REASONS]]
    raise ValueError("\n".join([f"no worker gets a table of her own; {_POOLED}", *reasons]))


def _show_pooled(table: Any, epsilon: float, fines: bool) -> None:
    output.say(
        f"Proved: except with probability {epsilon:g}, this table makes honest work the best "
        "choice of the average worker, while her co-workers are honest."
    )
    output.say(
        f"Estimated, from each worker's fitted skill: {table.honest_share:.0%} of the labels stay "
        f"honest once workers answer each other. The stakes are {table.stakes:.2f} times those "
        "that the average worker needs"
        + ("." if table.stakes == 1 else f", which adds about {_added(table):.3g} a label.")
    )
    print()
    output.say(f"Against a random co-worker ({table.tasks:,} tasks): {_terms(table, fines)}")
    _show_payments(table.payments, "a co-worker's", fines)
    if table.doubtful:
        output.show(Table(["it seems to fail for", "because"], list(table.doubtful.items()), 2))


def _show_own(tables: Any, epsilon: float, fines: bool) -> None:
    output.say(
        f"Proved: except with probability {epsilon:g}, every table makes honest work a worker's "
        "best choice while her reference is honest, and shares as many of her tasks as before."
    )
    print()
    paid = {each.worker for each in tables if each.payments}
    for each in tables:
        if each.payments:
            caveat = "" if each.reference in paid else f" {each.reference} has no table."
            pair = f"{each.worker}, checked against {each.reference}"
            output.say(
                f"{pair} ({each.shared_tasks:,} shared tasks): {_terms(each, fines)}{caveat}"
            )
            _show_payments(each.payments, "the reference's", fines)
    if refused := [[each.worker, str(each.reason)] for each in tables if not each.payments]:
        output.show(Table(["no table for", "because"], refused, 2))


def _added(table: Any) -> float:
    return float(table.expected_pay * (1 - 1 / table.stakes))


def _terms(table: Any, fines: bool) -> str:
    fine = f"; largest fine {table.largest_fine:.12g}" if fines else ""
    return f"expected pay {table.expected_pay:.4g}, {table.pay_over_cost:.3g} over cost{fine}."


def _show_payments(payments: dict[str, dict[str, float]], whose: str, fines: bool) -> None:
    from dram_gym.crowds import money

    base = 0.0 if fines else min(min(row.values()) for row in payments.values())
    if not fines:
        output.say(f"Base pay {money.text(base)} a task, plus this bonus:")
    rows = [
        [name, *(money.text(pay - base) for pay in row.values())] for name, row in payments.items()
    ]
    output.show(Table([f"her label \\ {whose}", *payments], rows))
