"""Playing the parts of many evaluations, in this process, on local cores or on a Dask cluster."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from dram_gym.evaluation import players, playing
from dram_gym.evaluation.naming import game_name
from dram_gym.evaluation.plan import Plan
from dram_gym.evaluation.results import Results, join
from dram_gym.support.checks import as_count
from dram_gym.wrappers.replay.policy import ModelPolicy

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 120


class Entry(NamedTuple):
    """A principal to evaluate, and the folder that keeps its finished parts, if any."""

    principal: Any
    plan: Plan
    folder: Path | None = None


def run_entries(
    entries: Sequence[Entry],
    jobs: int = 1,
    scheduler: str | None = None,
    advance: Callable[[int], None] = lambda episodes: None,
) -> list[Results]:
    """Each entry's results. Parts already in an entry's folder are read, not played again.

    An entry whose batches might not give the plain loop's result plays that loop, in this process.

    Args:
        entries: what to evaluate.
        jobs: the number of local processes; -1 for one per core.
        scheduler: the address of a Dask scheduler, to use in place of local processes.
        advance: called with the number of episodes in each finished part.
    """
    import joblib  # Here, so that a process which only steps starts sooner.

    if jobs != -1:
        jobs = as_count("jobs (or -1 for every core)", jobs)
    done: list[dict[int, Results | None]] = [{} for _ in entries]
    policies, tasks = [players.as_policy(entry.principal) for entry in entries], []
    for index, (policy, (_, plan, folder)) in enumerate(zip(policies, entries, strict=True)):
        for part in plan.parts if playing.in_batches(policy, plan) else ():
            if (stored := _stored(folder, part)) is not None:
                done[index][part.start] = stored
                advance(len(part))
            else:
                tasks.append(joblib.delayed(_play)(playing.play_batch, index, policy, plan, part))

    with _backend(jobs, scheduler):
        for index, part, results in joblib.Parallel(return_as="generator_unordered")(tasks):
            done[index][part.start] = results
            if results is not None:
                if (folder := entries[index].folder) is not None:
                    results.save(_file(folder, part), overwrite=True)
                advance(len(part))
    joined = []
    for index, (policy, parts) in enumerate(zip(policies, done, strict=True)):
        finished = [each for _, each in sorted(parts.items()) if each is not None]
        if len(finished) < len((plan := entries[index].plan).parts):
            whole = range(plan.parts[-1].stop)
            advance(-sum(each.episodes for each in finished))
            finished = [_play(playing.play_loop, index, policy, plan, whole)[2]]
            advance(len(whole))
        joined.append(join(finished))
    return joined


def count_parts(entries: Iterable[Entry]) -> tuple[int, int]:
    """How many parts `run_entries` would read from folders, and how many there are in all."""
    stored = [
        _stored(folder, part) is not None for _, plan, folder in entries for part in plan.parts
    ]
    return sum(stored), len(stored)


def _play(play: Any, index: int, policy: ModelPolicy, plan: Plan, part: range) -> tuple[Any, ...]:
    try:
        return index, part, play(policy, plan, part)
    except Exception as error:
        error.add_note(f"while {policy._name} played {game_name(plan.env_id, plan.keywords)}")
        raise


def _stored(folder: Path | None, part: range) -> Results | None:
    """A finished part. One whose file is damaged is played again, and gives the same."""
    with suppress(FileNotFoundError, ValueError):
        return None if folder is None else Results.load(_file(folder, part))
    return None


def _file(folder: Path, part: range) -> Path:
    return folder / f"{part.start}-{part.stop}.npz"


@contextmanager
def _backend(jobs: int, scheduler: str | None) -> Iterator[None]:
    import joblib

    if scheduler is None:
        with joblib.parallel_config(n_jobs=jobs):
            yield
        return
    try:
        from distributed import Client
    except ImportError:
        raise ModuleNotFoundError(
            'a Dask scheduler needs the `cluster` extra: pip install ".[cluster]" in a checkout'
        ) from None
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise ConnectionError(f"no Dask scheduler answers at {scheduler}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError:
            raise ConnectionError(f"the Dask scheduler at {scheduler} has no workers") from None
        with joblib.parallel_config(backend="dask", n_jobs=-1):
            yield
