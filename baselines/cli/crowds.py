"""dram-gym calibrate and design"""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from dram_gym.evaluation.tables import Table

from . import options, output

LabelFile = Annotated[Path, typer.Argument(metavar="LABELS", help="A CSV or xlsx file of labels.")]
Columns = Annotated[
    str | None,
    typer.Option(
        metavar="LIST",
        help="Roles in order (worker,task,label,gold,skip), or titles (task=image,label=vote).",
    ),
]
Layout = Annotated[
    str | None, typer.Option(metavar="long|wide", help="A row per label, or a column per worker.")
]
Header = Annotated[bool | None, typer.Option(help="Whether the table's first row holds titles.")]
Missing = Annotated[
    str | None, typer.Option(metavar="LIST", help="Words that mean no label; '' for none.")
]
Case = Annotated[
    str | None, typer.Option(metavar="ignore|keep", help="Whether Cat and cat are one name or two.")
]
Encoding = Annotated[str | None, typer.Option(help="Such as utf-8 or cp1250.")]
Delimiter = Annotated[str | None, typer.Option(help="The character between cells, or tab.")]
Sheet = Annotated[str | None, typer.Option(help="The workbook's sheet.")]


def calibrate(
    labels: LabelFile,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The instance file to write.")],
    gold: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The true labels by task.")
    ] = None,
    workers: Annotated[str | None, typer.Option(metavar="LIST", help="Whom to model.")] = None,
    agents: Annotated[int | None, typer.Option(help="Or how many to pick; 3 by default.")] = None,
    model: Annotated[
        str | None,
        typer.Option(metavar="joint|skills", help="Default: joint if they share enough tasks."),
    ] = None,
    columns: Columns = None,
    layout: Layout = None,
    header: Header = None,
    missing: Missing = None,
    case: Case = None,
    encoding: Encoding = None,
    delimiter: Delimiter = None,
    sheet: Sheet = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Fit an instance of the game to a file of labels."""
    if out.is_file():
        if any(source and source.exists() and out.samefile(source) for source in (labels, gold)):
            raise ValueError(f"--out {out} is an input file; choose another")
        if not overwrite:
            raise FileExistsError(
                f"{out} already exists; choose another --out, or pass --overwrite"
            )
    from dram_gym import crowds  # Loads pandas.

    crowd = crowds.read_labels(
        labels,
        gold,
        columns=columns,
        layout=layout,
        header=header,
        missing=missing,
        case=case,
        encoding=encoding,
        delimiter=delimiter,
        sheet=sheet,
    )
    fit = crowds.calibrate(crowd, workers=workers, agents=agents, model=model)
    fit.save(out, overwrite=overwrite)
    if as_json:
        output.show_json(fit.report())
        return

    _say_read(fit.read, fit.notes)
    output.say(f"Model: {fit.model}. Truth: {fit.truth}. Shared tasks: {fit.shared_tasks:,}.")
    rows = [
        [
            each.worker,
            each.why,
            f"{each.labels:,}",
            f"{each.accuracy:.3f}",
            "singular" if each.condition_number is None else f"{each.condition_number:.3g}",
            "yes" if each.fact_checkable else "no",
            _rounds(each.warm_start),
        ]
        for each in fit.chosen
    ]
    titles = ["worker", "why", "labels", "accuracy", "condition of B", "fact-checkable"]
    output.show(Table([*titles, "DRAM's warm start"], rows, 2))
    output.say(f"DRAM's warm start for them all, at T = 10^6: {_rounds(fit.warm_start)}")
    if all(each.fact_checkable for each in fit.chosen):
        output.say(f"Wrote {out}. Next: dram-gym compare --instance {out}")
    else:
        output.say(
            f"Wrote {out}. No guarantee holds on it, so choose other --workers, or play it with "
            "--set fact_check_scale=..."
        )


def design(
    labels: LabelFile,
    cost: Annotated[float, typer.Option(help="What looking at one task costs a worker.")],
    epsilon: Annotated[float, typer.Option(help="The chance that any table is wrong.")] = 1e-3,
    max_payment: Annotated[float | None, typer.Option(help="The largest reward or fine.")] = None,
    columns: Columns = None,
    layout: Layout = None,
    header: Header = None,
    missing: Missing = None,
    case: Case = None,
    encoding: Encoding = None,
    delimiter: Delimiter = None,
    sheet: Sheet = None,
    as_json: options.Json = False,
) -> None:
    """Give each worker a reference and a certified payment table."""
    from dram_gym import crowds  # Loads pandas.
    from dram_gym.crowds.payments import ASSUMPTION

    crowd = crowds.read_labels(
        labels,
        columns=columns,
        layout=layout,
        header=header,
        missing=missing,
        case=case,
        encoding=encoding,
        delimiter=delimiter,
        sheet=sheet,
    )
    tables = crowds.design_payments(crowd, cost, epsilon=epsilon, max_payment=max_payment)
    if as_json:
        terms = {"cost": cost, "epsilon": epsilon, "assumption": ASSUMPTION, "notes": crowd.notes}
        output.show_json(crowd.counts() | terms | {"tables": list(map(asdict, tables))})
        return

    _say_read(crowd.counts(), crowd.notes)
    output.say(ASSUMPTION)
    output.say(
        f"Then, except with probability {epsilon:g}, every table makes honest work a worker's best "
        "choice while her reference is honest. Use --json for unrounded payments."
    )
    print()
    paid = {each.worker for each in tables if each.payments}
    for each in tables:
        if each.payments:
            caveat = "" if each.reference in paid else f" {each.reference} has no table."
            output.say(
                f"{each.worker}, checked against {each.reference} ({each.shared_tasks:,} shared "
                f"tasks): expected pay {each.expected_pay:.4g}, {each.pay_over_cost:.3g} over "
                f"cost; largest fine {each.largest_fine:.4g}.{caveat}"
            )
            rows = [
                [name, *(f"{pay:.7g}" for pay in row.values())]
                for name, row in each.payments.items()
            ]
            output.show(Table(["her label \\ the reference's", *crowd.classes], rows))
    if refused := [[each.worker, str(each.reason)] for each in tables if not each.payments]:
        output.show(Table(["no table for", "because"], refused, 2))


def _say_read(counts: dict[str, int], notes: Any) -> None:
    output.say(
        "Read {labels:,} labels on {tasks:,} tasks by {workers:,} workers, in {classes} classes; "
        "{gold_tasks:,} tasks have gold.".format(**counts)
    )
    for note in notes:
        output.say(f"Note: {note}")


def _rounds(count: int | None) -> str:
    return "never ends" if count is None else f"{count:,}"
