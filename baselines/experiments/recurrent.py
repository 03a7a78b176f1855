"""One attempt at the memory challenge: python -m baselines.experiments.recurrent

RecurrentPPO sees the game's own observation and its last action, and must keep its own books.
"""

from typing import Any

import gymnasium as gym

import dram_gym
from dram_gym.evaluation.seeds import first_seed
from dram_gym.evaluation.tables import Table, amount
from dram_gym.sb3 import SB3VecEnv
from dram_gym.wrappers.vector import LastAction, PayAction

from ..learned.rewards import RelativeReward

# isort: split
import torch
from sb3_contrib import RecurrentPPO

_GAME, _EPISODES = "DRAM-HiddenCost-v0", 64


def main(updates: int = 120, episodes: int = 1000) -> None:
    torch.set_num_threads(1)
    game = gym.make_vec(_GAME, num_envs=_EPISODES)
    length = len(dram_gym.DRAMEnv().rules.schedule)
    env = SB3VecEnv(RelativeReward(LastAction(PayAction(game))))
    network = {"lstm_hidden_size": 64, "net_arch": [64], "log_std_init": -1.5}
    sizes: dict[str, Any] = {"n_steps": length, "batch_size": 16 * length, "n_epochs": 4}
    model = RecurrentPPO(
        "MlpLstmPolicy", env, 2e-3, gamma=1, gae_lambda=0.9, policy_kwargs=network, seed=0, **sizes
    )
    env.seed(first_seed("training", 0))
    rows = []
    for steps in (0, updates * _EPISODES * length):
        model.learn(steps)
        results = dram_gym.evaluate(model, _GAME, episodes)
        regret = amount(results.summary()["penalized_regret"])
        rows.append([f"{steps:,}", regret, f"{results.untruthful_share.mean():.2%}"])
    print(Table(["training steps", "penalized regret", "reports lost"], rows).markdown())


if __name__ == "__main__":
    main()
