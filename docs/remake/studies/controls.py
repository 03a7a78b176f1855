"""PPO without one of its aids: python -m docs.remake.studies.controls NAME SEED FILE [STEPS]

Each plays DRAM-Random-v0.

no-wrapper   the tuned settings, on the game as it is
game-reward  the tuned settings, through `Preprocess` with the game's own reward
defaults     stable-baselines3's own settings but for gamma = 0, through `Preprocess`
"""

import sys
from pathlib import Path
from typing import Any

import gymnasium as gym

from dram_gym.evaluation.seeds import first_seed
from dram_gym.sb3 import SB3VecEnv
from dram_gym.support.checks import check_choice
from dram_gym.wrappers import Preprocess, vector
from dram_gym_baselines.learned import recipes
from dram_gym_baselines.learned.rewards import FinalInfoOnly
from dram_gym_baselines.learned.run import Run


def main(name: str, seed: int, path: Path, steps: int | None = None) -> None:
    check_choice("control", name, ("no-wrapper", "game-reward", "defaults"))
    run = Run("DRAM-Random-v0", "ppo", "preprocessed", seed)
    if name == "defaults":
        env: Any = Preprocess(gym.make(run.env))
        model, usual = recipes.algorithm(run)("MlpPolicy", env, gamma=0, seed=seed), 300_000
    else:
        recipe = recipes.recipe_for(run)
        env = gym.make_vec(run.env, recipe.num_envs)
        if name == "game-reward":
            env = vector.Preprocess(env, game_reward=True)
        model, usual = recipes.make_model(run, recipe, SB3VecEnv(FinalInfoOnly(env))), recipe.steps
        model.get_env().seed(first_seed("training", seed))
    model.learn(usual if steps is None else steps).save(path)


if __name__ == "__main__":
    if len(sys.argv) not in (4, 5):
        sys.exit(__doc__)
    main(sys.argv[1], int(sys.argv[2]), Path(sys.argv[3]), *map(int, sys.argv[4:]))
