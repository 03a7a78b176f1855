"""The tuned defaults, and the SB3 model that they build."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from gymnasium.vector import VectorWrapper

from dram_gym import DRAMVectorEnv, Rules
from dram_gym.benchmark.suites import SUITES
from dram_gym.envs.scenarios import keywords_of
from dram_gym.probing.features import FEATURES
from dram_gym.sb3 import EquivariantPolicy, SB3VecEnv, SharedPolicy  # First, for its message.
from dram_gym.wrappers import vector as wrappers
from dram_gym.wrappers.shapes import TOLERANCE

from .equivariant import Equivariant
from .policy import OBSERVATION_CLIP, Network, Policy, needs
from .probing import SideBySide, probing_env
from .run import MIXTURE, PROBING_MIXTURE, Run

# isort: split
import stable_baselines3 as sb3
import torch
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecEnv, VecNormalize

_PENALTIES = {"margin": 300.0, "matrix": 2.0, "shape": 40.0}
_USUAL_VIOLATIONS = 0.05  # A smaller tolerance raises those penalties in proportion.
_MOST_CELLS = 500


@dataclass(frozen=True)
class Recipe:
    """How to train one algorithm on one kind of action.

    Attributes:
        steps: the default length of a run.
        num_envs: the episodes played at once.
        penalty: the price of a violation, on top of the dense reward.
        learning_rate: at the start; it falls linearly to a twentieth of that.
        arguments: the rest of the algorithm's arguments.
        checkpoints: how often a run validates.
        standardise: whether observations are standardised by their running statistics.
    """

    steps: int
    num_envs: int
    penalty: float
    learning_rate: float
    arguments: dict[str, Any]
    checkpoints: int = 25
    standardise: bool = True


def recipe_for(run: Run) -> Recipe:
    """The defaults, with the run's own discount if it has one."""
    recipe = _probe_recipe(run) if run.action == "probe" else _known_cost_recipe(run)
    own = {} if run.gamma is None else {"gamma": run.gamma}
    return replace(recipe, arguments=recipe.arguments | own)


def _probe_recipe(run: Run) -> Recipe:
    """What a probe teaches pays until the episode's end, so there is no discount."""
    episodes = sum(PROBING_MIXTURE.values()) if run.env == MIXTURE else 128
    ppo = {"n_steps": 58, "batch_size": 58 * 16, "n_epochs": 4, "gamma": 1.0, "gae_lambda": 0.85}
    return Recipe(200 * 58 * episodes, episodes, 0.0, 3e-3, ppo, checkpoints=10, standardise=False)


def _known_cost_recipe(run: Run) -> Recipe:
    """A step's mechanism barely affects later ones, so discounts are low."""
    penalty = _PENALTIES[run.action] * _USUAL_VIOLATIONS / (run.violations or _USUAL_VIOLATIONS)
    if run.action == "shape":
        return _shape_recipe(run, penalty)
    margin = run.action == "margin"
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


def _shape_recipe(run: Run, penalty: float) -> Recipe:
    if run.algo != "ppo":
        raise ValueError(
            f"--action shape is trained by --algo ppo or gradient; {run.algo} takes --action "
            "margin or matrix"
        )
    # One batch of 32 whole episodes: PPO scales each batch by itself, so the many small ones with
    # no violation would outvote a rare penalty, however large it was.
    ppo = {"n_steps": 58, "batch_size": 32 * 58, "n_epochs": 5, "clip_range": 0.3}
    ppo |= {"gamma": 0.0, "target_kl": 0.1}
    return Recipe(130_000, 32, penalty, 1.2e-3, ppo, checkpoints=8, standardise=False)


class _Progress(VectorWrapper):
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


class _FinalInfoOnly(VectorWrapper):
    """Training logs whole episodes, so spare it a dict of figures for every step of every one."""

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        return observations, rewards, terminated, truncated, info if terminated[0] else {}


def make_env(run: Run, recipe: Recipe) -> VecEnv:
    """The game, wrapped for training."""
    if run.env == MIXTURE:
        games = {name: SUITES["3"][name] for name in PROBING_MIXTURE}
        keywords = {name: keywords_of(game.env, game.keywords) for name, game in games.items()}
        return SideBySide([probing_env(PROBING_MIXTURE[name], keywords[name]) for name in games])
    if run.action == "probe":
        return probing_env(recipe.num_envs, run.keywords)
    env: Any = DRAMVectorEnv(recipe.num_envs, **run.keywords)
    if run.action == "shape":
        if (cells := env.rules.num_agents * env.rules.num_labels**2) > _MOST_CELLS:
            raise ValueError(
                f"PPO on shapes trains on at most {_MOST_CELLS} cells (agents x labels^2), to fit "
                f"in memory, and this game has {cells}; train on a smaller game, since the run "
                "plays any size, or use --algo gradient"
            )
        env = wrappers.DenseReward(wrappers.CellObservation(wrappers.ShapeAction(env)))
        return SB3VecEnv(_FinalInfoOnly(_Progress(env, recipe.penalty)))
    if run.action == "margin":
        env = wrappers.SummaryObservation(wrappers.MarginAction(env))
    env = wrappers.LagrangianPenalty(wrappers.DenseReward(env), recipe.penalty)
    return SB3VecEnv(_FinalInfoOnly(env))


def normalize(env: VecEnv, recipe: Recipe) -> VecNormalize:
    """Standardise rewards, and observations if the recipe says so, by their running statistics."""
    return VecNormalize(
        env,
        norm_obs=recipe.standardise,
        clip_obs=OBSERVATION_CLIP,
        norm_reward=recipe.penalty > 0,  # Probing has no penalty, and scales its own reward.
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
    policy = {"shape": EquivariantPolicy, "probe": SharedPolicy}.get(run.action, "MlpPolicy")
    return algorithm(run)(policy, env, rate, seed=run.seed, device="cpu", **arguments)


def export(run: Run, model: Any, rules: Rules | None = None) -> Policy:
    """The model's deterministic policy, with any observation statistics."""
    if run.action == "shape":
        actor = model.policy.actor.items()
        return Equivariant({name: each.numpy(force=True).copy() for name, each in actor}, TOLERANCE)
    modules: list[Any]
    if run.action == "probe":
        modules = [*model.policy.actor, torch.nn.Identity()]
    elif run.algo == "sac":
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
    if run.action == "probe":  # It takes one agent's features as they are, in any game.
        return Network(np.zeros(FEATURES), np.ones(FEATURES), layers, {})
    assert rules is not None
    env = model.get_vec_normalize_env()
    scale = np.sqrt(env.obs_rms.var + env.epsilon)
    return Network(env.obs_rms.mean.copy(), scale, layers, needs(rules, run.action))
