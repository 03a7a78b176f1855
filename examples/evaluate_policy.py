"""Score a model on the unwrapped game, beside DRAM. Run train_sb3.py first, to save one."""

from stable_baselines3 import PPO

import dram_gym
from baselines import DRAM
from dram_gym.wrappers import MarginPolicy

model = PPO.load("margin_ppo")  # An SB3 file is a pickle: load only files that you trust.
policy = MarginPolicy(model, statistics="margin_ppo.pkl")
learned = dram_gym.evaluate(policy, "DRAM-Random-v0", episodes=250, seed=0)
dram = dram_gym.evaluate(DRAM, "DRAM-Random-v0", episodes=250, seed=0)
print(learned, dram, sep="\n")
print("Learned minus DRAM, paired by instance:", learned.difference(dram))
