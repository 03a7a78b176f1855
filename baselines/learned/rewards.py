"""What training adds to the game's wrappers."""

from typing import Any

import numpy as np
from gymnasium.vector import VectorWrapper

from dram_gym.support import special

_SPREAD_PER_DEVIATION = 1.5  # A normal law's standard deviation over its median absolute one.


class NearMiss(VectorWrapper):
    """Subtracts a price times each agent's chance of a violation, had her luck been different.

    That chance is normal, with the spread that her gap has across the batch in this step. It lets
    a learner feel a risk that is too rare to sample, which no price on violations alone can do.
    """

    def __init__(self, env: Any, price: float) -> None:
        super().__init__(env)
        self._price = price

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        gaps = np.minimum(info["ic_gap"], info["ir_gap"])
        spread = _SPREAD_PER_DEVIATION * np.median(np.abs(gaps - np.median(gaps)))
        chances = special.ndtr(-gaps / (spread + 1e-9)).mean(-1) * (info["rounds"] > 0)
        return observations, rewards - self._price * chances, terminated, truncated, info


class FinalInfoOnly(VectorWrapper):
    """Training logs whole episodes, so spare it a dict of figures for every step of every one."""

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        return observations, rewards, terminated, truncated, info if terminated[0] else {}
