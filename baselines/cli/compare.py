"""dram-gym compare"""

import re
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from dram_gym import Results
from dram_gym.evaluation import plots, tables
from dram_gym.evaluation.parallel import Entry
from dram_gym.evaluation.plan import Plan

from ..catalogue import entrants
from . import options, output


def compare(
    env: options.Env = "DRAM-v0",
    principals: options.Principals = "dram,dram-plus,certified,fact-checking,naive-lp,oracle",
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
    plan = Plan.of(env, episodes, seed, options.keywords_from(env, settings, instance))
    entries = {name: Entry(each.principal, plan) for name, each in entrants(principals).items()}
    results = tables.ranked(output.run_with_bar(entries, jobs, scheduler))

    if as_json:
        output.show_json(
            {"principals": {name: tables.record(each) for name, each in results.items()}}
        )
    else:
        output.say(f"{env}, {episodes:,} episodes, seed {seed}: means with 95% intervals")
        output.show(tables.comparison(results))
    if folder := output.make_folder(out, "compare", as_json):
        _write(results, folder)
        if not as_json:
            output.say(f"Tables, plots and results are in {folder}")


def _write(results: dict[str, Results], folder: Path) -> None:
    for earlier in folder.glob("*.results.npz"):  # Only with --overwrite can there be any.
        earlier.unlink()
    for rank, (name, each) in enumerate(results.items(), 1):
        slug = re.sub(r"[^A-Za-z0-9.]+", "-", name).strip("-.")[-80:]
        replace(each, principal=name).save(folder / f"{rank}-{slug}.results.npz", overwrite=True)
    records = [{"principal": name} | tables.record(each) for name, each in results.items()]
    output.write_tables(folder / "table", tables.comparison(results), records)
    plots.plot_curves(results, folder / "regret.png")
    plots.plot_tradeoff(results, folder / "violations.png")
