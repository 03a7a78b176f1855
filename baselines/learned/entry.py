"""An entry to the standard suite: a folder that holds one training run for each task."""

from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from dram_gym.benchmark.suites import STANDARD, SUITES
from dram_gym.evaluation.plan import Plan
from dram_gym.support import storage

from .run import Run

MANIFEST = "entry.json"
_FORMAT, _VERSION = "dram-gym-entry", 1
TRAINED_FOR = {task: task for task in SUITES[STANDARD]} | {"judges": "mixed"}
"""Whose run plays each task. The judges are real data, which nothing is trained on."""
TRAINED = tuple(dict.fromkeys(TRAINED_FOR.values()))


@dataclass(frozen=True)
class SuiteEntry:
    """What to train for each task, and how far that has got.

    Attributes:
        algo: the algorithm.
        seed: every run's seed.
        steps: every run's length, unless it is the recipe's.
        finished: the tasks whose runs have ended.
    """

    algo: str
    seed: int
    steps: int | None = None
    finished: list[str] = field(default_factory=list)

    def run(self, task: str) -> Run:
        """One task's settings."""
        from .recipes import task_settings  # Loads torch.

        scenario = SUITES[STANDARD][task]
        keywords = Plan.of(scenario.env, 1, self.seed, scenario.keywords).settings()["keywords"]
        own = task_settings(self.algo, task)
        return Run(scenario.env, self.algo, "preprocessed", self.seed, keywords, **own)

    def save(self, folder: Path) -> None:
        """Write the manifest."""
        header = {"format": _FORMAT, "version": _VERSION, "suite": STANDARD}
        storage.write_json(folder / MANIFEST, header | asdict(self), overwrite=True)

    @classmethod
    def load(cls, folder: Path) -> Self:
        """The entry in a folder."""
        data = storage.read_json(folder / MANIFEST)
        with storage.parsing(str(folder / MANIFEST), data, _FORMAT, _VERSION):
            return cls(*(data[name] for name in ("algo", "seed", "steps", "finished")))


def train_entry(
    entry: SuiteEntry, folder: Path, jobs: int, report: Callable[..., None]
) -> Iterator[tuple[str, Run, Any]]:
    """Train or resume every run. As each ends, yield its task, its settings and its log.

    `report` is given a task and then what `training.train` reports, if there is only one job.
    """
    import joblib

    runs = {task: entry.run(task) for task in TRAINED}
    if (folder / MANIFEST).exists():
        found = SuiteEntry.load(folder)
        if (found.algo, found.seed) != (entry.algo, entry.seed):
            raise FileExistsError(
                f"{folder} holds an entry of --algo {found.algo} --seed {found.seed}; repeat those "
                "to resume it, or give each entry a folder of its own"
            )
        entry = found if found.steps == entry.steps else entry
    elif not storage.is_empty(folder):
        raise FileExistsError(f"{folder} is not empty and holds no entry; choose another folder")
    folder.mkdir(parents=True, exist_ok=True)
    entry.save(folder)
    tasks = (
        joblib.delayed(_train)(task, run, folder / task, entry.steps, report if jobs == 1 else None)
        for task, run in runs.items()
        if task not in entry.finished
    )
    for task, log in joblib.Parallel(jobs, return_as="generator_unordered", batch_size=1)([*tasks]):
        entry = replace(entry, finished=[*entry.finished, task])
        entry.save(folder)
        yield task, runs[task], log


def _train(task: str, run: Run, folder: Path, steps: int | None, report: Any) -> tuple[str, Any]:
    from .training import train

    return task, train(run, folder, steps, lambda *state: report and report(task, *state))
