"""Playing the parts of many evaluations, in this process, on local cores or on a Dask cluster."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from dram_gym.evaluation import checking, playing
from dram_gym.evaluation.plan import Plan
from dram_gym.evaluation.progress import Advance, Ticker, by_steps
from dram_gym.evaluation.results import Results, join
from dram_gym.support.checks import as_count

_CHECKED_TOGETHER = 4  # Parts. None is kept in a folder before it has been checked.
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
    advance: Advance | None = None,
) -> list[Results]:
    """Each entry's results. Parts already in an entry's folder are read, not played again.

    Only batches go to other processes. The loop, and the check of the batches, are played here.

    Args:
        entries: what to evaluate.
        jobs: the number of local processes; -1 for one per core.
        scheduler: the address of a Dask scheduler, to use in place of local processes.
        advance: is told of the progress. By default, long work prints it.
    """
    import joblib  # Here, so that a process which only steps starts sooner.

    if jobs != -1:
        jobs = as_count("jobs (or -1 for every core)", jobs)
    policies = [playing.as_policy(entry.principal) for entry in entries]
    advance = advance or Ticker("scoring", sum(each.plan.parts[-1].stop for each in entries))
    here = advance if jobs == 1 and scheduler is None else None
    done: list[dict[int, Results]] = [{} for _ in entries]
    left: list[list[range]] = [[] for _ in entries]
    for k, (_, plan, folder) in enumerate(entries):
        for part in plan.parts if playing.in_batches(policies[k], plan) else ():
            if (stored := _stored(folder, part)) is None:
                left[k].append(part)
            else:
                done[k][part.start] = stored
                advance(len(part))
    play = joblib.delayed(checking.taped_batch)
    tasks = [
        play(policies[k], entries[k].plan, part, here) for k in range(len(left)) for part in left[k]
    ]
    with (
        _backend(jobs, scheduler),
        closing(joblib.Parallel(return_as="generator")(tasks)) as played,
    ):
        for policy, (_, plan, folder), parts, own in zip(
            policies, entries, left, done, strict=True
        ):
            for at in range(0, len(parts), _CHECKED_TOGETHER):
                batches = [next(played) for _ in parts[at : at + _CHECKED_TOGETHER]]
                checking.check(policy, plan, batches)
                for part, results, _ in batches:
                    own[part.start] = results
                    if folder is not None:
                        results.save(_file(folder, part), overwrite=True)
                if here is None:
                    advance(sum(len(each.part) for each in batches))
        next(played, None)  # Or joblib would take its work to be cancelled, and stop its workers.
    for policy, (_, plan, _), own in zip(policies, entries, done, strict=True):
        if not own:
            watch = by_steps(advance, len(plan.rules.schedule))
            own[0] = playing.play_loop(policy, plan, range(plan.parts[-1].stop), watch)
    return [join([own[start] for start in sorted(own)]) for own in done]


def count_parts(entries: Iterable[Entry]) -> tuple[int, int]:
    """How many parts `run_entries` would read from folders, and how many there are in all."""
    stored = [
        _stored(folder, part) is not None for _, plan, folder in entries for part in plan.parts
    ]
    return sum(stored), len(stored)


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
        # Threads would share one policy, and arrays that joblib maps cannot be written to.
        with joblib.parallel_config(backend="loky", n_jobs=jobs, max_nbytes=None):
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
