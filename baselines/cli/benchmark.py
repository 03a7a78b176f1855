"""dram-gym benchmark"""

from pathlib import Path
from typing import Annotated, Any

import typer

import dram_gym
from dram_gym.evaluation.naming import game_name
from dram_gym.evaluation.parallel import count_parts
from dram_gym.support import storage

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
    entries, skipped = suites.entries_for(plans, field, out / "parts")
    manifest = {
        "format": _FORMAT,
        "version": _VERSION,
        "dram_gym": dram_gym.__version__,
        "suite": suite,
        "scenarios": {name: plan.settings() for name, plan in plans.items()},
        "principals": {name: "+".join(run.digest for run in runs) for name, runs in field.items()},
    }
    _claim(out, manifest, overwrite)

    reused, parts = count_parts(entries.values())
    unknown = [name for name, runs in field.items() if not all(run.fingerprint for run in runs)]
    if not as_json:
        output.say(f"Reused {reused} of {parts} parts")
        for name in unknown:
            output.say(f"{name} is always played afresh: what its code loads cannot be known")
        for each in skipped:
            output.say(f"{each.principal} skips {each.scenario}: {each.reason}")

    scores = suites.scores_of(output.run_with_bar(entries, jobs, scheduler))
    standings, shared = suites.leaderboard(scores, plans), suites.shared_scenarios(scores)
    complete = episodes is None and len(shared) == len(suites.SUITES[suite])
    scope = "all its scenarios" if complete else f"only {', '.join(shared)}"
    length = "" if episodes is None else f", at {episodes} episodes each"
    caption = f"Suite {suite}, ranked on {scope}{length}"
    games = {name: game_name(plan.env_id, plan.keywords) for name, plan in plans.items()}

    board = {name: suites.standing_record(each) for name, each in standings.items()}
    table = suites.leaderboard_table(standings)._replace(caption=caption)
    rows = ({"principal": name} | each | {"scope": caption} for name, each in board.items())
    output.write_tables(out / "leaderboard", table, rows)
    details = [row | {"game": games[row["scenario"]]} for row in suites.scenario_records(scores)]
    key = f"Suite {suite}{length}. " + "; ".join(f"{name}: {game}" for name, game in games.items())
    by_scenario = suites.scenario_table(scores)._replace(caption=key)
    output.write_tables(out / "scenarios", by_scenario, details)

    if as_json:
        header = {"suite": suite, "complete": complete, "ranked_on": shared}
        reuse = {"parts": parts, "reused_parts": reused, "never_reused": unknown}
        misfits = {"skipped": [each._asdict() for each in skipped]}
        output.show_json(header | reuse | misfits | {"principals": board, "scenarios": details})
        return
    output.show(table)
    output.say(f"Overspend is penalized regret / (N c T). Each scenario's table is in {out}")


def _claim(out: Path, manifest: dict[str, Any], overwrite: bool) -> None:
    """Resume the same benchmark; refuse to replace another unless told to."""
    path = out / _MANIFEST
    if not path.is_file():
        output.check_folder(out, overwrite)
    elif not overwrite and not _same(path, manifest):
        raise FileExistsError(
            f"{out} holds a benchmark with other principals or settings; choose another --out, or "
            "pass --overwrite, which reuses every finished part that still applies"
        )
    storage.write_json(path, manifest, overwrite=True)


def _same(path: Path, manifest: dict[str, Any]) -> bool:
    stored = storage.read_json(path)
    with storage.parsing(str(path), stored, _FORMAT, _VERSION):
        return all(stored[key] == manifest[key] for key in ("suite", "scenarios", "principals"))
