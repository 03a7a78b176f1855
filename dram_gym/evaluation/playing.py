"""The loop of `reset` and `step` that gives every score.

A policy plays whole episodes in order, through the user's own wrappers. Only where `in_batches`
knows that the result is the same does it play the bare vector game, with a transform for each
wrapper. Either way the figures are read from the game, beneath every wrapper.
"""

import inspect
import warnings
from contextlib import ExitStack
from typing import Any

import gymnasium as gym
import numpy as np

from dram_gym.envs.base import BaseEnv, definition_of
from dram_gym.envs.env import DRAMEnv
from dram_gym.evaluation import players
from dram_gym.evaluation.borrowing import borrow
from dram_gym.evaluation.plan import Plan
from dram_gym.evaluation.recording import EARLY, Recorder, Watch, results_of
from dram_gym.evaluation.results import Results
from dram_gym.game.mechanism import Mechanism
from dram_gym.game.revealing import watching
from dram_gym.support.holdings import OURS, held_by, is_shared, package_of, rewinding
from dram_gym.wrappers.replay.chain import IncompatibleError
from dram_gym.wrappers.replay.models import is_model
from dram_gym.wrappers.replay.policy import ModelPolicy, arguments_taken, is_principal
from dram_gym.wrappers.replay.reading import Wrapped, is_sb3

_WHERE = "dram_gym_step"  # An attribute of an error that play has met.


def in_batches(policy: ModelPolicy, plan: Plan) -> bool:
    """Whether a batch gives the loop's result. A policy that plainly does not fit is refused."""
    takes = players.takes_batches(policy)
    if _stepped(policy, plan, takes) or (inspect.isclass(players.innermost(policy)) and not takes):
        return False
    with ExitStack() as stack, rewinding():
        game = definition_of(env := plan.make_env(1))
        network = policy._bound(env, plan.rules, plan.wrapped.transforms, None, stack)._network
        held = held_by((network, game.agents, game.instance), lambda v: is_shared(v) or is_model(v))
    # A batch would draw from a generator in another order, and would not step her environment.
    shared = (each for each in held.values() if is_shared(each))
    return takes and all(getattr(each, "unwrapped", None) is env for each in shared)


def play_batch(
    policy: ModelPolicy, plan: Plan, part: range, watch: Watch | None = None
) -> Results | None:
    """Some episodes at once; or None, if they drew from a global random generator."""
    game = definition_of(env := plan.make_env(len(part)))
    try:
        if players.is_closed(policy) and package_of(type(game.agents)) in OURS:
            return _play(policy, plan, part, env, watch)
        with rewinding() as drawn:
            results = _play(policy, plan, part, env, watch)
        return None if drawn else results
    except Exception as error:
        if len(part) == 1 or not hasattr(error, _WHERE):
            raise
        failure = error
    # An episode is the same in any batch, so halving finds the first one that fails.
    for half in (part[: len(part) // 2], part[len(part) // 2 :]):
        play_batch(policy, plan, half)
    raise failure


def play_loop(policy: ModelPolicy, plan: Plan, part: range, watch: Watch | None = None) -> Results:
    """Some episodes, one after another."""

    def play(rows: bool) -> Results:
        new = plan.make_env(1) if rows else DRAMEnv(**plan.keywords)
        return _play(policy, plan, part, _stepped(policy, plan) or new, watch, rows)

    def is_at_start(error: Exception) -> bool:
        return getattr(error, _WHERE, None) == (part.start, 0)

    try:
        return play(rows := players.takes_batches(policy))
    except Exception as error:
        inner = players.innermost(policy)
        if rows or not (
            is_at_start(error) and hasattr(inner, "predict") and arguments_taken(inner)
        ):
            raise
        # A `predict` with SB3's arguments may have been written for batches only.
        try:
            results = play(rows=True)
        except Exception as second:
            if not is_at_start(second):
                raise
            raise error from error.__cause__
        message = f"{policy._name} failed on one observation ({error!r}), so it was given batches"
        warnings.warn(f"{message} of one; if that is right, set batched = True", stacklevel=2)
        return results


def _stepped(policy: ModelPolicy, plan: Plan, batches: bool = False) -> Wrapped | None:
    """The user's environment that must itself be stepped, if any."""
    given, training = plan.wrapped, policy._training
    # A principal speaks the game's own terms, so it cannot play through wrappers that change them.
    skips = is_principal(policy._model)
    for found, keeps_logs in ((given, given.logs and not training.unknown), (training, False)):
        if found.layers and (found.unknown or keeps_logs):
            return None if skips and found.transforms else found
    if batches or not given.layers or (skips and given.transforms):
        return None
    # Otherwise it matters only to a policy that reads that very object.
    is_wide = getattr(given.layers[-1], "num_envs", 1) > 1
    if is_wide and not held_by(policy._model).keys() & map(id, given.layers):
        return None
    # Its spaces are fixed, whatever keywords were given with it.
    old, new = ((each.action_size, each.observation_size) for each in (given.rules[0], plan.rules))
    return given if old == new else None


def _play(
    policy: ModelPolicy, plan: Plan, part: range, env: Any, watch: Watch | None, rows: bool = True
) -> Results:
    """Play on a new game or on a `Wrapped` one. With `rows`, the policy is given batches."""
    stepped = env if isinstance(env, Wrapped) else None
    layers = stepped.layers if stepped else (env,)
    plan.wrapped.warn_if_left_out(stepped)
    with ExitStack() as stack:
        env, seen = layers[-1], stack.enter_context(watching())
        borrow(stepped.layers if stepped else (), plan.keywords, stack)
        games = [Recorder(each, watch) for each in layers if isinstance(each, BaseEnv)]
        player = policy._bound(env, plan.rules, plan.wrapped.transforms, stepped, stack)
        leaks = players.leaks(player, stepped, stack) if stepped else {}
        width, first = getattr(env, "num_envs", 1) if rows else 1, plan.settings()["first_seed"]
        groups = (part[at : at + width] for at in range(0, len(part), width))
        played = [_episodes(player, env, games, first, each, rows) for each in groups]
    leaking = [f"perhaps rewards and info, by {name}" for name in leaks if leaks[name]]
    # What a training reward revealed has no part in play.
    told = [] if stepped is policy._training and not leaking else [*seen.told, *leaking]
    wrappers = [*(stepped.names if stepped else ()), *(t.name for t in player._chain.transforms)]
    return results_of(np.concatenate(played), plan, policy, players.told_of(player, told), wrappers)


def _episodes(
    player: ModelPolicy, env: Any, games: list[Recorder], first: int, numbers: range, rows: bool
) -> Any:
    """The episodes of these numbers, in the first slots of `env`, as `Recorder` keeps them."""
    seed = first + numbers.start
    for k, game in enumerate(games):
        game.begin(seed + k, numbers[k : k + 1] if len(games) > 1 else numbers)
    player.reset()
    if is_sb3(env, "VecEnv"):
        env.seed(seed)
        observation = env.reset()
    else:
        observation, _ = env.reset(seed=seed)
    slots = 0 if isinstance(env, gym.Env) else env.num_envs
    step, state, starts = 0, None, np.ones(slots if slots and rows else 1, bool)
    try:
        while not all(game.over for game in games):
            if rows != bool(slots):  # Make a batch of one, or take the first slot.
                observation = _indexed(observation, None if rows else 0)
            action, state = player.predict(observation, state, starts, deterministic=True)
            for game in games:
                game.mechanism = action if isinstance(action, Mechanism) else None
            if isinstance(action, Mechanism):  # The wrappers are given a blank in its place.
                shape = (len(starts),) * rows + player._chain.spaces["action"].shape
                action = np.zeros(shape, np.float32)
            if slots and not rows:  # The other slots copy the first.
                action = _indexed(_indexed(action, None), [0] * slots)
            elif rows and not slots and np.ndim(action) > 1:
                action = action[0]
            observation, _, *ends, _ = env.step(action)
            if np.any(ends) and not all(game.over for game in games):
                raise IncompatibleError(EARLY)
            step, starts = step + 1, np.zeros_like(starts)
    except Exception as error:
        _locate(error, numbers, step)
        raise
    return np.concatenate([game.episodes() for game in games])[: len(numbers)]


def _locate(error: Exception, numbers: range, step: int) -> None:
    """Say where an error arose: in the message of a refusal, and in a note on any other."""
    setattr(error, _WHERE, (numbers.start, step))
    which = (
        f"episode {numbers.start}"
        if len(numbers) == 1
        else f"episodes {numbers.start} to {numbers[-1]}"
    )
    if type(error) is ValueError and len(error.args) == 1:
        error.args = (f"{error} (in step {step} of {which})",)
    else:
        error.add_note(f"in step {step} of {which}")


def _indexed(value: Any, index: Any) -> Any:
    if isinstance(value, dict):
        return {name: _indexed(part, index) for name, part in value.items()}
    return (value if hasattr(value, "shape") else np.asarray(value))[index]
