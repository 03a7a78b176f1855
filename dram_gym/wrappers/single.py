"""The wrappers for a single environment."""

from typing import Any

import gymnasium as gym
from gymnasium.utils import RecordConstructorArgs

from dram_gym.envs.base import core_of
from dram_gym.wrappers import nesting, shaping
from dram_gym.wrappers.ledger import ledger_of
from dram_gym.wrappers.preprocess import TRAINING_REWARD, Maps, Preprocessing


class Preprocess(gym.Wrapper[Any, Any, Any, Any], RecordConstructorArgs):
    """The standard wrapper for training. The policy still chooses every entry of every matrix.

    - The action has, for each agent, d x d entries and one number that moves her **level**, which
      is her expected pay. Her matrix is shifted (without fines, scaled) so that its mean under the
      report frequencies so far is her level. A level starts at 2c.
    - The observation has the levels, who took part in the last step and what they were paid, the
      clock, the sample sizes and the frequencies. It needs no `VecNormalize`.
    - The reward is like `DenseReward`'s. It reads the agents' hidden gaps, so it is for training
      only. With the game's own reward, PPO learns nothing.

    Args:
        env: the environment.
        audits: the largest audit rate. Above 0, the action ends with one more number, whose
            positive part is the share of that rate to use.
        full_range: whether entries and levels may take any value that the game allows, and reach it
            in one step. With `audits=1` as well, every mechanism has an action.
        game_reward: whether to keep the game's own reward.

    Attributes:
        layout: a `Layout`, which splits an observation by agent and joins the parts of an action.

    Examples:
        Pay both agents for agreeing, and move the second one's level down.

        >>> env = Preprocess(gym.make("DRAM-CatTiger-v0"))
        >>> observation, info = env.reset(seed=0)
        >>> observation, *_, info = env.step([1, 0, 0, 1, 0.0] + [1, 0, 0, 1, -0.5])
        >>> [f"{1 + excess:.2f} c" for excess in observation[:2]], info["truthful"].tolist()
        (['2.00 c', '1.33 c'], [True, True])
    """

    def __init__(
        self,
        env: gym.Env[Any, Any],
        audits: float = 0.0,
        full_range: bool = False,
        game_reward: bool = False,
    ) -> None:
        RecordConstructorArgs.__init__(
            self, audits=audits, full_range=full_range, game_reward=game_reward
        )
        super().__init__(env)
        self._core, self._game_reward = core_of(env), game_reward
        self._unknown = nesting.check_innermost(env, game_reward)
        self._options = Preprocessing(audits, full_range)
        self._maps = Maps(self._options, self._core.rules)
        self.layout = self._options.layout(self._core.rules)
        self.action_space = self._options.action_space(self._core.rules)
        self.observation_space = self._options.observation_space(self._core.rules)

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        core = self._core
        nesting.check_untouched("Preprocess", self._unknown, core, observation)
        return self._current().observe(core.public_observation()[0], ledger_of(core)), info

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        core, maps, ledger = self._core, self._current(), ledger_of(self._core)
        action = maps.act(core.public_observation()[0], action, ledger)
        observation, reward, terminated, truncated, info = self.env.step(action)
        if self._unknown:
            games = None if self._game_reward else reward
            nesting.check_untouched("Preprocess", self._unknown, core, observation, games)
        if not self._game_reward:
            reward = shaping.dense(maps.rules, reward, info, TRAINING_REWARD)
        view = maps.observe(core.public_observation()[0], ledger)
        return view, float(reward), terminated, truncated, info

    def _current(self) -> Maps:
        if self._maps.rules is not self._core.rules:  # Scoring may give a game other rules.
            self._maps = Maps(self._options, self._core.rules)
        return self._maps


class DenseReward(gym.Wrapper[Any, Any, Any, Any], RecordConstructorArgs):
    """A reward per round, on a log scale, that also slopes towards truthfulness.

    Among one step's truthful mechanisms it keeps the true reward's order. Put it inside any other
    wrapper that changes the reward, and give a `Preprocess` beneath it `game_reward=True`.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
        self._core, self._unknown = core_of(env), nesting.check_unshaped(env)

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        nesting.check_untouched("DenseReward", self._unknown, self._core, reward=reward)
        reward = shaping.dense(self._core.rules, reward, info)
        return observation, reward, terminated, truncated, info


class LagrangianPenalty(gym.Wrapper[Any, Any, Any, Any], RecordConstructorArgs):
    """Subtract a multiplier times `info["cost"]`, the share of agents in violation.

    Args:
        env: the environment.
        multiplier: its first value.
        limit: the mean cost for each step to aim for. It counts steps, whereas `--violations` of
            `dram-gym train` counts episodes: one violating step of 58 spoils a whole episode.
        learning_rate: each step adds this times (cost - limit) to the multiplier; 0 fixes it.
    """

    def __init__(
        self,
        env: gym.Env[Any, Any],
        multiplier: float = 1.0,
        limit: float = 0.0,
        learning_rate: float = 0.0,
    ) -> None:
        RecordConstructorArgs.__init__(
            self, multiplier=multiplier, limit=limit, learning_rate=learning_rate
        )
        super().__init__(env)
        self._lagrangian = shaping.Lagrangian(multiplier, limit, learning_rate)

    @property
    def multiplier(self) -> float:
        """The multiplier's present value."""
        return self._lagrangian.multiplier

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        reward = float(self._lagrangian.penalize(reward, info))
        return observation, reward, terminated, truncated, info
