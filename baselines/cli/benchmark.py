"""dram-gym benchmark"""

from pathlib import Path
from typing import Annotated, Any

import typer

import dram_gym
from dram_gym.game import storage

from ..catalogue import PRINCIPALS, entrants
from ..experiments import suite as suites
from . import options, output

_FORMAT, _VERSION, _MANIFEST = "dram-gym-benchmark", 1, "benchmark.json"
_EVERYBODY = ",".join(PRINCIPALS)


def benchmark(
    principals: options.Principals = _EVERYBODY,
    suite: Annotated[str, typer.Option(help="The suite's version.")] = "1",
    scenarios: Annotated[str, typer.Option(metavar="LIST", help="Only these scenarios.")] = "",
    episodes: Annotated[
        int | None, typer.Option(help="Episodes per scenario, in place of the suite's.")
    ] = None,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Where to write. The same command resumes there.")
    ] = Path("results/benchmark"),
    overwrite: options.Overwrite = False,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Rank principals on the fixed suite of scenarios. DRAM always takes part."""
    field = entrants(suites.REFERENCE) | entrants(principals)
    named = [name.strip() for name in scenarios.split(",") if name.strip()]
    plans = suites.plans_for(suite, named, episodes)
    entries = suites.entries_for(plans, field, out / "parts")
    manifest = {
        "format": _FORMAT,
        "version": _VERSION,
        "dram_gym": dram_gym.__version__,
        "suite": suite,
        "scenarios": {name: plan.settings() for name, plan in plans.items()},
        "principals": {name: each.digest for name, each in field.items()},
    }
    _claim(out, manifest, overwrite)

    scores: suites.Scores = {}
    for (scenario, name), results in output.run_with_bar(entries, jobs, scheduler).items():
        scores.setdefault(scenario, {})[name] = results
    standings, shared = suites.leaderboard(scores, plans), suites.shared_scenarios(scores)
    board = {name: suites.standing_record(each) for name, each in standings.items()}
    table, details = suites.leaderboard_table(standings), suites.scenario_records(scores)
    output.write_tables(
        out / "leaderboard", table, ({"principal": k} | v for k, v in board.items())
    )
    output.write_tables(out / "scenarios", suites.scenario_table(scores), details)

    complete = episodes is None and len(shared) == len(suites.SUITES[suite])
    if as_json:
        header = {"suite": suite, "complete": complete, "ranked_on": shared}
        output.show_json(header | {"principals": board, "scenarios": details})
        return
    scope = "all its scenarios" if complete else f"only {', '.join(shared)}"
    length = "" if episodes is None else f", at {episodes} episodes each"
    output.say(f"Suite {suite}, ranked on {scope}{length}")
    output.show(table)
    output.say(f"Overspend is penalized regret / (N c T). Each scenario's table is in {out}")


def _claim(out: Path, manifest: dict[str, Any], overwrite: bool) -> None:
    """Resume the same benchmark; refuse to replace another unless told to."""
    path = out / _MANIFEST
    if not path.is_file():
        output.check_folder(out, overwrite)
    elif storage.read_json(path) != manifest and not overwrite:
        raise FileExistsError(
            f"{out} holds a benchmark with other principals or settings; choose another --out, or "
            "pass --overwrite, which reuses every finished part that still applies"
        )
    storage.write_json(path, manifest, overwrite=True)
