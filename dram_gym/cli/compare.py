"""dram-gym compare"""

import re
from collections.abc import Container
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from dram_gym import Instance, Results
from dram_gym.cli import folders, options, output
from dram_gym.cli.catalogue import check_saved, entrants
from dram_gym.evaluation import plots, tables
from dram_gym.evaluation.figures import figure_at
from dram_gym.evaluation.naming import game_name
from dram_gym.evaluation.parallel import Entry
from dram_gym.evaluation.plan import Plan
from dram_gym.evaluation.plots import METRICS
from dram_gym.evaluation.runs import Runs
from dram_gym.support.checks import check_choice

_DEFAULT = "dram,dram-plus,learned,fact-checking,naive-lp,oracle,certified"
_KEY = (
    '"told" is what a principal knows beyond the rules and the reports. IC regret is what the best '
    "lie or shirk would gain, and IR shortfall what the truth would lose; both are means over all "
    "agents and rounds. dram-gym trace explains any episode."
)
_USUAL: dict[str, Any] = {
    "env": "DRAM-v0",
    "keywords": {},
    "episodes": 1000,
    "seed": 0,
    "stream": "evaluation",
}
_AS_SAVED = "or that of any saved results among the principals."


@folders.locking
def compare(
    env: Annotated[
        str | None,
        typer.Option(metavar="ID", help=f"{options.ENV_HELP} Default: DRAM-v0, {_AS_SAVED}"),
    ] = None,
    principals: Annotated[
        str, typer.Option(metavar="LIST", help=f"{options.LISTING} A .results.npz file is a row.")
    ] = _DEFAULT,
    episodes: Annotated[
        int | None, typer.Option(help=f"The number of episodes. Default: 1000, {_AS_SAVED}")
    ] = None,
    seed: Annotated[
        int | None, typer.Option(help=f"Selects the episodes. Default: 0, {_AS_SAVED}")
    ] = None,
    settings: options.Set = None,
    instance: options.InstanceFile = None,
    metric: Annotated[
        str,
        typer.Option(
            metavar="NAME", help=f"What violations.png sets regret against: {', '.join(METRICS)}."
        ),
    ] = "violated",
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Rank principals on one environment, with tables and plots."""
    folders.check(out, overwrite)
    check_choice("metric", metric, METRICS)
    field = entrants(principals)
    rows = {(name, k): each.principal for name in field for k, each in enumerate(field[name])}
    played = {key: each for key, each in rows.items() if isinstance(each, Results)}
    wanted = _USUAL | next((each.settings for each in played.values()), {})
    if len(played) < len(rows) or env or settings or instance or (episodes, seed) != (None, None):
        own = {} if env else _rebuilt(wanted["keywords"])
        env, keywords = options.game_from(env or wanted["env"], settings, instance, own)
        episodes = wanted["episodes"] if episodes is None else episodes
        seed = wanted["seed"] if seed is None else seed
        plan = Plan.of(env, episodes, seed, keywords, wanted["stream"])
        wanted = plan.settings() | {"game": plan.game}
    for (name, _), each in played.items():
        check_saved(name, each.settings, wanted)
    entries = {key: Entry(each, plan) for key, each in rows.items() if key not in played}
    played |= output.run_with_bar(entries, jobs, scheduler)
    results = tables.ranked(
        {name: [played[name, k] for k in range(len(field[name]))] for name in field}
    )
    table, game = tables.comparison(results), game_name(wanted["env"], wanted["keywords"])

    if as_json:
        records = {name: tables.record(each) for name, each in results.items()}
        output.show_json({"game": game, "principals": records})
    else:
        output.show(table)
        output.say(_KEY)
    if folder := folders.chosen(out, "compare", as_json):
        inputs = [run.file.resolve() for runs in field.values() for run in runs if run.file]
        replaced = _replaced(folder, results, inputs)
        with folders.staged(folder) as stage:
            taken = {each.name for each in folder.iterdir()} - replaced
            replaced -= _write_results(results, stage, taken)
            _write(results, game, metric, stage)
        for stale in replaced:
            (folder / stale).unlink()
        if not as_json:
            output.say(f"Tables, plots and results are in {folder}")


def _rebuilt(keywords: dict[str, Any]) -> dict[str, Any]:
    """A saved game's keywords, from their record."""
    if any(isinstance(value, dict) and "code" in value for value in keywords.values()):
        raise ValueError(
            "the saved results are of a game that was built from Python objects; name it with "
            "--env and --set, or score every principal in Python and compare the files"
        )
    law = keywords.get("instance")
    return keywords | ({"instance": Instance.from_dict(law)} if isinstance(law, dict) else {})


def _replaced(folder: Path, rows: Container[str], inputs: list[Path]) -> set[str]:
    """The files of earlier results that have the name of one of these rows, and are not inputs."""
    found = set()
    for path in folder.glob("*.results.npz"):  # Only with --overwrite can there be any.
        with suppress(ValueError):
            if path.resolve() not in inputs and Results.load(path).principal in rows:
                found.add(path.name)
    return found


def _write_results(results: dict[str, Runs], folder: Path, taken: set[str]) -> set[str]:
    """Save every run under a name that is not `taken`, and give those names."""
    written = set()
    for rank, (name, runs) in enumerate(results.items(), 1):
        slug = re.sub(r"[^A-Za-z0-9.]+", "-", name).strip("-.")[-80:]
        for run, each in enumerate(runs.results, 1):
            stem = f"{rank}-{slug}" + (f"-run{run}" if len(runs) > 1 else "")
            while (file := f"{stem}.results.npz") in taken:
                stem += "-new"
            replace(each, principal=name).save(folder / file)
            written.add(file)
    return written


def _write(results: dict[str, Runs], game: str, metric: str, folder: Path) -> None:
    records = [
        {"principal": name} | tables.record(each) | {"game": game} for name, each in results.items()
    ]
    output.write_tables(folder / "table", tables.comparison(results), records)
    with figure_at(folder / "regret.png", (14, 5)) as figure:
        left, right = figure.subplots(1, 2)
        plots.plot_curves(results, left)
        plots.plot_violations(results, right)
    with figure_at(folder / "violations.png") as figure:
        plots.plot_tradeoff(results, figure.subplots(), metric=metric)
