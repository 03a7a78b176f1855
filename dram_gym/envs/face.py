"""What the single and the vector environment have in common."""

from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from gymnasium.vector import AsyncVectorEnv, SyncVectorEnv
from numpy.typing import NDArray

from dram_gym.envs import rendering
from dram_gym.envs.idleness import warn_if_underpaid
from dram_gym.envs.privilege import Revealed, reveal
from dram_gym.envs.settings import make_setup
from dram_gym.game.agents import TruthfulAgents
from dram_gym.game.arrays import Floats
from dram_gym.game.checks import check_choice
from dram_gym.game.collusion import collusion_gain
from dram_gym.game.game import Game
from dram_gym.game.history import History
from dram_gym.game.rules import Rules

METADATA = {"render_modes": ["ansi", "rgb_array"], "render_fps": 4}

_PER_AGENT = {"ic_gap": float, "ir_gap": float, "feasible": bool, "truthful": bool}
_PER_EPISODE = {
    "regret": float,
    "expected_regret": float,
    "cost": float,
    "total_regret": float,
    "penalized_regret": float,
    "min_ic_gap": float,
    "violated": bool,
    "untruthful_share": float,
    "audits": int,
    "adversary_regret": float,
    "rounds": int,
}
# Minari reads this option itself, and passes it on all the same.
_FOREIGN_OPTIONS = ("minari_autoseed",)


class Face:
    """Holds a game's setup and its episodes in progress.

    Attributes:
        rules: the public constants, and the codecs for actions and observations.
    """

    def __init__(self, render_mode: str | None, keywords: dict[str, Any]) -> None:
        if render_mode is not None:
            check_choice("render_mode", render_mode, ("ansi", "rgb_array"))
        self.render_mode = render_mode
        self._setup = make_setup(keywords)
        self._game: Game | None = None
        self._decoded: tuple[Game, int, History] | None = None
        self.rules: Rules = self._setup.rules
        self._watch_pay = isinstance(self._setup.agents, TruthfulAgents)

    def reveal(self) -> Revealed:
        """The hidden law in force. A principal that calls this is privileged."""
        return reveal(self._setup, self._game)

    def _spaces(self) -> tuple[spaces.Box, spaces.Box]:
        """One episode's observation space and action space."""
        return (
            spaces.Box(0, 1, (self.rules.observation_size,), np.float32),
            spaces.Box(-1, 1, (self.rules.action_size,), np.float32),
        )

    def _started(self, method: str) -> Game:
        if self._game is None:
            raise ResetNeeded(f"{method}() was called before reset()")
        return self._game

    def _running(self) -> Game:
        game = self._started("step")
        if game.over:
            raise ResetNeeded("step() was called after the episode's end; call reset()")
        return game

    def _check_pay(self, reward: Floats, rounds: int) -> None:
        """Warn, once, of a score that rests on agents who cannot refuse."""
        if self._watch_pay:
            self._watch_pay = not warn_if_underpaid(self.rules, reward, rounds)

    def _reset_info(self, episodes: int) -> dict[str, NDArray[Any]]:
        """The info of a step of no rounds: each key of `step`'s, with its type and shape, at 0."""
        agents = (episodes, self.rules.num_agents)
        return {key: np.zeros(episodes, kind) for key, kind in _PER_EPISODE.items()} | {
            key: np.zeros(agents, kind) for key, kind in _PER_AGENT.items()
        }

    def _public_observation(self) -> NDArray[np.float32]:
        return self._started("step").observe()

    def _history(self) -> History:
        """The batch's public history, whatever wrappers have made of the observation."""
        game = self._started("step")
        if self._decoded is None or self._decoded[:2] != (game, game.round):
            self._decoded = game, game.round, self.rules.decode(game.observe())
        return self._decoded[2]

    def _collusion_gain(self) -> Floats:
        last = self._started("collusion_gain").last
        if last is None:
            raise RuntimeError("collusion_gain() was called before any mechanism was announced")
        offer = last.offer
        return collusion_gain(offer._stage, offer.rewards, offer.audit_rate, offer.cost)

    def _frame(self, episode: int) -> Any:
        if self.render_mode is None:
            return None
        draw = rendering.as_text if self.render_mode == "ansi" else rendering.as_image
        return draw(self._started("render"), episode)


def core_of(env: Any) -> Face:
    """The dram-gym environment inside any Gymnasium wrappers."""
    core = getattr(env, "unwrapped", None)
    if isinstance(core, SyncVectorEnv | AsyncVectorEnv):
        raise TypeError(
            f"this needs a single environment or the native vector one, not {env}; leave "
            "gym.make_vec's vectorization_mode at its default"
        )
    if not isinstance(core, Face):
        raise TypeError(
            f"expected an environment from gym.make or gym.make_vec of a DRAM id: {env}"
        )
    return core


def refuse_options(options: dict[str, Any] | None) -> None:
    """Refuse options to `reset`, which would otherwise be ignored in silence."""
    if unknown := [name for name in options or () if name not in _FOREIGN_OPTIONS]:
        raise ValueError(f"reset() takes no options, not {unknown}; pass keywords to make()")
