"""The loop of `reset` and `step` that gives every score.

A policy that takes batches plays the bare vector game, with a transform for each known wrapper.
Any other plays whole episodes in order. Unknown wrappers are stepped as they are. Either way the
figures are read from the game, beneath every wrapper.
"""

import inspect
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import gymnasium as gym
import numpy as np

from dram_gym.envs.base import FIGURE_NAMES, BaseEnv
from dram_gym.envs.env import DRAMEnv
from dram_gym.evaluation import players, records
from dram_gym.evaluation.borrowing import Tap, borrowed
from dram_gym.evaluation.plan import Plan
from dram_gym.evaluation.results import PER_EPISODE, Results
from dram_gym.game.game import Game
from dram_gym.game.mechanism import Mechanism
from dram_gym.game.revealing import record, watching
from dram_gym.wrappers.replay.chain import IncompatibleError
from dram_gym.wrappers.replay.policy import ModelPolicy, arguments_taken, is_principal, unwrapped
from dram_gym.wrappers.replay.reading import Wrapped, is_sb3

_CURVE_POINTS = 200
_EARLY = "a wrapper ends episodes early, and only whole ones count; lower horizon instead"
_CLIPPED = (
    "the policy's actions go outside [-1, 1], so the game clips them. An action holds payments "
    "divided by max_payment; to give payments themselves, return a Mechanism"
)


def stepped_env(policy: ModelPolicy, plan: Plan, batched: bool) -> Wrapped | None:
    """The user's environment that must itself be stepped, if any."""
    given = plan.wrapped
    for found in (given, policy._training):
        if found.unknown and found.layers:
            return None if is_principal(policy._model) and found.transforms else found.twin or found
    if batched or not given.layers or getattr(given.layers[-1], "num_envs", 1) > 1:
        return None
    # The policy may read that very object. But it has its spaces, whatever the keywords are.
    old, new = ((each.action_size, each.observation_size) for each in (given.rules[0], plan.rules))
    return given.twin or given if old == new else None


def check(policy: ModelPolicy, plan: Plan) -> None:
    """Refuse a policy that does not fit the game, where that shows without playing."""
    batched = players.takes_batches(policy)
    built_later = inspect.isclass(unwrapped(policy._model)) and not batched
    if not (built_later or stepped_env(policy, plan, batched)):
        policy.bound_to(plan.make_env(1), plan.wrapped.transforms)


def play(
    policy: ModelPolicy, plan: Plan, part: range, watch: Callable[[Game], Any] = lambda _: None
) -> Results:
    """The results of some consecutive episodes. `watch` is shown the game after each step."""
    batched, begun = players.takes_batches(policy), set[Any]()
    try:
        return _play(policy, plan, part, batched, lambda game: begun.add(watch(game)))
    except Exception:
        # A `predict` with SB3's arguments may have been written for batches only.
        if batched or begun or not arguments_taken(unwrapped(policy._model)):
            raise
        return _play(policy, plan, part, True, watch)


def _play(
    policy: ModelPolicy, plan: Plan, part: range, batched: bool, watch: Callable[[Game], Any]
) -> Results:
    stepped, schedule = stepped_env(policy, plan, batched), plan.rules.schedule
    kept = np.unique(np.linspace(1, len(schedule), _CURVE_POINTS).round().astype(np.int64))
    rounds, first = schedule.played(kept), plan.settings()["first_seed"]
    plan.wrapped.warn_if_left_out(stepped)
    with ExitStack() as stack:
        seen = stack.enter_context(watching())
        if stepped:
            stack.enter_context(borrowed(stepped, plan.keywords, policy._model))
            layers = stepped.layers
        else:
            layers = (plan.make_env(len(part)) if batched else DRAMEnv(**plan.keywords),)
        games = [_Recorder(each, rounds, watch) for each in layers if isinstance(each, BaseEnv)]
        taps = [Tap(each) for each in layers if stepped and type(each).__name__ in stepped.unknown]
        env = layers[-1]
        player = policy._bound(env, plan.rules, plan.wrapped.transforms, stepped)
        width = 1 if isinstance(env, gym.Env) or not batched else env.num_envs
        played = [_episodes(player, env, games, first + k, batched) for k in part[::width]]
    figures, gains = (
        np.concatenate([each[k][:width] for each in played])[: len(part)] for k in range(2)
    )
    changing = [tap for tap in taps if tap.changed_play]
    # What a training reward revealed has no part in play.
    told = [] if stepped is policy._training and not changing else list(seen.told)
    told += [f"perhaps rewards and info, by {tap.name}" for tap in changing if tap.sees_rewards]
    arguments = players.arguments_of(policy)
    if wrappers := [*(each.name for each in plan.wrapped.transforms), *plan.wrapped.unknown]:
        arguments = arguments | {"wrappers": ", ".join(dict.fromkeys(wrappers))}
    curves = {"regret_curve": "total_regret", "penalized_curve": "penalized_regret"}
    arrays = {name: figures[name][:, -1].copy() for name in PER_EPISODE if name in FIGURE_NAMES}
    arrays |= {name: figures[figure].copy() for name, figure in curves.items()}
    arrays |= {"regret": arrays["regret_curve"][:, -1], "collusion_gain": gains}
    return Results(
        principal=policy._name,
        told=players.told_of(player, told),
        settings=plan.settings() | {"arguments": records.plain(arguments)},
        versions=records.versions(),
        rounds=rounds,
        **arrays,
    )


def _episodes(
    player: ModelPolicy, env: Any, games: list["_Recorder"], seed: int, batched: bool
) -> tuple[Any, Any]:
    """One episode in each slot of `env`: the [E, K] figures, and the [E] gains from collusion."""
    for k, game in enumerate(games):
        game.begin(seed + k)
    if is_sb3(env, "VecEnv"):
        env.seed(seed)
        observation = env.reset()
    else:
        observation, _ = env.reset(seed=seed)
    slots = 0 if isinstance(env, gym.Env) else env.num_envs
    lone = slots and not batched  # It plays the first slot, and the others copy its actions.
    player.reset()
    state, starts = None, np.ones(slots if slots and batched else 1, bool)
    while not all(game.over for game in games):
        if lone:
            named = isinstance(observation, dict)
            observation = {k: v[0] for k, v in observation.items()} if named else observation[0]
        action, state = player.predict(observation, state, starts, deterministic=True)
        for game in games:
            game.mechanism = action if isinstance(action, Mechanism) else None
        if isinstance(action, Mechanism):  # The wrappers are given a blank in its place.
            action = np.zeros(player._chain.spaces["action"].shape, np.float32)
        observation, _, *ends, _ = env.step(np.array([action] * slots) if lone else action)
        starts = np.zeros_like(starts)
        if np.any(ends) and not all(game.over for game in games):
            raise IncompatibleError(_EARLY)
    figures = np.concatenate([np.stack(game.figures, axis=1) for game in games])
    return figures, np.concatenate([game.gain for game in games])


class _Recorder:
    """Sits on one game. It gives an episode its seed, and keeps its figures at some `rounds`."""

    def __init__(self, env: Any, rounds: Any, watch: Callable[[Game], Any]) -> None:
        self._env, self._rounds, self._watch, self._id = env, set(rounds.tolist()), watch, id(self)
        self.begin(None)
        env.reset, env._play = self._reset, self._play

    def begin(self, seed: int | None) -> None:
        self._seed, self._begun, self.over = seed, False, False
        self.figures: list[Any] = []
        self.mechanism: Mechanism | None = None

    def _reset(self, *, seed: Any = None, options: Any = None) -> Any:
        if self._begun and not self.over and self._id == id(self):
            raise IncompatibleError(_EARLY)
        return type(self._env).reset(self._env, seed=self._seed, options=options)

    def _play(self, action: Any, batch: tuple[int, ...]) -> Game:
        env = self._env
        if self.mechanism is not None:
            action = np.broadcast_to(env.rules.encode(self.mechanism), np.shape(action))
        game = BaseEnv._play(env, action, batch)
        if np.abs(action).max() > 1.001:
            warnings.warn(_CLIPPED, stacklevel=1)
        if self._id != id(self):
            record("outcomes on a copy of the game")
        elif not self.over:
            self._begun, self.over = True, game.over
            self._watch(game)
            if game.round in self._rounds:
                self.figures.append(game.figures.copy())
            if game.over:
                self.gain = env._collusion_gain()
        return game
