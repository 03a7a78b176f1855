"""The public way to score a principal."""

from typing import Any

from dram_gym.evaluation.parallel import Entry, run_entries
from dram_gym.evaluation.plan import Plan
from dram_gym.evaluation.results import Results


def evaluate(
    principal: Any,
    env: Any = "DRAM-v0",
    episodes: int = 1000,
    seed: int = 0,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    **keywords: Any,
) -> Results:
    """Play a principal on the unwrapped game. For a seed, all principals meet the same instances.

    Args:
        principal: a `Principal` class (or a `functools.partial` of one) or object; anything with
            stable-baselines3's `predict`; or a function from an observation to an action or a
            `Mechanism`.
        env: a registered id, or an environment from `gym.make` whose settings are to be used.
        episodes: how many episodes.
        seed: selects the episodes.
        jobs: the number of local processes; -1 for one per core. It does not affect the results.
        scheduler: the address of a Dask scheduler, to use in place of local processes.
        keywords: the environment's keywords.
    """
    if not isinstance(env, str):
        spec = getattr(getattr(env, "unwrapped", None), "spec", None)
        if spec is None:
            raise TypeError(f"env must be an id or an environment from gym.make, not {env!r}")
        vector_only = ("num_envs", "vectorization_mode", "vector_kwargs", "autoreset_mode")
        own = {key: value for key, value in spec.kwargs.items() if key not in vector_only}
        env, keywords = spec.id, own | keywords
    (results,) = run_entries(
        [Entry(principal, Plan.of(env, episodes, seed, keywords))], jobs, scheduler
    )
    return results
