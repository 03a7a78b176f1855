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
    """Score a principal by the game's own figures. For a seed, all meet the same instances.

    Episode k is the plain loop of `reset` and `step` on `env`, from the seed `first_seed + k`. A
    policy's `reset()` is called before each, if it has one. SB3 models and policies that set
    `batched = True` play batches, which are checked against that loop.

    Args:
        principal: a `Principal` class (or a `functools.partial` of one) or object; anything with
            a `predict`; or a function from an observation to an action or a `Mechanism`.
        env: a registered id, or an environment with any wrappers: from `gym.make` or
            `gym.make_vec`, or an SB3 `VecEnv` of those. Its game and normalisers are put back.
        episodes: how many episodes.
        seed: selects the episodes.
        jobs: the number of local processes; -1 for one per core. It does not affect the results.
        scheduler: the address of a Dask scheduler, to use in place of local processes.
        keywords: the environment's keywords.

    Examples:
        Two agents are each overpaid by 0.54 in each of 1,000 rounds.

        >>> from dram_gym import Mechanism
        >>> def agreement(observation):
        ...     return Mechanism([[1, -1], [-1, 1]])
        >>> results = evaluate(agreement, "DRAM-CatTiger-v0", episodes=2, horizon=1000)
        >>> results.penalized_regret.round().tolist(), results.violated.tolist()
        ([1080.0, 1080.0], [False, False])
    """
    plan = Plan.for_env(env, episodes, seed, keywords)
    (results,) = run_entries([Entry(principal, plan)], jobs, scheduler)
    return results
