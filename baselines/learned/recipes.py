"""The tuned defaults, and the SB3 model that they build."""

import math
import tomllib
from dataclasses import dataclass, fields
from importlib import resources
from typing import Any

import numpy as np

from dram_gym import DRAMVectorEnv, Rules
from dram_gym.sb3 import SB3VecEnv  # Before torch, for its message.
from dram_gym.wrappers.replay.models import RUN_NORMALIZATION
from dram_gym.wrappers.replay.policy import ACTIONS
from dram_gym.wrappers.transforms import binding_of
from dram_gym.wrappers.vector import DenseReward, LagrangianPenalty, Preprocess

from .policy import Network
from .rewards import FinalInfoOnly, NearMiss
from .run import Run

# isort: split
import stable_baselines3 as sb3
import torch
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecEnv, VecNormalize

_USUAL_VIOLATIONS = 0.05  # A smaller tolerance raises a recipe's penalty in proportion.
_RARE_VIOLATIONS = 0.2
_LONGEST_ROLLOUT = 256  # Steps. An update on whole episodes of a fine schedule would fill memory.


@dataclass(frozen=True)
class Recipe:
    """How to train one algorithm on one kind of action.

    Attributes:
        steps: the default length of a run.
        num_envs: the episodes played at once.
        penalty: the price of a violation, on top of the dense reward. In recipes.toml, a
            `penalty_if_asked` takes its place when the run has a tolerance.
        learning_rate: at the start; it falls linearly to a twentieth of that.
        arguments: the rest of the algorithm's arguments.
        checkpoints: how often a run validates.
        standardise: whether observations are standardised by their running statistics.
        standardise_rewards: likewise.
        near_miss: the price of a near miss. In recipes.toml, it is what each halving of the
            tolerance below a fifth adds; the penalty then rises no further.
    """

    steps: int
    num_envs: int
    penalty: float
    learning_rate: float
    arguments: dict[str, Any]
    checkpoints: int = 25
    standardise: bool = True
    standardise_rewards: bool = True
    near_miss: float = 0.0


def recipe_for(run: Run) -> Recipe:
    """The defaults in recipes.toml, with the run's own discount and tolerance."""
    table = _table()
    given = table["any"].get(run.algo, {})
    for section in ("any", run.algo):
        given |= table.get(run.action, {}).get(section, {})
    if given.get("n_steps") == "episode":
        given["n_steps"] = min(len(DRAMVectorEnv(**run.keywords).rules.schedule), _LONGEST_ROLLOUT)
    if "batch_episodes" in given:
        given["batch_size"] = given.pop("batch_episodes") * given["n_steps"]
    if run.gamma is not None:
        given["gamma"] = run.gamma
    asked = given.pop("penalty_if_asked", given["penalty"])
    penalty = asked if run.violations else given["penalty"]
    tolerance = run.violations or _USUAL_VIOLATIONS
    if "near_miss" in given:  # With a higher penalty, PPO would settle on the highest pay.
        given["near_miss"] *= max(math.log2(_RARE_VIOLATIONS / (run.violations or 1)), 0)
        tolerance = max(tolerance, _RARE_VIOLATIONS)
    given["penalty"] = penalty * _USUAL_VIOLATIONS / tolerance
    own = {each.name: given.pop(each.name) for each in fields(Recipe) if each.name in given}
    return Recipe(**own, arguments=given)


def task_settings(algo: str, task: str) -> dict[str, Any]:
    """The settings of a `Run` in which one task of the standard suite differs from the defaults."""
    return _table()["standard"].get(algo, {}).get(task, {})


def _table() -> dict[str, Any]:
    return tomllib.loads((resources.files(__package__) / "recipes.toml").read_text("utf-8"))


def make_env(run: Run, recipe: Recipe) -> VecEnv:
    """The game, wrapped for training."""
    game = DRAMVectorEnv(recipe.num_envs, **run.keywords)
    env: Any = Preprocess(game) if run.action == "preprocessed" else DenseReward(game)
    env = LagrangianPenalty(env, recipe.penalty) if recipe.penalty else env
    return SB3VecEnv(FinalInfoOnly(NearMiss(env, recipe.near_miss) if recipe.near_miss else env))


def normalize(env: VecEnv, recipe: Recipe) -> VecNormalize:
    """Standardise rewards, and observations if the recipe says so, by their running statistics."""
    return VecNormalize(
        env,
        norm_obs=recipe.standardise,
        norm_reward=recipe.standardise_rewards,
        clip_reward=100,
        gamma=recipe.arguments["gamma"],
        **RUN_NORMALIZATION,
    )


def algorithm(run: Run) -> Any:
    """The SB3 class."""
    torch.set_num_threads(1)  # These networks are too small to gain from more.
    if run.algo != "recurrent-ppo":
        return getattr(sb3, run.algo.upper())
    try:
        from sb3_contrib import RecurrentPPO
    except ModuleNotFoundError:
        raise ModuleNotFoundError(
            '--algo recurrent-ppo needs sb3-contrib: pip install ".[recurrent]" in a checkout'
        ) from None
    return RecurrentPPO


def make_model(run: Run, recipe: Recipe, env: VecEnv) -> Any:
    """An untrained model."""
    arguments = dict(recipe.arguments)
    if "action_noise" in arguments:
        zeros = np.zeros(env.action_space.shape or ())
        arguments["action_noise"] = NormalActionNoise(zeros, zeros + arguments["action_noise"])
    network = arguments["policy_kwargs"] = dict(arguments.get("policy_kwargs", {}))
    for name, module in {"activation_fn": torch.nn, "optimizer_class": torch.optim}.items():
        if name in network:
            network[name] = getattr(module, network[name])
    rate = LinearSchedule(recipe.learning_rate, recipe.learning_rate / 20, 1.0)
    policy = "MlpLstmPolicy" if run.algo == "recurrent-ppo" else "MlpPolicy"
    return algorithm(run)(policy, env, rate, seed=run.seed, device="cpu", **arguments)


def export(run: Run, model: Any, rules: Rules) -> Network:
    """The model's deterministic policy, with any observation statistics."""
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
    needs = {name: getattr(rules, name) for name in binding_of(ACTIONS[run.action])}
    env, lstm = model.get_vec_normalize_env(), getattr(model.policy, "lstm_actor", None)
    mean, scale = np.zeros(model.observation_space.shape), np.ones(model.observation_space.shape)
    if env is not None and env.norm_obs:
        mean, scale = env.obs_rms.mean.copy(), np.sqrt(env.obs_rms.var + env.epsilon)
    parts = (
        (lstm.weight_ih_l0, lstm.weight_hh_l0, lstm.bias_ih_l0 + lstm.bias_hh_l0) if lstm else ()
    )
    return Network(
        mean, scale, layers, needs, lstm=tuple(p.numpy(force=True).copy() for p in parts)
    )
