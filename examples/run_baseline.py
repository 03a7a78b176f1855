"""Play one episode with DRAM, then score it over many."""

import gymnasium as gym

import dram_gym
from baselines import DRAM

env = gym.make("DRAM-v0", render_mode="ansi")
principal = DRAM(env)
observation, info = env.reset(seed=0)
state, done = None, False
while not done:
    action, state = principal.predict(observation, state)
    observation, reward, done, _, info = env.step(action)

print(env.render())
print(dram_gym.evaluate(DRAM, "DRAM-v0", episodes=200, seed=0))
