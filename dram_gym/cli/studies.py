"""dram-gym reproduce, scaling and speed"""

import warnings
from importlib.util import find_spec
from typing import Annotated

import typer

from dram_gym.cli import folders, options, output
from dram_gym.cli.catalogue import entrants
from dram_gym.evaluation import tables
from dram_gym.evaluation.tables import Table
from dram_gym.support.storage import write_text
from dram_gym_baselines.experiments import paper
from dram_gym_baselines.experiments import scaling as study
from dram_gym_baselines.experiments import speed as timings


@folders.locking
def reproduce(
    out: options.Out = None, overwrite: options.Overwrite = False, as_json: options.Json = False
) -> None:
    """Run the paper's experiment, and draw its two figures."""
    folders.check(out, overwrite)
    runs = {m: paper.run(m) for m in paper.READINGS}
    summaries = {m: run.summary() for m, run in runs.items()}
    table = paper.table(summaries)
    if as_json:
        output.show_json(summaries["log-horizon"] | {"m": summaries, "published": paper.PUBLISHED})
    else:
        output.show(table)
    if folder := folders.chosen(out, "reproduce", as_json):
        with folders.staged(folder) as stage:
            output.write_tables(
                stage / "table", table, ({"m": m} | s for m, s in summaries.items())
            )
            paper.plot(runs, stage)
        if not as_json:
            output.say(f"Tables and figures are in {folder}")


@folders.locking
def scaling(
    principals: Annotated[
        str | None,
        typer.Option(metavar="LIST", help=f"{options.LISTING} Default: each sweep's own."),
    ] = None,
    sweeps: Annotated[
        str, typer.Option(metavar="LIST", help=f"Only some of {', '.join(study.SWEEPS)}.")
    ] = "",
    episodes: Annotated[int, typer.Option(help="Episodes per point; fewer in large games.")] = 100,
    seed: options.Seed = 0,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    jobs: options.Jobs = -1,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Plot regret against T, N and d, and violations against drift and lying."""
    folders.check(out, overwrite)
    listed = {} if principals is None else entrants(principals)
    field = {name: [run.principal for run in runs] for name, runs in listed.items()}
    chosen = [name.strip() for name in sweeps.split(",") if name.strip()]
    entries, skipped = study.entries(episodes, seed, chosen, field)
    if not entries:
        raise ValueError(f"no game of these sweeps fits: {next(iter(skipped.values()))}")
    for (keyword, name), reason in {point[:2]: why for point, why in skipped.items()}.items():
        values = ", ".join(f"{each[2]:g}" for each in skipped if each[:2] == (keyword, name))
        warnings.warn(f"{name} skips {keyword} = {values}: {reason}", stacklevel=1)
    try:
        measured = study.worst(output.run_with_bar(entries, jobs, scheduler))
    except Exception as error:
        if field:
            error.add_note("and --sweeps can leave out the games that a principal cannot play")
        raise
    slopes = study.slopes(measured)
    points = [
        {"keyword": keyword, "value": value, "principal": name} | tables.record(results)
        for (keyword, name, value), results in measured.items()
    ]
    if as_json:
        means, intervals = (
            {key: {name: each[part] for name, each in fit.items()} for key, fit in slopes.items()}
            for part in (0, slice(1, 3))
        )
        output.show_json({"slopes": means, "intervals": intervals, "points": points})
    else:
        rows = [
            [keyword, name, f"{each.mean:.3f}", f"{each.low:.3f} to {each.high:.3f}"]
            for keyword, fit in slopes.items()
            for name, each in fit.items()
        ]
        if rows:
            output.show(Table(["sweep", "principal", "median's slope", "95% interval"], rows, 2))
    if folder := folders.chosen(out, "scaling", as_json):
        with folders.staged(folder) as stage:
            write_text(stage / "points.csv", tables.as_csv(points))
            study.plot(measured, stage)
        if not as_json:
            output.say(f"Points and plots are in {folder}")


def speed(as_json: options.Json = False) -> None:
    """Time the environment against yardsticks. It takes a few minutes."""
    can_train = find_spec("stable_baselines3") is not None
    with output.progress_bar() as bar:
        ratios = list(bar.track(timings.measure(can_train), description="timing"))
    if as_json:
        lines = [each._asdict() | {"target": None, "ratio": each.ratio} for each in ratios]
        output.show_json({"ratios": lines})
        return
    rows = [
        [
            each.name,
            f"{each.ours:.3g} {each.unit}",
            f"{each.yardstick:.3g} {each.unit}",
            f"{each.ratio:.3g}",
        ]
        for each in ratios
    ]
    output.show(Table(["what / yardstick", "ours", "yardstick", "ratio"], rows))
    if not can_train:
        output.say("Timing PPO needs the `train` extra.")
