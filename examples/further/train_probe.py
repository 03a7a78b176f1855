"""Train a principal to find hidden costs, and draw its learning curve into curve.png.

The argument is the number of rounds of training; the default takes about a minute.
"""

import sys

import gymnasium as gym
from matplotlib.figure import Figure
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecMonitor

import dram_gym
from baselines import PlugIn, Prober
from dram_gym.plots import style_of
from dram_gym.sb3 import SB3VecEnv, SharedPolicy
from dram_gym.wrappers.vector import DenseReward, ProbeAction, ProbeObservation

GAME = "DRAM-HiddenCost-v0"


def regret(principal: object) -> float:
    return dram_gym.evaluate(principal, GAME, episodes=100).penalized_regret.mean()


games = gym.make_vec(GAME, num_envs=64)
env = VecMonitor(SB3VecEnv(DenseReward(ProbeObservation(ProbeAction(games)))))
model = PPO(
    SharedPolicy,
    env,
    learning_rate=3e-3,
    n_steps=58,
    batch_size=464,
    n_epochs=4,
    gamma=0.97,
    seed=0,
)
curve = {0: regret(model)}
for _ in range(int(sys.argv[1]) if sys.argv[1:] else 10):
    model.learn(25_000, reset_num_timesteps=False)
    curve[model.num_timesteps] = regret(model)
    print(f"{model.num_timesteps:,} steps: penalized regret {curve[model.num_timesteps]:,.0f}")

figure = Figure(figsize=(7, 3.8), dpi=120, layout="constrained")
ax = figure.subplots()
ax.semilogy(list(curve), list(curve.values()), "o-", color="#b2182b", label="PPO")
for principal in (PlugIn, Prober):
    name = principal.__name__
    ax.plot([0, max(curve)], [regret(principal)] * 2, label=name, **style_of(name))
ax.set(xlabel="training steps", ylabel="penalized regret, 100 unseen episodes", title=GAME)
ax.legend()
figure.savefig("curve.png")
