"""From the steps of a game to `Results`."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from dram_gym.envs.base import FIGURE_NAMES, BaseEnv
from dram_gym.evaluation import records
from dram_gym.evaluation.plan import Plan
from dram_gym.evaluation.results import PER_EPISODE, Results
from dram_gym.game.game import Game
from dram_gym.game.mechanism import Mechanism
from dram_gym.game.regret import FIGURES
from dram_gym.game.revealing import record
from dram_gym.game.schedule import Schedule
from dram_gym.support.arrays import Ints
from dram_gym.wrappers.replay.chain import IncompatibleError
from dram_gym.wrappers.replay.policy import ModelPolicy

Watch = Callable[[Game, range], Any]
"""Called after each step with a game, and the numbers of the episodes that its first rows play."""
_CURVE_POINTS = 200
EARLY = "a wrapper ends episodes early, and only whole ones count; lower horizon instead"
_RESEEDED = "a wrapper changes the seed of reset(), so the episodes would not be the evaluation's"
_CLIPPED = (
    "the policy's actions go outside [-1, 1], so the game clips them. An action holds payments "
    "divided by max_payment; to give payments themselves, return a Mechanism"
)


class Recorder:
    """Sits on one game. It gives an episode its seed, and keeps its figures at some rounds."""

    def __init__(self, env: Any, watch: Watch | None) -> None:
        self._env, self._watch, self._id = env, watch, id(self)
        self._rounds = set(_curve_rounds(env.rules.schedule).tolist())
        self.begin(None, range(0))
        env.reset, env._play = self._reset, self._play

    def begin(self, seed: int | None, numbers: range) -> None:
        """Expect the episodes from this seed on. Those that count have these numbers."""
        self._seed, self._numbers, self._begun, self.over = seed, numbers, False, False
        self._figures: list[bytes] = []
        self.mechanism: Mechanism | None = None

    def episodes(self) -> Any:
        """[E] records of the finished episodes."""
        kinds = [("curves", FIGURES, len(self._figures)), ("gain", float), ("checksum", float)]
        curves = np.frombuffer(b"".join(self._figures), FIGURES).reshape(len(self._figures), -1)
        return np.rec.fromarrays([curves.T, *self._ending], kinds)

    def _reset(self, *, seed: Any = None, options: Any = None) -> Any:
        if self._id == id(self) and not self.over:
            if self._begun:
                raise IncompatibleError(EARLY)
            first = seed[0] if isinstance(seed, list) else seed
            if self._seed is not None and first not in (None, self._seed):
                raise IncompatibleError(_RESEEDED)
        return type(self._env).reset(self._env, seed=self._seed, options=options)

    def _play(self, action: Any, batch: tuple[int, ...]) -> Game:
        env = self._env
        if self.mechanism is not None:
            action = np.broadcast_to(env.rules.encode(self.mechanism), np.shape(action))
        game = BaseEnv._play(env, action, batch)
        if np.abs(np.asarray(action)).max() > 1.001:
            warnings.warn(_CLIPPED, stacklevel=1)
        if self._id != id(self):
            record("outcomes on a copy of the game")
        elif not self.over:
            self._begun, self.over = True, game.over
            if self._watch:
                self._watch(game, self._numbers)
            if game.round in self._rounds:
                self._figures.append(game.figures.tobytes())  # Records are slow to stack.
            if game.over:
                self._ending = env._collusion_gain(), records.checksum(game.first_law)
        return game


def results_of(
    episodes: Any, plan: Plan, policy: ModelPolicy, told: str | None, wrappers: list[str]
) -> Results:
    """The results of some `Recorder.episodes`."""
    model, figures = None if policy._source else policy._model, episodes["curves"]
    arguments = getattr(model, "_arguments", {})
    if isinstance(model, partial):
        arguments = dict(enumerate(model.args)) | model.keywords
    if wrappers:
        arguments = arguments | {"wrappers": ", ".join(dict.fromkeys(wrappers))}
    arrays = {name: figures[name][:, -1] for name in PER_EPISODE if name in FIGURE_NAMES}
    arrays |= {"regret_curve": figures["total_regret"], "regret": figures["total_regret"][:, -1]}
    arrays |= {"penalized_curve": figures["penalized_regret"], "collusion_gain": episodes["gain"]}
    rounds = _curve_rounds(plan.rules.schedule)
    arrays["violation_curve"] = np.rint(figures["violating_share"] * plan.rules.num_agents * rounds)
    return Results(
        principal=policy._name,
        told=told,
        settings=plan.settings() | {"arguments": records.plain(arguments), "game": plan.game},
        versions=records.versions(),
        rounds=rounds,
        law_checksum=np.array(episodes["checksum"]),
        **{name: np.array(array) for name, array in arrays.items()},
    )


def _curve_rounds(schedule: Schedule) -> Ints:
    steps = np.linspace(1, len(schedule), _CURVE_POINTS).round().astype(np.int64)
    return schedule.played(np.unique(steps))
