"""Playing the parts of many evaluations, in this process, on local cores or on a Dask cluster."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, starmap
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dram_gym.envs.vector import DRAMVectorEnv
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

    What may remember one episode in the next, a policy or a wrapper, plays them all in order here.

    Args:
        entries: what to evaluate.
        jobs: the number of local processes; -1 for one per core.
        scheduler: the address of a Dask scheduler, to use in place of local processes.
        advance: called with the number of episodes in each finished part.
    """
    import joblib  # Here, so that a process which only steps starts sooner.

    if jobs != -1:
        jobs = as_count("jobs (or -1 for every core)", jobs)
    done: list[dict[int, Results]] = [{} for _ in entries]
    here, tasks = [], []
    for index, (principal, plan, folder) in enumerate(entries):
        policy = players.as_policy(principal)
        playing.check(policy, plan)  # Fail before any work is done.
        if not players.takes_batches(policy) or playing.stepped_env(policy, plan, True):
            here.append((index, policy, plan, range(plan.parts[-1].stop)))
            continue
        for part in plan.parts:
            if folder is not None and _file(folder, part).exists():
                done[index][part.start] = Results.load(_file(folder, part))
                advance(len(part))
            else:
                tasks.append(joblib.delayed(_play)(index, policy, plan, part))

    if tasks and jobs != 1 and scheduler is None:
        _compile_step()
    with _backend(jobs, scheduler):
        pool = joblib.Parallel(return_as="generator_unordered")
        for index, part, results in chain(starmap(_play, here), pool(tasks)):
            if (folder := entries[index].folder) is not None:
                results.save(_file(folder, part), overwrite=True)
            done[index][part.start] = results
            advance(len(part))
    return [join([parts[start] for start in sorted(parts)]) for parts in done]


def count_parts(entries: Iterable[Entry]) -> tuple[int, int]:
    """How many parts `run_entries` would read from folders, and how many there are in all."""
    stored = [
        folder is not None and _file(folder, part).exists()
        for _, plan, folder in entries
        for part in plan.parts
    ]
    return sum(stored), len(stored)


def _compile_step() -> None:
    """Fill the cache once for all workers. A user's own agents or family must not see this step."""
    env = DRAMVectorEnv(1)
    observation, _ = env.reset(seed=0)
    env.rules.decode(observation)
    env.step(np.zeros((1, env.rules.action_size), np.float32))


def _play(index: int, policy: ModelPolicy, plan: Plan, part: range) -> tuple[int, range, Results]:
    try:
        return index, part, playing.play(policy, plan, part)
    except Exception as error:
        error.add_note(f"while {policy._name} played {game_name(plan.env_id, plan.keywords)}")
        raise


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
