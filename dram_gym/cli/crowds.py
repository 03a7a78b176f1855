"""dram-gym calibrate"""

import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from dram_gym.cli import label_files, options, output
from dram_gym.cli.label_files import LabelFiles
from dram_gym.evaluation.tables import Table


@label_files.reads_labels
def calibrate(
    reading: dict[str, Any],
    labels: LabelFiles,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The instance file to write.")],
    gold: Annotated[
        Path | None,
        typer.Option(metavar="FILE|none", help="The true labels by task, or none at all."),
    ] = None,
    workers: Annotated[str | None, typer.Option(metavar="LIST", help="Whom to model.")] = None,
    agents: Annotated[int | None, typer.Option(help="Or how many to pick; 3 by default.")] = None,
    model: Annotated[
        str | None,
        typer.Option(metavar="joint|skills", help="Default: joint if they share enough tasks."),
    ] = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Fit an instance of the game to a file of labels."""
    label_files.check_output(out, overwrite, *labels, gold)
    from dram_gym import crowds  # Loads pandas.

    crowd = crowds.read_labels(labels, False if str(gold) == "none" else gold, **reading)
    with label_files.explained(crowd):
        fit = crowds.calibrate(crowd, workers=workers, agents=agents, model=model)
        fit.save(out, overwrite=overwrite)
    if as_json:
        output.show_json(fit.report())
        return

    label_files.say_read(fit.read, fit.notes)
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
        output.say(f"Wrote {out}. Next: dram-gym compare --instance {shlex.quote(str(out))}")
    else:
        output.say(
            f"Wrote {out}. No guarantee holds on it, so choose other --workers, or play it with "
            "--set fact_check_scale=..."
        )


def _rounds(count: int | None) -> str:
    return "never ends" if count is None else f"{count:,}"
