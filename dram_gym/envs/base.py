"""What the single and the vector environment have in common."""

import copy
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import cloudpickle
import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from gymnasium.vector import AsyncVectorEnv, SyncVectorEnv
from numpy.typing import NDArray

from dram_gym.envs import rendering
from dram_gym.envs.score_warnings import warn_if_underpaid
from dram_gym.envs.settings import make_definition
from dram_gym.game.agents import TruthfulAgents
from dram_gym.game.collusion import collusion_gain
from dram_gym.game.definition import Definition
from dram_gym.game.game import Game
from dram_gym.game.regret import FIGURES
from dram_gym.game.revealing import Revealed, RevealedAgents, reveal, reveal_agents, reveal_costs
from dram_gym.game.rules import Rules
from dram_gym.support.arrays import Floats
from dram_gym.support.checks import check_choice

METADATA = {"render_modes": ["ansi", "rgb_array"], "render_fps": 4}

FIGURE_NAMES: tuple[str, ...] = FIGURES.names or ()
SCALE = "dram_gym_scale"
"""An attribute of an action space, so that a saved model shows what its numbers paid."""
# Minari reads this option itself, and passes it on all the same.
_FOREIGN_OPTIONS = ("minari_autoseed",)
_NOT_GAME = {
    *("num_envs", "vectorization_mode", "vector_kwargs", "autoreset_mode", "render_mode"),
    "max_episode_steps",
}


class BaseEnv:
    """Holds a game's definition and its episodes in progress.

    Attributes:
        rules: the public constants, and the codecs for actions and observations.
        observer: internal; while the game is scored, it is told of each reset and step.
        wrapper_memory: internal; what our wrappers remember of the episodes in progress.
    """

    rules: Rules
    observer: Any
    wrapper_memory: Any
    _np_random: Any
    _definition: Definition
    _game: Game | None
    _watch_pay: bool

    def __init__(self, render_mode: str | None, keywords: dict[str, Any]) -> None:
        if render_mode is not None:
            check_choice("render_mode", render_mode, ("ansi", "rgb_array"))
        self.render_mode = render_mode
        self._take(self._unplayed(keywords))

    def _unplayed(self, keywords: dict[str, Any]) -> dict[str, Any]:
        """Every attribute that play changes, as it is in a new environment."""
        definition = make_definition(keywords)
        blank = "_game _np_random _np_random_seed observer wrapper_memory"
        return dict.fromkeys(blank.split()) | {
            "_definition": definition,
            "rules": definition.rules,
            "_watch_pay": isinstance(definition.agents, TruthfulAgents),
        }

    def _take(self, attributes: dict[str, Any]) -> None:
        for name, value in attributes.items():
            setattr(self, name, value)

    @contextmanager
    def lent(self, keywords: dict[str, Any]) -> Iterator[None]:
        """Internal: be a new game with these keywords, and afterwards go on as before."""
        unplayed = self._unplayed(keywords)
        before = {name: getattr(self, name) for name in unplayed}
        self._take(unplayed)
        try:
            yield
        finally:
            self._take(before)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Unpickled arrays may be views of read-only buffers, and a step writes into them.
        vars(self).update(copy.deepcopy(state, {id(self): self}))

    def reveal(self) -> Revealed:
        """The hidden law in force. A principal that calls this is privileged."""
        return reveal(self._definition, self._game)

    def reveal_agents(self) -> RevealedAgents:
        """The agents' hidden model. A principal that calls this is privileged."""
        return reveal_agents(self._definition, self._game)

    def reveal_costs(self) -> Floats:
        """[E, N] the agents' costs in force. A principal that calls this is privileged."""
        return reveal_costs(self._definition, self._game)

    def _begin(self, seeds: Sequence[np.random.Generator]) -> Game:
        self._game = Game(self._definition, seeds, self._game)
        return self._game

    def _started(self, method: str) -> Game:
        if self._game is None:
            raise ResetNeeded(f"{method}() was called before reset()")
        return self._game

    def _play(self, action: Any, batch: tuple[int, ...]) -> Game:
        """One step. It warns, once, of a score that rests on agents who cannot refuse."""
        game = self._game or self._started("step")
        began = game.round
        if began == self.rules.horizon:
            raise ResetNeeded("step() was called after the episode's end; call reset()")
        if self._np_random is not game.rng:  # The user has replaced `np_random` since the reset.
            game.seed_reports(self._np_random)
        game.step(action, batch)
        if self._watch_pay:
            self._watch_pay = not warn_if_underpaid(self.rules, game.reward, game.round - began)
        if self.observer:
            self.observer.stepped(self, game)
        return game

    def public_observation(self) -> NDArray[np.float32]:
        """Internal: the batch's observations, whatever wrappers have made of them."""
        return self._started("step").observe()

    def last_reward(self) -> Floats:
        """Internal: the batch's rewards in the last step, likewise."""
        return self._started("step").reward.copy()

    def recipes(self) -> tuple[tuple[str, dict[str, Any]], ...]:
        """Internal: the id and keywords that Gymnasium made it from, if it did."""
        if not (spec := vars(self).get("spec")):
            return ()
        return ((spec.id, {k: v for k, v in spec.kwargs.items() if k not in _NOT_GAME}),)

    def pickled_facts(self) -> bytes:
        """Internal: its rules and recipes. A reply that held a lambda would end a worker."""
        return cloudpickle.dumps((self.rules, self.recipes()))

    def _collusion_gain(self) -> Floats:
        last = self._started("collusion_gain").last
        if last is None:
            raise RuntimeError("collusion_gain() was called before any mechanism was announced")
        return collusion_gain(last[0])

    def _frame(self, episode: int) -> Any:
        if self.render_mode is None:
            return None
        draw = rendering.as_text if self.render_mode == "ansi" else rendering.as_image
        return draw(self._started("render"), episode)


def spaces_of(rules: Rules) -> tuple[spaces.Box, spaces.Box]:
    """One episode's observation space and action space."""
    actions = spaces.Box(-1, 1, (rules.action_size,), np.float32)
    setattr(actions, SCALE, (rules.min_payment, rules.max_payment))
    return spaces.Box(0, 1, (rules.observation_size,), np.float32), actions


def core_of(env: Any) -> BaseEnv:
    """The dram-gym environment inside any Gymnasium wrappers."""
    core = getattr(env, "unwrapped", None)
    if isinstance(core, SyncVectorEnv | AsyncVectorEnv):
        raise TypeError(
            f"this needs a single environment or the native vector one, not {env}; leave "
            "gym.make_vec's vectorization_mode at its default"
        )
    if not isinstance(core, BaseEnv):
        raise TypeError(
            f"expected an environment from gym.make or gym.make_vec of a DRAM id: {env}"
        )
    return core


def definition_of(env: BaseEnv) -> Definition:
    """The game that an environment plays, the hidden part included."""
    return env._definition


def refuse_options(options: dict[str, Any] | None) -> None:
    """Refuse options to `reset`, which would otherwise be ignored in silence."""
    if unknown := [name for name in options or () if name not in _FOREIGN_OPTIONS]:
        raise ValueError(f"reset() takes no options, not {unknown}; pass keywords to make()")
