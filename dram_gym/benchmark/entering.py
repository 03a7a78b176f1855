"""Entering the standard suite from Python."""

import pkgutil
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import gymnasium as gym

from dram_gym.benchmark.answers import SuiteResults
from dram_gym.benchmark.entries import misfit, plans_for
from dram_gym.benchmark.publishing import is_published, published_row
from dram_gym.benchmark.suites import SCALE, STANDARD, SUITES, tasks_of
from dram_gym.benchmark.tracks import TRACKS
from dram_gym.evaluation.parallel import Entry, run_entries
from dram_gym.evaluation.plan import Plan
from dram_gym.evaluation.results import Results
from dram_gym.evaluation.scoring import UNIT, ZERO
from dram_gym.support.checks import check_choice
from dram_gym.wrappers.replay.chain import IncompatibleError


def run_suite(
    policy: Any,
    episodes: int | None = None,
    seed: int = 0,
    *,
    wrapper: Callable[[Any], Any] | None = None,
    track: str | None = None,
    aids: str | None = None,
    jobs: int = 1,
    **keywords: Any,
) -> SuiteResults:
    """Score a policy on the standard suite, as `dram-gym benchmark` does.

    Args:
        policy: anything that `evaluate` accepts, to play every task; or a dictionary from each
            task's name to its policy, for one whole track or both.
        episodes: how many of each task; by default the suite's 500. A score on any other number
            cannot be set beside the published ones.
        seed: 0 for the published episodes, or another for fresh ones.
        wrapper: a function that wraps each task's environment, such as `Preprocess`.
        track: "truthful" or "search", to play only that one.
        aids: what the policy was trained with, such as "the true laws". Tables print it.
        jobs: as for `evaluate`.
        keywords: for every task's game. The table then says that it is not the standard one.

    Examples:
        Fact-checking sets the scale and has no violation, so it scores 1.

        >>> from baselines import FactChecking
        >>> answer = run_suite(FactChecking, episodes=2)
        >>> float(answer.score), answer.truthful
        (1.0, True)
    """
    if not (wrapper is None or callable(wrapper)):
        raise TypeError("wrapper is a function of an environment, such as Preprocess itself")
    if not (aids is None or isinstance(aids, str)):
        raise TypeError(f"aids is a few words on what the policy was trained with, not {aids!r}")
    policies = _by_task(policy, track)
    plans = plans_for(STANDARD, [*policies], episodes, seed, dict.fromkeys(policies, keywords))
    entries = []
    for task, bare in plans.items():
        plan = bare
        if wrapper is not None:
            env = wrapper(gym.make(bare.env_id, **bare.keywords))
            plan = Plan.for_env(env, bare.parts[-1].stop, bare.seed, {}, bare.stream)
            if plan.game != bare.game:
                raise ValueError(f"wrapper must wrap the environment that it is given for {task}")
        if reason := misfit([policies[task]], plan):
            raise IncompatibleError(f"the policy does not fit the task {task}: {reason}")
        entries.append(Entry(policies[task], plan))
    declared = {"aids": aids} if aids else {}
    results = {
        task: replace(each, settings=each.settings | declared)
        for task, each in zip(plans, run_entries(entries, jobs), strict=True)
    }
    return SuiteResults(results, {task: _scale(task, plans[task]) for task in plans}, int(seed))


def _by_task(policy: Any, track: str | None) -> dict[str, Any]:
    """Each task's policy, for the tracks that are played."""
    policies = policy if isinstance(policy, Mapping) else dict.fromkeys(SUITES[STANDARD], policy)
    for task in policies:
        check_choice("task", task, SUITES[STANDARD])
    begun = [each for each in TRACKS if policies.keys() & tasks_of(STANDARD, each)] or TRACKS
    if track is not None:
        check_choice("track", track, TRACKS)
    tasks = [task for each in ([track] if track else begun) for task in tasks_of(STANDARD, each)]
    if missing := [task for task in tasks if task not in policies]:
        hint = ". For judges, give the policy that plays mixed" * ("judges" in missing)
        raise ValueError(
            "a score needs every task of its track, and there is no policy for "
            f"{', '.join(missing)}{hint}"
        )
    return {task: policies[task] for task in tasks}


def _scale(task: str, plan: Plan) -> dict[str, Results]:
    if is_published(task, plan):
        return {name: published_row(name)[0][task] for name in (ZERO, UNIT)}
    played = run_entries([Entry(pkgutil.resolve_name(each), plan) for each in SCALE])
    return dict(zip((ZERO, UNIT), played, strict=True))
