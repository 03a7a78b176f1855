"""The tuned defaults, and the SB3 model that they build."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium.vector import VectorWrapper

from dram_gym import DRAMVectorEnv, Rules
from dram_gym.sb3 import SB3VecEnv  # First, for its message when the extra is missing.
from dram_gym.wrappers import vector as wrappers

from .policy import OBSERVATION_CLIP, Network, needs
from .run import Run

# isort: split
import stable_baselines3 as sb3
import torch
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecEnv, VecNormalize


@dataclass(frozen=True)
class Recipe:
    """How to train one algorithm on one kind of action.

    Attributes:
        steps: the default length of a run.
        num_envs: the episodes played at once.
        penalty: the multiplier on violations, on top of the dense reward.
        learning_rate: at the start; it falls linearly to a twentieth of that.
        arguments: the rest of the algorithm's arguments.
    """

    steps: int
    num_envs: int
    penalty: float
    learning_rate: float
    arguments: dict[str, Any]


def recipe_for(run: Run) -> Recipe:
    """The defaults. A step's mechanism barely affects later ones, so discounts are low."""
    margin = run.action == "margin"
    penalty = 300.0 if margin else 2.0
    common: dict[str, Any] = {"gamma": 0.3 if margin else 0.0}
    if run.algo in ("sac", "td3"):
        common |= {"policy_kwargs": {"net_arch": [64, 64]}, "buffer_size": 200_000}
        return Recipe(200_000, 16, penalty, 1e-3, common | {"learning_starts": 2000})
    common |= {"policy_kwargs": {"log_std_init": -1.0 if margin else -2.5}}
    if run.algo == "a2c":
        return Recipe(1_000_000, 256, penalty, 3e-4, common | {"normalize_advantage": True})
    if margin:  # Whole episodes in each update, so that it sees the clock's whole range.
        ppo = {"n_steps": 58, "batch_size": 256, "n_epochs": 10}
        return Recipe(1_200_000, 512, penalty, 5e-4, common | ppo)
    # A matrix has far to travel, and each update moves it only a fraction of the noise.
    ppo = {"n_steps": 8, "batch_size": 256, "n_epochs": 8}
    return Recipe(1_500_000, 512, penalty, 7e-4, common | ppo | {"clip_range": 0.3})


class _FinalInfoOnly(VectorWrapper):
    """Training logs whole episodes, so spare it a dict of figures for every step of every one."""

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        return observations, rewards, terminated, truncated, info if terminated[0] else {}


def make_env(run: Run, recipe: Recipe) -> SB3VecEnv:
    """The game, wrapped for training."""
    env: Any = DRAMVectorEnv(recipe.num_envs, **run.keywords)
    if run.action == "margin":
        env = wrappers.SummaryObservation(wrappers.MarginAction(env))
    env = wrappers.LagrangianPenalty(wrappers.DenseReward(env), recipe.penalty)
    return SB3VecEnv(_FinalInfoOnly(env))


def normalize(env: VecEnv, recipe: Recipe) -> VecNormalize:
    """Standardise observations and rewards by their running statistics."""
    return VecNormalize(
        env,
        clip_obs=OBSERVATION_CLIP,
        clip_reward=100,
        gamma=recipe.arguments["gamma"],
        epsilon=1e-4,
    )


def algorithm(run: Run) -> Any:
    """The SB3 class."""
    torch.set_num_threads(1)  # These networks are too small to gain from more.
    return getattr(sb3, run.algo.upper())


def make_model(run: Run, recipe: Recipe, env: VecNormalize) -> Any:
    """An untrained model."""
    arguments = dict(recipe.arguments)
    if run.algo == "td3":
        zeros = np.zeros(env.action_space.shape or ())
        arguments["action_noise"] = NormalActionNoise(zeros, zeros + 0.1)
    rate = LinearSchedule(recipe.learning_rate, recipe.learning_rate / 20, 1.0)
    return algorithm(run)("MlpPolicy", env, rate, seed=run.seed, device="cpu", **arguments)


def export(run: Run, model: Any, rules: Rules) -> Network:
    """The model's deterministic policy, with its observation statistics."""
    modules: list[Any]
    if run.algo == "sac":
        modules = [*model.actor.latent_pi, model.actor.mu, torch.nn.Tanh()]
    elif run.algo == "td3":
        modules = list(model.actor.mu)
    else:
        modules = [
            *model.policy.mlp_extractor.policy_net,
            model.policy.action_net,
            torch.nn.Identity(),
        ]
    layers = [
        (
            linear.weight.numpy(force=True).copy(),
            linear.bias.numpy(force=True).copy(),
            type(activation).__name__,
        )
        for linear, activation in zip(modules[::2], modules[1::2], strict=True)
    ]
    env = model.get_vec_normalize_env()
    scale = np.sqrt(env.obs_rms.var + env.epsilon)
    return Network(env.obs_rms.mean.copy(), scale, layers, needs(rules, run.action))
