"""Train a principal with plain stable-baselines3: python train_sb3.py [STEPS]"""

import sys

import gymnasium as gym
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

from dram_gym.sb3 import SB3VecEnv
from dram_gym.wrappers.vector import DenseReward, LagrangianPenalty, MarginAction

game = gym.make_vec("DRAM-Random-v0", num_envs=128)
env = VecNormalize(SB3VecEnv(LagrangianPenalty(DenseReward(MarginAction(game)), multiplier=50)))
model = PPO("MlpPolicy", env, n_steps=58, batch_size=464, gamma=0.3, seed=0)
model.learn(int(sys.argv[1]) if sys.argv[1:] else 500_000)
model.save("margin_ppo")
env.save("margin_ppo.pkl")  # The statistics, which the model's own file leaves out.
