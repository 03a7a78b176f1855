"""The public way to score a principal."""

from typing import Any

import gymnasium as gym

from dram_gym.envs.scenarios import has_wrappers
from dram_gym.evaluation import players, records
from dram_gym.evaluation.parallel import Entry, run_entries
from dram_gym.evaluation.plan import Plan
from dram_gym.evaluation.replay.reading import Wrapped, read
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

    Wrappers that change observations or actions, on `env` or on a live SB3 model's own
    environment, are applied or refused. Those that change only rewards or logs have no effect.

    Args:
        principal: a `Principal` class (or a `functools.partial` of one) or object; anything with
            stable-baselines3's `predict`; or a function from an observation to an action or a
            `Mechanism`.
        env: a registered id, or an environment whose settings and wrappers are to be used: from
            `gym.make` or `gym.make_vec`, or an SB3 `VecEnv` of those. It is not stepped.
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
    if isinstance(env, str) and has_wrappers(env):
        env = gym.make(env, **keywords)
    if isinstance(env, str):
        plan, principal = Plan.of(env, episodes, seed, keywords), players.portable(principal)
    else:
        found = read(env)
        env_id, own = _settings(found)
        plan = Plan.of(env_id, episodes, seed, own | keywords, wrappers_read=True)
        found.check_whole(plan.rules)
        principal = players.portable(principal, found.transforms, found.unknown)
    (results,) = run_entries([Entry(principal, plan)], jobs, scheduler)
    return results


def _settings(found: Wrapped) -> tuple[str, dict[str, Any]]:
    """The id and the keywords that all of an environment's games share."""
    if not (each := found.settings()):
        raise TypeError(f"env must be an id or an environment from gym.make, not {found.games[0]}")
    if any(records.plain(other) != records.plain(each[0]) for other in each[1:]):
        raise ValueError("the vector environment's members play different games; pass one of them")
    return each[0]
