"""The training rewards, by the names that the kinds of action give them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium.vector import VectorWrapper

from dram_gym.support import special
from dram_gym.wrappers.vector import DenseReward, LagrangianPenalty

_SOFT_LIMIT = 2.0  # A step's cost counts in full up to about this many usual episodes.
_SPREAD_PER_DEVIATION = 1.5  # A normal law's standard deviation over its median absolute one.
_FORGETTING = 0.3  # The newest episode's weight in a game's usual return.


class RelativeReward(VectorWrapper):
    """The game's reward over the size of its latest episodes' returns, with a soft limit.

    Every game of a mixture then counts alike, as in the benchmark's score. The limit keeps a late
    refusal, which can cost a hundred episodes, from drowning every other signal.
    """

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self._usual, self._total = 1.0, 0.0

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        limit = _SOFT_LIMIT * self._usual
        costs = limit * np.log1p(np.maximum(-rewards, 0) / limit)
        relative, self._total = -costs / self._usual, self._total + costs.mean()
        if terminated[0]:
            self._usual *= (max(self._total, 1e-6) / self._usual) ** _FORGETTING
            self._total = 0.0
        return observations, relative, terminated, truncated, info


class Progress(VectorWrapper):
    """Each reward less the mean of its episode's latest ones, until the first violation.

    Laws differ far more than actions do, and with no discount a baseline from earlier steps biases
    nothing. Short steps count for less, or thin margins would be worth their risk there. The first
    violation costs `penalty`, and later steps earn 0, since their counts may be spoilt.
    """

    def __init__(self, env: Any, penalty: float) -> None:
        super().__init__(env)
        self._penalty = penalty
        rules = env.unwrapped.rules
        self._longest = np.diff([*rules.schedule.boundaries, rules.horizon]).max()

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        self._usual: Any = None
        self._spoilt = np.zeros(self.num_envs, bool)
        return self.env.reset(seed=seed, options=options)

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        usual = rewards if self._usual is None else self._usual
        violated = info["cost"] > 0
        weight = (info["rounds"] / self._longest) ** 0.25
        progress = np.where(self._spoilt, 0, weight * (rewards - usual) - self._penalty * violated)
        self._usual, self._spoilt = (usual + rewards) / 2, self._spoilt | violated
        return observations, progress, terminated, truncated, info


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


REWARDS: dict[str, Callable[[Any, float], Any]] = {
    "wrapped": lambda env, penalty: LagrangianPenalty(env, penalty) if penalty else env,
    "penalised": lambda env, penalty: LagrangianPenalty(DenseReward(env), penalty),
    "progress": lambda env, penalty: Progress(DenseReward(env), penalty),
    "relative": lambda env, _: RelativeReward(env),
}
"""Each wraps a vector environment, given the price of a violation."""
