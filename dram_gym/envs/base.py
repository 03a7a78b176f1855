"""What the single and the vector environment have in common."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from gymnasium.vector import AsyncVectorEnv, SyncVectorEnv
from numpy.typing import NDArray

from dram_gym.envs import remote, rendering
from dram_gym.envs.score_warnings import warn_if_underpaid
from dram_gym.envs.settings import make_definition
from dram_gym.game.agents import TruthfulAgents
from dram_gym.game.collusion import collusion_gain
from dram_gym.game.definition import Definition
from dram_gym.game.game import Game
from dram_gym.game.history import History
from dram_gym.game.regret import FIGURES
from dram_gym.game.revealing import Revealed, RevealedAgents, reveal, reveal_agents, reveal_costs
from dram_gym.game.rules import Rules
from dram_gym.support.arrays import Floats
from dram_gym.support.checks import check_choice

METADATA = {"render_modes": ["ansi", "rgb_array"], "render_fps": 4}

FIGURE_NAMES: tuple[str, ...] = FIGURES.names or ()
# Minari reads this option itself, and passes it on all the same.
_FOREIGN_OPTIONS = ("minari_autoseed",)


class BaseEnv:
    """Holds a game's definition and its episodes in progress.

    Attributes:
        rules: the public constants, and the codecs for actions and observations.
    """

    _np_random: Any

    def __init__(self, render_mode: str | None, keywords: dict[str, Any]) -> None:
        if render_mode is not None:
            check_choice("render_mode", render_mode, ("ansi", "rgb_array"))
        self.render_mode = render_mode
        self._definition = make_definition(keywords)
        self._game: Game | None = None
        self._decoded: tuple[Game, int, History] | None = None
        self.rules: Rules = self._definition.rules
        self._watch_pay = isinstance(self._definition.agents, TruthfulAgents)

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

    def _spaces(self) -> tuple[spaces.Box, spaces.Box]:
        """One episode's observation space and action space."""
        return (
            spaces.Box(0, 1, (self.rules.observation_size,), np.float32),
            spaces.Box(-1, 1, (self.rules.action_size,), np.float32),
        )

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
        return game

    def public_observation(self) -> NDArray[np.float32]:
        """Internal: the batch's observations, whatever wrappers have made of them."""
        return self._started("step").observe()

    def last_reward(self) -> Floats:
        """Internal: the batch's rewards in the last step, likewise."""
        return self._started("step").reward.copy()

    def pickled_with_wrappers(self, names: list[str]) -> bytes | str:
        """Internal: as `remote.pickled`, for a worker to send."""
        return remote.pickled(self, names)

    def public_history(self) -> History:
        """Internal: the same, decoded."""
        game = self._started("step")
        if self._decoded is None or self._decoded[:2] != (game, game.round):
            self._decoded = game, game.round, self.rules.decode(game.observe())
        return self._decoded[2]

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
