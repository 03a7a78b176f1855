"""Who plays which held-out episodes of a suite."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from dram_gym.benchmark import fingerprints
from dram_gym.benchmark.suites import STANDARD, SUITES, tasks_of
from dram_gym.benchmark.tracks import TRACKS
from dram_gym.envs.scenarios import keywords_of
from dram_gym.evaluation import playing
from dram_gym.evaluation.naming import changed, is_test_only, listed
from dram_gym.evaluation.parallel import Entry
from dram_gym.evaluation.plan import Plan
from dram_gym.evaluation.results import Results
from dram_gym.evaluation.runs import Runs, TaskRuns
from dram_gym.evaluation.seeds import SEEDS_APART, SUITES_APART
from dram_gym.support.checks import as_count, check_choice
from dram_gym.wrappers.replay.chain import IncompatibleError

_LAST_SEED = 400_000  # So that every plan's seed fits in 32 bits.
_SIZES = "num_agents", "num_labels"
_ABSENT = "it has no policy for it, or that policy's training has not finished"

Scores = dict[str, dict[str, Runs]]
"""Results by scenario, then by principal."""
Key = tuple[str, str, int]
"""A scenario, a principal, and the index of one of its runs."""


class Entrant(NamedTuple):
    """One run of a method.

    Attributes:
        principal: what plays; or by scenario, what plays there or the `Results` that it had.
        digest: tells it from others in a benchmark's list; equal digests may yet play differently.
        fingerprint: covers all that decides its play, apart from our own code. None where that
            cannot be known: a user's module can read any file, or import any other.
        file: the file of saved results that it was read from, if any.
    """

    principal: Any
    digest: str
    fingerprint: str | None
    file: Path | None = None


def plans_for(
    suite: str,
    names: Sequence[str],
    episodes: int | None,
    seed: int = 0,
    changes: Mapping[str, Mapping[str, Any]] = {},
) -> dict[str, Plan]:
    """The suite's plans: all of them unless some are named, each of its own length by default.

    `changes` has further keywords, by task. The judges are real, so they keep their size.
    """
    first = SEEDS_APART * as_count("seed", seed, 0, _LAST_SEED) + SUITES_APART * int(suite)
    for name in names:
        check_choice("task", name, SUITES[suite])
    plans = {}
    # Each task has a seed of its own, so that their scores are independent.
    for index, (name, task) in enumerate(SUITES[suite].items()):
        if name in names or not names:
            own = dict(changes.get(name, {}))
            if fixed := own.keys() & {"instance", "hidden_costs"}:
                raise ValueError(f"{min(fixed)} is what makes each task, so it cannot be changed")
            if is_test_only(keywords_of(task.env, task.keywords)):
                own = {key: value for key, value in own.items() if key not in _SIZES}
            count = task.episodes if episodes is None else episodes
            plans[name] = Plan.of(
                task.env, count, first + index, {**task.keywords, **own}, "benchmark"
            )
    return plans


def scope_of(suite: str, played: Mapping[str, Mapping[str, Any]], seed: int) -> str:
    """Which episodes a table is of, from each task's settings; and how its rules were changed."""
    changes, lengths = dict[str, Any](), ""
    for name, settings in played.items():
        task = SUITES[suite][name]
        own = changed(task.env, task.keywords)
        found = changed(task.env, settings["keywords"])
        changes |= {key: value for key, value in found.items() if value != own.get(key)}
        if settings["episodes"] != task.episodes:
            lengths = f", at {settings['episodes']} episodes a task in place of {task.episodes}"
    title = "The standard suite" if suite == STANDARD else f"Suite {suite}"
    if changes:
        sized = ", though judges keeps its size" * (
            "judges" in played and bool(changes.keys() & _SIZES)
        )
        title = f"Not {title[0].lower()}{title[1:]}: its tasks with {listed(changes)}{sized}"
    return f"{title}{lengths}, seed {seed}"


class Skipped(NamedTuple):
    """A scenario that a trained policy does not fit."""

    scenario: str
    principal: str
    reason: str


def entries_for(
    plans: Mapping[str, Plan], field: Mapping[str, Sequence[Entrant]], folder: Path, code: str
) -> tuple[dict[Key, Entry], list[Skipped]]:
    """What to play, and what not. A principal skips a scenario unless all its runs fit.

    A run keeps its parts in a folder named for our `code`, the game and its own fingerprint, so
    that a change to any of them finds no parts. A run with no fingerprint keeps none.
    """
    entries, skipped = {}, []
    for scenario, plan in plans.items():
        for name, runs in field.items():
            own = [for_scenario(run.principal, scenario) for run in runs]
            if _sits_out(runs, scenario):
                continue
            reason = _ABSENT if any(each is None for each in own) else None
            if reason := reason or misfit([x for x in own if not isinstance(x, Results)], plan):
                skipped.append(Skipped(scenario, name, reason))
                continue
            for index, run in enumerate(runs):
                key = fingerprints.of_data(code, plan.settings(), run.fingerprint)
                parts = folder / scenario / key if run.fingerprint else None
                entries[scenario, name, index] = Entry(own[index], plan, parts)
    return entries, skipped


def _sits_out(runs: Sequence[Entrant], task: str) -> bool:
    """Whether these have a policy or results for the whole of the other track, and no more."""
    others = [{*tasks} for tasks in map(partial(tasks_of, STANDARD), TRACKS) if task not in tasks]
    return all(isinstance(run.principal, Mapping) and {*run.principal} in others for run in runs)


def for_scenario(principal: Any, scenario: str) -> Any:
    """What an entrant has for one scenario; None if nothing."""
    return principal.get(scenario) if isinstance(principal, Mapping) else principal


def misfit(runs: Sequence[Any], plan: Plan) -> str | None:
    """Why some run cannot play a game, if that is plain before any play."""
    try:
        for run in runs:
            playing.in_batches(playing.as_policy(run), plan)
    except IncompatibleError as error:
        return str(error)
    return None


def scores_of(played: Mapping[Key, Results]) -> Scores:
    """Gather each principal's runs."""
    lists: dict[str, dict[str, list[Results]]] = {}
    for (scenario, name, _), results in played.items():
        lists.setdefault(scenario, {}).setdefault(name, []).append(results)
    return {s: {name: TaskRuns(runs) for name, runs in rows.items()} for s, rows in lists.items()}
