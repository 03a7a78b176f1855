"""What a policy scored on the standard suite, its file format, and tables of several."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from typing import Any, Self

from dram_gym.benchmark.entries import Scores, scope_of
from dram_gym.benchmark.leaderboard import report
from dram_gym.benchmark.suites import STANDARD, SUITES, tasks_of
from dram_gym.benchmark.tracks import SEARCH, TRACKS, TRUTHFUL, Standing, standing
from dram_gym.evaluation import results as stored
from dram_gym.evaluation.results import Results
from dram_gym.evaluation.runs import Runs, TaskRuns
from dram_gym.evaluation.scoring import UNIT, ZERO, Share, shares_in
from dram_gym.evaluation.statistics import Estimate
from dram_gym.evaluation.tables import Table, printable
from dram_gym.support import storage
from dram_gym.support.checks import check_choice

FORMAT, _VERSION = "dram-gym-suite", 2
_OWN = "policy"


@dataclass(frozen=True, eq=False, repr=False)
class SuiteResults:
    """What `run_suite` measured. Printing it shows each track's score and its tasks' figures.

    Attributes:
        results: the policy's `Results`, by task.
        scale: those of the "oracle" and of "fact-checking", by task and then by name.
        seed: the seed that selected the episodes.
    """

    results: dict[str, Results]
    scale: dict[str, dict[str, Results]]
    seed: int

    @property
    def score(self) -> Estimate:
        """That of the truthful track, with its 95% interval. `float(score)` gives it alone."""
        return self._standing(TRUTHFUL).score

    @property
    def search_score(self) -> Estimate:
        """That of the search track, likewise."""
        return self._standing(SEARCH).score

    @property
    def truthful(self) -> bool:
        """Whether it played the truthful track, with violations in at most 1% of each task."""
        return self._played(TRUTHFUL) and self._standing(TRUTHFUL).within_limit

    @property
    def shares(self) -> dict[str, Estimate]:
        """By task, its regret on the scale where the oracle has 0 and fact-checking has 1."""
        return {task: each.estimate() for task, each in self._shares.items()}

    @cached_property
    def _shares(self) -> dict[str, Share]:
        return {task: shares_in(task, rows)[_OWN] for task, rows in _scores({_OWN: [self]}).items()}

    def _played(self, track: str) -> bool:
        return self.results.keys() >= {*tasks_of(STANDARD, track)}

    def _standing(self, track: str) -> Standing:
        if not self._played(track):
            raise AttributeError(
                f"this entry did not play the {track} track, so it has no score there"
            )
        played = {task: Runs([self.results[task]]) for task in tasks_of(STANDARD, track)}
        return standing(track, played, self._shares)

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
        """Read a file that `save` wrote. One of version 1 always has both tracks."""
        data = storage.read_archive(path, FORMAT)

        def one(task: str, name: str) -> Results:
            start = f"{task}.{name}."
            arrays = {key.removeprefix(start): data[key] for key in data if key.startswith(start)}
            return stored.from_data(data["results"][start[:-1]] | arrays, str(path))

        with storage.parsing(str(path), data, FORMAT, _VERSION):
            tasks = [task for task in SUITES[STANDARD] if f"{task}.{_OWN}" in data["results"]]
            scale = {task: {name: one(task, name) for name in (ZERO, UNIT)} for task in tasks}
            return cls({task: one(task, _OWN) for task in tasks}, scale, data["seed"])

    def __repr__(self) -> str:
        lines = []
        for track, table in _boards({_OWN: [self]}).items():
            cells = next(each for each in table.rows if each[0].startswith(_OWN))
            shown = dict(zip(table.header[2:], cells[2:], strict=True))
            if track == TRUTHFUL:
                shown = {"truthful": "yes" if self.truthful else "no"} | shown
            lines += [table.caption, *(f"{k:>12}  {printable(v)}" for k, v in shown.items())]
        return "\n".join(lines)


def leaderboard(
    results: Mapping[str, SuiteResults | Sequence[SuiteResults]], track: str | None = None
) -> Table:
    """A table that `dram-gym benchmark` prints, with `markdown()` and `latex()`.

    Args:
        results: by name, an answer of `run_suite`, or a list with one for each training run. To
            stand beside the published rows, pass `dram_gym.published() | {"mine": answer}`.
        track: "truthful" or "search"; by default, the first of those that anybody played.
    """
    rows = {
        name: [each] if isinstance(each, SuiteResults) else [*each]
        for name, each in (results.items() if isinstance(results, Mapping) else ())
    }
    answers = [run for runs in rows.values() for run in runs]
    if not (rows and all(rows.values()) and all(isinstance(run, SuiteResults) for run in answers)):
        raise TypeError("leaderboard takes a dictionary from names to answers of run_suite")
    for name in rows.keys() & {ZERO, UNIT}:
        pairs = (
            (each, run.scale[t][name]) for run in rows[name] for t, each in run.results.items()
        )
        if not all(abs(own.difference(scale).mean) < 1 for own, scale in pairs):
            raise ValueError(f"{name!r} sets the scale of every score; give that row another name")
    boards = _boards(rows)
    check_choice("track", track := track or next(iter(boards)), TRACKS)
    if track not in boards:
        raise ValueError(f"none of these played the {track} track")
    return boards[track]


def _boards(rows: Mapping[str, Sequence[SuiteResults]]) -> dict[str, Table]:
    scores, seed = _scores(rows), next(iter(rows.values()))[0].seed
    settings = {task: each[ZERO].results[0].settings for task, each in scores.items()}
    return report(scores, STANDARD, scope_of(STANDARD, settings, seed)).boards


def _scores(rows: Mapping[str, Sequence[SuiteResults]]) -> Scores:
    scores: Scores = {}
    for name, runs in rows.items():
        if any(run.results.keys() != runs[0].results.keys() for run in runs):
            raise ValueError(f"the runs of {name} did not all play the same tracks")
        for task, scale in runs[0].scale.items():
            scores.setdefault(task, {key: Runs([each]) for key, each in scale.items()})
            scores[task][name] = TaskRuns(run.results[task] for run in runs)
    return scores
