"""How much of training is spent in the environment."""

import time
from typing import Any

from . import recipes
from .run import Run

# isort: split
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper


class _Timed(VecEnvWrapper):
    def __init__(self, env: VecEnv) -> None:
        super().__init__(env)
        self.seconds = 0.0

    def reset(self) -> Any:
        return self.venv.reset()

    def step_wait(self) -> Any:
        start = time.perf_counter()
        result = self.venv.step_wait()
        self.seconds += time.perf_counter() - start
        return result


def environment_share(action: str) -> tuple[float, float]:
    """Seconds in the game, its wrappers and the adapter, and in all, over a default PPO run."""
    run = Run("DRAM-v0", "ppo", action, seed=0)
    recipe = recipes.recipe_for(run)
    timed = _Timed(recipes.make_env(run, recipe))
    model = recipes.make_model(run, recipe, recipes.normalize(timed, recipe))
    start = time.perf_counter()
    model.learn(recipe.steps)
    return timed.seconds, time.perf_counter() - start
