"""Stock PPO on the game, and on an environment that costs nothing, to be timed side by side."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import gymnasium as gym
import torch
from stable_baselines3 import PPO


class _DoNothing(gym.Env[Any, Any]):
    """Has a game's spaces and episode length, and always shows its first observation."""

    def __init__(self, game: Any) -> None:
        self.observation_space, self.action_space = game.observation_space, game.action_space
        self._observation, _ = game.reset(seed=0)
        self._length = self._steps_left = len(game.unwrapped.rules.schedule)

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        self._steps_left = self._length
        return self._observation, {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        self._steps_left -= 1
        return self._observation, 0.0, self._steps_left == 0, False, {}


@contextmanager
def ppo_turns() -> Iterator[list[Callable[[], Any]]]:
    """For DRAM-v0 and its do-nothing twin, a call for one rollout and update on one thread."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield [_turn(gym.make("DRAM-v0")), _turn(_DoNothing(gym.make("DRAM-v0")))]
    finally:
        torch.set_num_threads(threads)


def _turn(env: gym.Env[Any, Any]) -> Callable[[], Any]:
    model = PPO("MlpPolicy", env, seed=0, device="cpu")
    return lambda: model.learn(model.n_steps, reset_num_timesteps=False)
