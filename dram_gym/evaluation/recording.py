"""From the steps of a game to `Results`."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from dram_gym.envs.base import FIGURE_NAMES, BaseEnv
from dram_gym.evaluation import records
from dram_gym.evaluation.naming import TEST_MARK, training_game_name
from dram_gym.evaluation.plan import Plan
from dram_gym.evaluation.results import PER_EPISODE, Results
from dram_gym.game.game import Game
from dram_gym.game.regret import FIGURES
from dram_gym.game.revealing import BY_A_WRAPPER, ON_A_COPY, record
from dram_gym.game.schedule import Schedule
from dram_gym.support.arrays import Ints
from dram_gym.support.origins import LIBRARIES, package_of
from dram_gym.wrappers.replay.calling import Player
from dram_gym.wrappers.replay.chain import IncompatibleError
from dram_gym.wrappers.replay.policy import ModelPolicy

Watch = Callable[[Game, range], Any]
"""Called after each step with a game, and the numbers of its episodes."""
_CURVE_POINTS = 200
EARLY = "a wrapper ends episodes early, and only whole ones count; lower horizon instead"
_RESEEDED = "a wrapper changes the seed of reset(), so the episodes would not be the evaluation's"
_CLIPPED = (
    "the policy's actions go outside [-1, 1], so the game clips them. An action holds payments "
    "divided by max_payment; to give payments themselves, return a Mechanism"
)


class Recorder:
    """Observes one game. It holds an episode to its seed, and keeps its figures at some rounds."""

    def __init__(self, plan: Plan, watch: Watch | None) -> None:
        self._first, self._watch, self._id = plan.settings()["first_seed"], watch, id(self)
        self._rounds = set(_curve_rounds(plan.rules.schedule).tolist())

    def expect(self, numbers: range) -> int:
        """Get ready for the episodes of these numbers, and give the first one's seed."""
        self._seed, self._numbers = self._first + numbers.start, numbers
        self._figures: list[bytes] = []
        self._begun = self.over = False
        return self._seed

    def episodes(self) -> Any:
        """[E] records of the finished episodes."""
        kinds = [("curves", FIGURES, len(self._figures)), ("gain", float), ("checksum", float)]
        curves = np.frombuffer(b"".join(self._figures), FIGURES).reshape(len(self._figures), -1)
        return np.rec.fromarrays([curves.T, *self._ending], kinds)

    def resetting(self, seed: Any) -> Any:
        """The seed that the game is to be reset with."""
        if self._id != id(self) or self.over:
            return seed
        if self._begun:
            raise IncompatibleError(EARLY)
        if (seed[0] if isinstance(seed, list) else seed) not in (None, self._seed, str(self._seed)):
            raise IncompatibleError(_RESEEDED)
        return self._seed

    def stepped(self, env: BaseEnv, game: Game) -> None:
        """Note a step."""
        if game.clipped:
            warnings.warn(_CLIPPED, stacklevel=1)
        if self._id != id(self):
            record(ON_A_COPY)
        elif not self.over:
            self._begun, self.over = True, game.over
            if self._watch:
                self._watch(game, self._numbers)
            if game.round in self._rounds:
                self._figures.append(game.figures.tobytes())  # Records are slow to stack.
            if self.over:
                self._ending = env._collusion_gain(), records.checksum(game.first_law)


def results_of(
    episodes: Any, plan: Plan, policy: ModelPolicy, player: Player, seen: list[str]
) -> Results:
    """The results of some `Recorder.episodes`, in which it was `seen` to be told some things."""
    model, figures = None if policy._source else policy._model, episodes["curves"]
    arguments = getattr(model, "_arguments", {})
    if isinstance(model, partial):
        arguments = dict(enumerate(model.args)) | model.keywords
    if wrappers := [*plan.wrapped.names, *(each.name for each in player.chain.transforms)]:
        arguments = arguments | {"wrappers": ", ".join(dict.fromkeys(wrappers))}
    arrays = {name: figures[name][:, -1] for name in PER_EPISODE if name in FIGURE_NAMES}
    arrays |= {"regret_curve": figures["total_regret"], "regret": figures["total_regret"][:, -1]}
    arrays |= {"penalized_curve": figures["penalized_regret"], "collusion_gain": episodes["gain"]}
    rounds = _curve_rounds(plan.rules.schedule)
    arrays["violation_curve"] = np.rint(figures["violating_share"] * plan.rules.num_agents * rounds)
    settings = plan.settings() | {"arguments": records.plain(arguments), "game": plan.game}
    return Results(
        principal=policy._name,
        told=_told(policy, player, [*seen, *_leaks(plan)]),
        settings=settings | ({"aids": policy._aids} if policy._aids else {}),
        versions=records.versions(),
        rounds=rounds,
        law_checksum=np.array(episodes["checksum"]),
        **{name: np.array(array) for name, array in arrays.items()},
    )


def _leaks(plan: Plan) -> list[str]:
    """A wrapper's own `step` sees rewards and info, and we cannot know what it does with them."""
    return [
        f"{BY_A_WRAPPER} {type(layer).__name__}"
        for layer in plan.wrapped.layers[1:]
        for method in ("step", "step_wait", "reward", "rewards")
        if callable(code := getattr(type(layer), method, None))
        and package_of(code) not in (*LIBRARIES, "minari")
    ]


def _told(policy: ModelPolicy, player: Player, seen: list[str]) -> str | None:
    """What a policy says that it knows, and all else that it was `seen` to be told."""
    declared = policy._told or getattr(player.policy, "told", None) or policy.told
    if games := dict.fromkeys(training_game_name(*each) for each in policy._training.recipes):
        declared = f"trained on {' and '.join(games)}"
    if getattr(policy._model, "num_timesteps", None) == 0 and not policy._told:
        # Its weights may yet have been loaded from elsewhere, so a mark for test data stays.
        declared = "trained for 0 steps" + f" {TEST_MARK}" * (TEST_MARK in (declared or ""))
    claims = [declared] if declared else []
    for each in (claim for told in seen for claim in told.split("; ")):
        if each != "nothing" and each not in "; ".join(claims).split("; "):
            claims = [*(claim for claim in claims if claim != "nothing"), each]
    return "; ".join(claims) or None


def _curve_rounds(schedule: Schedule) -> Ints:
    steps = np.linspace(1, len(schedule), _CURVE_POINTS).round().astype(np.int64)
    return schedule.played(np.unique(steps))
