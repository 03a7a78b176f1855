"""The two ways to play episodes: the plain loop, and a batch that `checking` holds to that loop.

Either way the figures are read from the game, beneath every wrapper.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np

from dram_gym.envs.base import core_of
from dram_gym.envs.env import DRAMEnv
from dram_gym.evaluation.borrowing import borrow, seed_for
from dram_gym.evaluation.naming import game_name
from dram_gym.evaluation.plan import Plan
from dram_gym.evaluation.recording import EARLY, Recorder, Watch, results_of
from dram_gym.evaluation.results import Results
from dram_gym.game.revealing import watching
from dram_gym.support.origins import SB3, inherits
from dram_gym.wrappers.replay.calling import Player
from dram_gym.wrappers.replay.chain import IncompatibleError
from dram_gym.wrappers.replay.policy import ModelPolicy

Tap = Callable[[range, int, Any], Any]
"""Is shown some episodes' numbers, a step and the policy's action, and returns the one to play."""


def as_policy(principal: Any) -> ModelPolicy:
    """Anything that `evaluate` accepts."""
    if isinstance(principal, str):
        raise TypeError(
            f"pass a principal itself, such as baselines.DRAM, not its name {principal!r}"
        )
    if isinstance(principal, Results):
        raise TypeError("saved results cannot play again; name the policy itself")
    if isinstance(principal, Mapping):
        raise TypeError(
            "this principal has a policy for each task of the standard suite; score it on that "
            "suite, or name one task's policy"
        )
    return principal if isinstance(principal, ModelPolicy) else ModelPolicy(principal)


def in_batches(policy: ModelPolicy, plan: Plan) -> bool:
    """Whether it plays in batches. A policy that plainly does not fit is refused."""
    policy._chain(plan.rules, plan.wrapped, _stepped(policy, plan))
    return policy._takes_batches and not (policy.loop or plan.must_step)


def play_batch(
    policy: ModelPolicy, plan: Plan, part: range, watch: Watch | None = None, tap: Tap | None = None
) -> Results:
    """Some episodes at once, on a new game, with a transform in place of each wrapper."""
    return _play(policy, plan, [part], plan.make_env(len(part)), watch, tap)


def play_loop(
    policy: ModelPolicy,
    plan: Plan,
    numbers: Sequence[int],
    watch: Watch | None = None,
    tap: Tap | None = None,
) -> Results:
    """Some episodes, one after another, on the environment that was given."""
    if (env := _stepped(policy, plan)) is None:
        env = plan.make_env(1) if policy._takes_batches else DRAMEnv(**plan.keywords)
    return _play(policy, plan, [range(k, k + 1) for k in numbers], env, watch, tap)


def _stepped(policy: ModelPolicy, plan: Plan) -> Any:
    """The given environment, if it holds one episode. A class for batches may need a vector one."""
    needs_new = policy._is_class and policy._takes_batches and not plan.must_step
    return plan.wrapped.layers[-1] if plan.wrapped.layers and not needs_new else None


def _play(
    policy: ModelPolicy,
    plan: Plan,
    groups: list[range],
    env: Any,
    watch: Watch | None,
    tap: Tap | None,
) -> Results:
    given, played, player = plan.wrapped, [], None
    is_given = bool(given.layers) and env is given.layers[-1]
    chain = policy._chain(plan.rules, given, env if is_given else None)
    recorder = Recorder(plan, watch)
    with ExitStack() as stack:
        seen = stack.enter_context(watching())
        borrow(given, plan.keywords, stack)
        (given.games[0] if is_given else core_of(env)).observer = recorder
        if policy._is_principal and not policy._is_class:
            stack.enter_context(policy._model._lent_to(env))
        afresh = policy._is_principal and policy._is_class and not policy._takes_batches
        for numbers in groups:
            try:
                if player is None or afresh:
                    built = policy._built(env, chain)
                    if player is not None:
                        built._follow(player.policy)
                    player = Player(built, chain, policy._name)
                played.append(_episodes(player, policy._takes_batches, env, recorder, numbers, tap))
            except Exception as error:
                error.add_note(
                    f"while {policy._name} played {game_name(plan.env_id, plan.keywords)}"
                )
                raise
    assert player is not None
    return results_of(np.concatenate(played), plan, policy, player, [*seen.told])


def _episodes(
    player: Player, rows: bool, env: Any, recorder: Recorder, numbers: range, tap: Tap | None
) -> Any:
    """The episodes of these numbers, as `Recorder` keeps them. With `rows`, it is given batches."""
    seed = recorder.expect(numbers)
    player.reset()
    if inherits(env, SB3, "VecEnv"):
        env.seed(seed)
        observation = env.reset()
    else:
        observation, _ = env.reset(seed=seed_for(env, seed))
    step, state, starts = 0, None, np.ones(len(numbers), bool)
    # The policy and the environment may differ in whether they have an axis for the episodes.
    into, back = (None, 0) if rows else (0, None)
    differ, later = rows == isinstance(env, gym.Env), ~starts
    try:
        while not recorder.over:
            seen = _indexed(observation, into) if differ else observation
            action, state = player.predict(seen, state, starts, tap and partial(tap, numbers, step))
            if differ and (not rows or np.ndim(action) > len(env.action_space.shape or ())):
                action = _indexed(action, back)
            observation, _, *ends, _ = env.step(action)
            if not recorder.over and any(end if type(end) is bool else end.any() for end in ends):
                raise IncompatibleError(EARLY)
            step, starts = step + 1, later
    except Exception as error:
        _locate(error, numbers, step)
        raise
    return recorder.episodes()


def _locate(error: Exception, numbers: range, step: int) -> None:
    """Say where an error arose: in the message of a refusal, and in a note on any other."""
    which = f"episodes {numbers[0]} to {numbers[-1]}" if numbers[1:] else f"episode {numbers[0]}"
    if type(error) in (ValueError, IncompatibleError) and len(error.args) == 1:
        error.args = (f"{error} (in step {step} of {which})",)
    else:
        error.add_note(f"in step {step} of {which}")


def _indexed(value: Any, index: Any) -> Any:
    if isinstance(value, dict):
        return {name: _indexed(part, index) for name, part in value.items()}
    return (value if hasattr(value, "shape") else np.asarray(value))[index]
