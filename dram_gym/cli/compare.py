"""dram-gym compare"""

import re
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from dram_gym.cli import options, output
from dram_gym.cli.catalogue import entrants
from dram_gym.evaluation import plots, tables
from dram_gym.evaluation.figures import figure_at
from dram_gym.evaluation.naming import game_name
from dram_gym.evaluation.parallel import Entry
from dram_gym.evaluation.plan import Plan
from dram_gym.evaluation.runs import Runs

_DEFAULT = "dram,dram-plus,certified,learned,fact-checking,naive-lp,oracle"
_KEY = (
    '"told" is what a principal knows beyond the rules and the reports. Penalized regret counts '
    "expected pay, and regret the pay as it fell."
)


def compare(
    env: options.Env = "DRAM-v0",
    principals: options.Principals = _DEFAULT,
    episodes: Annotated[int, typer.Option(help="Episodes for each principal.")] = 1000,
    seed: options.Seed = 0,
    settings: options.Set = None,
    instance: options.InstanceFile = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Rank principals on one environment, with tables and plots."""
    output.check_folder(out, overwrite)
    env, keywords = options.game_from(env, settings, instance)
    plan = Plan.of(env, episodes, seed, keywords)
    game, field = game_name(plan.env_id, plan.keywords), entrants(principals)
    entries = {
        (name, run): Entry(each.principal, plan)
        for name, runs in field.items()
        for run, each in enumerate(runs)
    }
    played = output.run_with_bar(entries, jobs, scheduler)
    results = tables.ranked(
        {name: [played[name, run] for run in range(len(runs))] for name, runs in field.items()}
    )

    if as_json:
        records = {name: tables.record(each) for name, each in results.items()}
        output.show_json({"game": game, "principals": records})
    else:
        output.show(tables.comparison(results))
        output.say(_KEY)
    if folder := output.make_folder(out, "compare", as_json):
        _write(results, game, folder)
        if not as_json:
            output.say(f"Tables, plots and results are in {folder}")


def _write(results: dict[str, Runs], game: str, folder: Path) -> None:
    for earlier in folder.glob("*.results.npz"):  # Only with --overwrite can there be any.
        earlier.unlink()
    for rank, (name, runs) in enumerate(results.items(), 1):
        slug = re.sub(r"[^A-Za-z0-9.]+", "-", name).strip("-.")[-80:]
        for run, each in enumerate(runs.results, 1):
            stem = f"{rank}-{slug}" + (f"-run{run}" if len(runs) > 1 else "")
            replace(each, principal=name).save(folder / f"{stem}.results.npz", overwrite=True)
    records = [
        {"principal": name} | tables.record(each) | {"game": game} for name, each in results.items()
    ]
    output.write_tables(folder / "table", tables.comparison(results), records)
    for stem, plot in (("regret", plots.plot_curves), ("violations", plots.plot_tradeoff)):
        with figure_at(folder / f"{stem}.png") as figure:
            plot(results, figure.subplots())
