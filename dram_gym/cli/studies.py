"""dram-gym reproduce, scaling and speed"""

from importlib.util import find_spec
from typing import Annotated

import typer

from dram_gym.cli import options, output
from dram_gym.evaluation import tables
from dram_gym.evaluation.tables import Table
from dram_gym.support.storage import write_text
from dram_gym_baselines.experiments import paper
from dram_gym_baselines.experiments import scaling as sweeps
from dram_gym_baselines.experiments import speed as timings


def reproduce(
    out: options.Out = None, overwrite: options.Overwrite = False, as_json: options.Json = False
) -> None:
    """Run the paper's experiment, and draw its two figures."""
    output.check_folder(out, overwrite)
    runs = {m: paper.run(m) for m in paper.READINGS}
    summaries = {m: run.summary() for m, run in runs.items()}
    table = paper.table(summaries)
    if as_json:
        output.show_json(summaries["log-horizon"] | {"m": summaries, "published": paper.PUBLISHED})
    else:
        output.show(table)
    if folder := output.make_folder(out, "reproduce", as_json):
        output.write_tables(folder / "table", table, ({"m": m} | s for m, s in summaries.items()))
        paper.plot(runs, folder)
        if not as_json:
            output.say(f"Tables and figures are in {folder}")


def scaling(
    episodes: Annotated[int, typer.Option(help="Episodes per point; fewer in large games.")] = 100,
    seed: options.Seed = 0,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    jobs: options.Jobs = -1,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Plot regret against T, N and d, and violations against drift and lying."""
    output.check_folder(out, overwrite)
    measured = sweeps.worst(output.run_with_bar(sweeps.entries(episodes, seed), jobs, scheduler))
    slopes = sweeps.slopes(measured)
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
        output.show(Table(["sweep", "principal", "median's slope", "95% interval"], rows, 2))
    if folder := output.make_folder(out, "scaling", as_json):
        write_text(folder / "points.csv", tables.as_csv(points))
        sweeps.plot_growth(measured, folder / "scaling.png")
        sweeps.plot_hard_pair(measured, folder / "hard_pair.png")
        sweeps.plot_robustness(measured, folder / "robustness.png")
        if not as_json:
            output.say(f"Points and plots are in {folder}")


def speed(as_json: options.Json = False) -> None:
    """Time the environment against yardsticks. It takes one or two minutes."""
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
