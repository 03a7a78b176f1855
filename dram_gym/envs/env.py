"""The Gymnasium environment: a batch of one."""

from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from dram_gym.envs.face import METADATA, Face, refuse_options
from dram_gym.game.game import Game
from dram_gym.game.rules import read_action

Vector = NDArray[np.float32]


class DRAMEnv(Face, gym.Env[Any, Any]):
    """A principal pays N agents to label T tasks honestly, knowing nothing of their skills.

    The action announces a reward matrix for each agent and an audit rate. The observation is the
    public history. The reward is minus the overspend, as a share of the first best, N x c x T.
    docs/environment.md gives the spaces, the keywords and the info keys.
    """

    metadata = dict(METADATA)  # noqa: RUF012 - Gymnasium reads it from the class.

    def __init__(self, render_mode: str | None = None, **keywords: Any) -> None:
        super().__init__(render_mode, keywords)
        self.observation_space, self.action_space = self._spaces()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Vector, dict[str, Any]]:
        """Draw an instance and start an episode. The info has `step`'s keys, all at 0."""
        refuse_options(options)
        super().reset(seed=seed)
        self._game = Game(self._setup, [self.np_random], self._game)
        info = {
            key: value[0] if value.ndim > 1 else value.item()
            for key, value in self._reset_info(1).items()
        }
        return self._game.observe()[0], info

    def step(self, action: Any) -> tuple[Vector, float, bool, bool, dict[str, Any]]:
        """Announce a mechanism and play the step's rounds."""
        game = self._running()
        reward, rounds, per_agent, per_episode = game.step(
            *read_action(self.rules, action, ()), self.np_random
        )
        self._check_pay(reward, rounds)
        info: dict[str, Any] = {key: value.item() for key, value in per_episode.items()}
        info["rounds"] = rounds
        for key, value in per_agent.items():
            info[key] = value[0]
        return game.observe()[0], reward.item(), game.over, False, info

    def render(self) -> Any:
        """The announced matrices, what each agent did, and the regret so far."""
        return self._frame(0)

    def collusion_gain(self) -> float:
        """An agent's gain from the last mechanism's best uninformative equilibrium; NaN if none."""
        return self._collusion_gain().item()
