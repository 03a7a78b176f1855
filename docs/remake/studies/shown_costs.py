"""A privileged control: python -m docs.remake.studies.shown_costs ENTRY FILE

It trains the entry's algorithm again on the two tasks of hidden costs, with the same seed, settings
and choice among checkpoints, but shows it the costs. The entry's own runs play the other tasks.
FILE gets the suite's results.
"""

import sys
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from gymnasium.vector import VectorObservationWrapper
from gymnasium.vector.utils import batch_space

from dram_gym import DRAMVectorEnv, run_suite
from dram_gym.evaluation.parallel import Entry, run_entries
from dram_gym.evaluation.plan import Plan
from dram_gym.evaluation.seeds import first_seed
from dram_gym.sb3 import SB3VecEnv
from dram_gym.wrappers import ModelPolicy, vector
from dram_gym_baselines.learned import recipes
from dram_gym_baselines.learned.checkpoints import VALIDATION_EPISODES
from dram_gym_baselines.learned.entry import TRAINED_FOR, SuiteEntry
from dram_gym_baselines.learned.policy import load_run
from dram_gym_baselines.learned.rewards import FinalInfoOnly


def with_costs(env: Any, observations: Any) -> Any:
    """Add each agent's cost, and her level's distance from it on the scale of `fine_level`."""
    costs = env.unwrapped.reveal_costs() / env.unwrapped.rules.cost
    above = 1 + env.layout.split(observations).agents[..., 0] - costs
    return np.hstack([observations, costs - 1, np.arcsinh(100 * above) / 3], dtype=np.float32)


class ShowingCosts(VectorObservationWrapper):
    """For training."""

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        size = env.single_observation_space.shape[0] + 2 * env.unwrapped.rules.num_agents
        self.single_observation_space = Box(-np.inf, np.inf, (size,), np.float32)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)

    def observations(self, observations: Any) -> Any:
        return with_costs(self.env, observations)


class Shown:
    """For scoring."""

    batched = True

    def __init__(self, env: Any, network: Any, told: str) -> None:
        self._env, self._network, self.told = env, network, told

    def predict(self, observations: Any) -> Any:
        return self._network.predict(with_costs(self._env, observations))[0]


def trained(entry: SuiteEntry, task: str) -> ModelPolicy:
    """The best checkpoint on the validation episodes."""
    run = entry.run(task)
    recipe = recipes.recipe_for(run)
    game = DRAMVectorEnv(recipe.num_envs, **run.keywords)
    env = SB3VecEnv(FinalInfoOnly(ShowingCosts(vector.Preprocess(game))))
    model, checkpoints = recipes.make_model(run, recipe, env), []
    steps = recipe.steps if entry.steps is None else entry.steps
    plan = Plan.of(run.env, VALIDATION_EPISODES, 0, run.keywords, "validation")

    def validate() -> None:
        network = recipes.export(run, model, plan.rules)
        policy = ModelPolicy(partial(Shown, network=network, told=run.told), action="preprocessed")
        checkpoints.append((run_entries([Entry(policy, plan)])[0].penalized_regret.mean(), policy))

    def on_step(*_: Any) -> bool:
        if model.num_timesteps >= (len(checkpoints) + 1) * steps / recipe.checkpoints:
            validate()
        return True

    env.seed(first_seed("training", run.seed))
    model.learn(steps, on_step)
    validate()
    return min(checkpoints, key=lambda each: each[0])[1]


def main(folder: Path, out: Path) -> None:
    entry = SuiteEntry.load(folder)
    policies = {
        task: trained(entry, task)
        if task in ("common-cost", "hidden-costs")
        else load_run(folder / own)
        for task, own in TRAINED_FOR.items()
    }
    print(results := run_suite(policies))
    results.save(out)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*map(Path, sys.argv[1:]))
