"""Train stable-baselines3's PPO, and score it beside DRAM: python train_sb3.py [STEPS]"""

import sys

import gymnasium as gym
from stable_baselines3 import PPO

import dram_gym
from baselines import DRAM
from dram_gym.tables import comparison
from dram_gym.wrappers import Preprocess

model = PPO("MlpPolicy", Preprocess(gym.make("DRAM-Random-v0")), gamma=0, seed=0)
model.learn(int(sys.argv[1]) if sys.argv[1:] else 300_000)
principals = {"PPO": model, "DRAM": DRAM}
results = {name: dram_gym.evaluate(each, "DRAM-Random-v0") for name, each in principals.items()}
print(comparison(results).markdown())
