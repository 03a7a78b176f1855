"""dram-gym benchmark"""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

import dram_gym
import dram_gym_baselines
from dram_gym.benchmark import fingerprints, leaderboard
from dram_gym.benchmark.entries import (
    Entrant,
    Scores,
    Skipped,
    entries_for,
    plans_for,
    scope_of,
    scores_of,
)
from dram_gym.benchmark.publishing import is_published
from dram_gym.benchmark.suites import STANDARD, SUITES, tasks_of, version_of
from dram_gym.benchmark.tracks import LIMITED, TRACKS
from dram_gym.cli import folders, options, output
from dram_gym.cli.catalogue import check_saved
from dram_gym.cli.field import field_for
from dram_gym.envs.scenarios import keywords_of
from dram_gym.evaluation.figures import figure_at, set_title
from dram_gym.evaluation.naming import game_name
from dram_gym.evaluation.parallel import count_parts
from dram_gym.evaluation.plan import Plan
from dram_gym.evaluation.plots import plot_profile
from dram_gym.evaluation.results import Results
from dram_gym.evaluation.scoring import UNIT, ZERO
from dram_gym.support import storage
from dram_gym.support.checks import check_choice
from dram_gym.wrappers.replay.chain import IncompatibleError

_FORMAT, _VERSION, _MANIFEST = "dram-gym-benchmark", 1, "benchmark.json"
_IN_A_PANEL = 5  # More principals than this cannot be told apart.


def benchmark(
    context: typer.Context,
    suite: Annotated[
        str,
        typer.Option(help="standard, estimation (2) or exploration (3)."),
    ] = "standard",
    principals: options.Entrants = None,
    tasks: Annotated[
        str,
        typer.Option(
            "--tasks",
            "--scenarios",
            metavar="LIST",
            help="Only these tasks, or those of a track: truthful or search.",
        ),
    ] = "",
    episodes: Annotated[
        int | None, typer.Option(help="Episodes per task, in place of the suite's.")
    ] = None,
    seed: Annotated[
        int, typer.Option(help="0 for the suite's published episodes, or another for fresh ones.")
    ] = 0,
    settings: options.Set = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Where to write. The same command resumes there. Default: a folder in results/ "
            "that is named for the principals and settings.",
        ),
    ] = None,
    overwrite: options.Overwrite = False,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Rank principals on the standard suite.

    Give a trained entry's folder, or a saved answer of run_suite, in --principals. It is ranked
    among the published rows: those that you name, or else all of them.
    """
    suite = version_of(suite)
    plans = _plans(suite, tasks, episodes, seed, settings)
    standard = all(is_published(task, plan) for task, plan in plans.items())
    field, stands_for, asked_for = field_for(suite, principals, standard)
    _check_field(suite, field)
    manifest: dict[str, Any] = {
        "format": _FORMAT,
        "version": _VERSION,
        "dram_gym": dram_gym.__version__,
        "suite": suite,
        "scenarios": {name: plan.settings() for name, plan in plans.items()},
        "principals": {name: "+".join(run.digest for run in runs) for name, runs in field.items()},
    }
    out = out or Path("results", f"benchmark-{fingerprints.of_data(_identity(manifest))[:8]}")
    code = fingerprints.of_code(dram_gym, dram_gym_baselines)
    entries, skipped = entries_for(plans, field, out / "parts", code)
    _check_fit(skipped, [*plans])
    for (_, name, _), (saved, plan, _) in entries.items():
        if isinstance(saved, Results):
            check_saved(name, saved.settings, plan.settings() | {"game": plan.game})
    context.with_resource(folders.locked(out))
    _claim(out, manifest, overwrite)

    reused, parts = count_parts(x for x in entries.values() if not isinstance(x.principal, Results))
    unknown = [name for name, runs in field.items() if not all(run.fingerprint for run in runs)]
    if not as_json:
        if reused:
            output.say(f"Reused {reused} of {parts} parts, which an earlier run had finished")
        for name in unknown:
            output.say(f"{name} is always played afresh: what its code loads cannot be known")
        for each in skipped:
            output.say(f"{each.principal} skips {each.scenario}: {each.reason}")

    scores = scores_of(output.run_with_bar(entries, jobs, scheduler))
    remarks = _remarks(skipped, stands_for)
    scope = scope_of(suite, manifest["scenarios"], seed) + remarks
    report = leaderboard.report(scores, suite, scope)
    details = _write(report, plans, scope, out)
    ranked = [name for name in report.principals if name in asked_for]
    _draw(scores, ranked, LIMITED[[*report.boards][-1]], scope, out)

    if as_json:
        header = {
            "suite": suite,
            "seed": seed,
            "complete": len(plans) == len(SUITES[suite]) and episodes is None and not skipped,
            "standard": standard,
            "ranked_on": [*plans],
            "out": str(out),
            "stands_for": stands_for,
            "ratios": report.ratios,
        }
        reuse = {"parts": parts, "reused_parts": reused, "never_reused": unknown}
        left_out = {"skipped": [each._asdict() for each in skipped]}
        found = {"principals": report.principals, "scenarios": details}
        output.show_json(header | reuse | left_out | found)
        return
    for table in report.boards.values():
        output.show(table)
    output.say(f"Lower scores are better. These tables, and each task's figures, are in {out}")


def _plans(
    suite: str, tasks: str, episodes: int | None, seed: int, settings: list[str] | None
) -> dict[str, Plan]:
    named = [name.strip() for name in tasks.split(",") if name.strip()]
    named = [x for name in named for x in (name in TRACKS and tasks_of(suite, name)) or [name]]
    own = {task: keywords_of(each.env, each.keywords) for task, each in SUITES[suite].items()}
    changes = {task: options.changes_to(own[task], settings) for task in own}
    return plans_for(suite, named, episodes, seed, changes)


def _write(
    report: leaderboard.Report, plans: Mapping[str, Plan], scope: str, out: Path
) -> list[dict[str, Any]]:
    """Write the tables, and give each task's records."""
    rows = [
        {"principal": name} | each | {"scope": scope} for name, each in report.principals.items()
    ]
    for stale in out.glob("search.*"):  # With --overwrite, there may now be one track only.
        if stale.suffix in (".md", ".tex", ".csv"):
            stale.unlink()
    for stem, table in zip(("leaderboard", "search"), report.boards.values(), strict=False):
        output.write_tables(out / stem, table, rows)
    games = {name: game_name(plan.env_id, plan.keywords) for name, plan in plans.items()}
    details = [row | {"game": games[row["scenario"]]} for row in report.tasks]
    caption = f"{scope}. " + "; ".join(f"{name}: {game}" for name, game in games.items())
    output.write_tables(out / "scenarios", report.task_table._replace(caption=caption), details)
    return details


def _check_field(suite: str, field: Mapping[str, list[Entrant]]) -> None:
    for name, principal in ((row, run.principal) for row in field for run in field[row]):
        if isinstance(principal, Results):
            raise ValueError(f"{name} holds the results of one game; compare takes it as a row")
        if isinstance(principal, Mapping) and suite != STANDARD:
            raise ValueError(
                f"{name} has a policy for each task of the standard suite; drop --suite"
            )
        for task in principal if isinstance(principal, Mapping) else ():
            check_choice(f"task of {name}", task, SUITES[suite])


def _check_fit(skipped: list[Skipped], scenarios: list[str]) -> None:
    """Refuse a principal that can play nothing."""
    for name in {each.principal for each in skipped}:
        own = [each for each in skipped if each.principal == name]
        if {each.scenario for each in own} == {*scenarios}:
            raise IncompatibleError(f"no chosen task fits {name}: {own[0].reason}")


def _remarks(skipped: list[Skipped], stands_for: dict[str, str]) -> str:
    """What a caption must add for its table to be read rightly away from the command."""
    missed: dict[str, list[str]] = {}
    for each in skipped:
        missed.setdefault(each.principal, []).append(each.scenario)
    remarks = [f"{name} cannot play {', '.join(names)}" for name, names in missed.items()]
    if stands_for:
        remarks.append(f"Played with shrink=true: {', '.join(stands_for)}")
    return "".join(f". {each}" for each in remarks)


def _claim(out: Path, manifest: dict[str, Any], overwrite: bool) -> None:
    """Resume the same benchmark; refuse to replace another unless told to."""
    path = out / _MANIFEST
    if not path.is_file():
        folders.check(out, overwrite)
    elif not overwrite and not _same(path, manifest):
        raise FileExistsError(
            f"{out} holds a benchmark with other principals or settings; choose another --out, or "
            "pass --overwrite, which reuses every finished part that still applies"
        )
    storage.write_json(path, manifest, overwrite=True)


def _same(path: Path, manifest: dict[str, Any]) -> bool:
    stored = storage.read_json(path)
    with storage.parsing(str(path), stored, _FORMAT, _VERSION):
        return _identity(stored) == _identity(manifest)


def _identity(manifest: dict[str, Any]) -> list[Any]:
    return [manifest[key] for key in ("suite", "scenarios", "principals")]


def _draw(scores: Scores, ranked: list[str], faint_by: str, title: str, out: Path) -> None:
    """The profile, with a panel for each few principals in order of rank."""
    names = [name for name in ranked if name != UNIT]
    groups = [names[k : k + _IN_A_PANEL] for k in range(0, max(len(names), 1), _IN_A_PANEL)]
    size = 2 + 6.5 * len(groups), 3 + 0.45 * len(scores)
    with figure_at(out / "profile.png", size) as figure:
        figure.subplots(1, len(groups), sharex=True, sharey=True)
        for ax, group in zip(figure.axes, groups, strict=True):
            shown = *group, ZERO, UNIT
            rows = {key: {n: each[n] for n in shown if n in each} for key, each in scores.items()}
            plot_profile(rows, ax, faint_by=faint_by)
        set_title(figure.axes[0], f"{title}. {figure.axes[0].get_title()}")
