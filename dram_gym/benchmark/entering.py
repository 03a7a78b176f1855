"""Entering the standard suite from Python."""

import pkgutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from os import PathLike
from typing import Any, Self

import gymnasium as gym

from dram_gym.benchmark.entries import Scores, misfit, plans_for
from dram_gym.benchmark.leaderboard import KEY, OVERLAP_NOTE, report
from dram_gym.benchmark.suites import SCALE, STANDARD, SUITES
from dram_gym.evaluation import results as stored
from dram_gym.evaluation.parallel import Entry, run_entries
from dram_gym.evaluation.plan import Plan
from dram_gym.evaluation.results import Results
from dram_gym.evaluation.runs import Runs, TaskRuns
from dram_gym.evaluation.scoring import UNIT, ZERO, score_of, shares_in
from dram_gym.evaluation.statistics import Estimate
from dram_gym.evaluation.tables import Table, printable, ratio_text
from dram_gym.support import storage
from dram_gym.support.checks import check_choice
from dram_gym.wrappers.replay.chain import IncompatibleError

FORMAT, _VERSION = "dram-gym-suite", 1
_TASKS, _OWN = SUITES[STANDARD], "policy"


@dataclass(frozen=True, eq=False, repr=False)
class SuiteResults:
    """What `run_suite` measured. Printing it shows the score and each task's figures.

    Attributes:
        results: the policy's `Results`, by task.
        scale: those of the "oracle" and of "fact-checking", by task and then by name.
        seed: the seed that selected the episodes.
    """

    results: dict[str, Results]
    scale: dict[str, dict[str, Results]]
    seed: int

    @cached_property
    def score(self) -> Estimate:
        """The score and its 95% interval. `float(score)` gives the score alone."""
        scores = _scores({_OWN: [self]})
        return score_of([shares_in(task, scores[task])[_OWN] for task in scores])

    def save(self, path: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write a NumPy .npz archive that holds no pickles; `benchmark` takes it as a row."""
        headers, arrays = {}, dict[str, Any]()
        for task, own in self.results.items():
            for name, each in {_OWN: own, **self.scale[task]}.items():
                headers[f"{task}.{name}"], parts = stored.as_data(each)
                arrays |= {f"{task}.{name}.{key}": part for key, part in parts.items()}
        header = {"format": FORMAT, "version": _VERSION, "seed": self.seed, "results": headers}
        storage.write_archive(path, header, arrays, overwrite=overwrite)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        """Read a file that `save` wrote."""
        data = storage.read_archive(path, FORMAT)

        def one(task: str, name: str) -> Results:
            start = f"{task}.{name}."
            arrays = {key.removeprefix(start): data[key] for key in data if key.startswith(start)}
            return stored.from_data(data["results"][start[:-1]] | arrays, str(path))

        with storage.parsing(str(path), data, FORMAT, _VERSION):
            scale = {task: {name: one(task, name) for name in (ZERO, UNIT)} for task in _TASKS}
            return cls({task: one(task, _OWN) for task in _TASKS}, scale, data["seed"])

    def __repr__(self) -> str:
        table = leaderboard({_OWN: self})
        row = next(each for each in table.rows if each[0].startswith(_OWN))
        cells = zip(table.header[1:], (row[1], ratio_text(self.score), *row[3:]), strict=True)
        lines = [f"{title:>12}  {printable(cell)}" for title, cell in cells]
        return "\n".join([f"{_scope(self)}:", *lines, f"{KEY}."])


def run_suite(
    policy: Any,
    episodes: int | None = None,
    seed: int = 0,
    *,
    wrapper: Callable[[Any], Any] | None = None,
    jobs: int = 1,
) -> SuiteResults:
    """Score a policy on the standard suite, as `dram-gym benchmark` does.

    Args:
        policy: anything that `evaluate` accepts, to play all five tasks; or a dictionary from each
            task's name to its policy.
        episodes: how many of each task; by default the suite's 500. A score on any other number
            cannot be set beside the published ones.
        seed: 0 for the published episodes, or another for fresh ones.
        wrapper: a function that wraps each task's environment, such as `Preprocess`.
        jobs: as for `evaluate`.

    Examples:
        Fact-checking sets the scale, so it scores 1.

        >>> from baselines import FactChecking
        >>> float(run_suite(FactChecking, episodes=2).score)
        1.0
    """
    policies = policy if isinstance(policy, Mapping) else dict.fromkeys(_TASKS, policy)
    for task in policies:
        check_choice("task", task, _TASKS)
    if missing := [task for task in _TASKS if task not in policies]:
        hint = ". For judges, give the policy that plays mixed" * ("judges" in missing)
        raise ValueError(
            f"a score needs every task, and there is no policy for {', '.join(missing)}{hint}"
        )
    if not (wrapper is None or callable(wrapper)):
        raise TypeError("wrapper is a function of an environment, such as Preprocess itself")
    entries = []
    for task, plan in plans_for(STANDARD, (), episodes, seed).items():
        if wrapper is not None:
            env = wrapper(gym.make(plan.env_id, **plan.keywords))
            game, plan = (
                plan.game,
                Plan.for_env(env, plan.parts[-1].stop, plan.seed, {}, plan.stream),
            )
            if plan.game != game:
                raise ValueError(f"wrapper must wrap the environment that it is given for {task}")
        if reason := misfit([policies[task]], plan):
            raise IncompatibleError(f"the policy does not fit the task {task}: {reason}")
        entries.append(Entry(policies[task], plan))
    results = dict(zip(_TASKS, run_entries(entries, jobs), strict=True))
    return SuiteResults(results, _scale(episodes, seed), int(seed))


def leaderboard(results: Mapping[str, SuiteResults | Sequence[SuiteResults]]) -> Table:
    """The table that `dram-gym benchmark` prints, with `markdown()` and `latex()`.

    Args:
        results: by name, an answer of `run_suite`, or a list with one for each training run.
    """
    rows = {
        name: [each] if isinstance(each, SuiteResults) else [*each]
        for name, each in (results.items() if isinstance(results, Mapping) else ())
    }
    answers = [run for runs in rows.values() for run in runs]
    if not (rows and all(rows.values()) and all(isinstance(run, SuiteResults) for run in answers)):
        raise TypeError("leaderboard takes a dictionary from names to answers of run_suite")
    if reserved := rows.keys() & {ZERO, UNIT}:
        raise ValueError(
            f"{min(reserved)!r} sets the scale of every score; give that row another name"
        )
    found = report(_scores(rows))
    uncertain = any(each["overlaps"] for each in found.principals.values())
    caption = f"{_scope(answers[0])}. {KEY}" + f". {OVERLAP_NOTE}" * uncertain
    return found.table._replace(caption=caption)


def _scores(rows: Mapping[str, Sequence[SuiteResults]]) -> Scores:
    scale = next(iter(rows.values()))[0].scale
    return {
        task: {name: Runs([each]) for name, each in scale[task].items()}
        | {name: TaskRuns(run.results[task] for run in runs) for name, runs in rows.items()}
        for task in _TASKS
    }


def _scope(answer: SuiteResults) -> str:
    episodes, usual = answer.results["random"].episodes, _TASKS["random"].episodes
    length = "" if episodes == usual else f", at {episodes} episodes a task in place of {usual}"
    return f"Suite 4{length}, seed {answer.seed}"


@lru_cache(maxsize=2)
def _scale(episodes: int | None, seed: int) -> dict[str, dict[str, Results]]:
    return {
        task: dict(
            zip(
                (ZERO, UNIT),
                run_entries([Entry(pkgutil.resolve_name(each), plan) for each in SCALE]),
                strict=True,
            )
        )
        for task, plan in plans_for(STANDARD, (), episodes, seed).items()
    }
