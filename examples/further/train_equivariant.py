"""Stock PPO with the equivariant policy: python train_equivariant.py [STEPS [EPISODES]]"""

import sys

import gymnasium as gym
from stable_baselines3 import PPO

import dram_gym
from dram_gym.sb3 import EquivariantPolicy, SB3VecEnv
from dram_gym.wrappers.vector import CellObservation, DenseReward, LagrangianPenalty, ShapeAction

steps = int(sys.argv[1]) if sys.argv[1:] else 60_000
episodes = int(sys.argv[2]) if sys.argv[2:] else 100


def make_model(num_agents: int) -> PPO:
    game = gym.make_vec("DRAM-Skewed-v0", num_envs=32, num_agents=num_agents)
    env = SB3VecEnv(LagrangianPenalty(DenseReward(CellObservation(ShapeAction(game))), 30))
    settings = {"n_steps": 58, "batch_size": 464, "n_epochs": 3, "gamma": 0, "target_kl": 0.1}
    return PPO(EquivariantPolicy, env, learning_rate=1e-3, seed=0, **settings)


model = make_model(3).learn(steps)
model.save("shape_ppo")
print("3 agents:", dram_gym.evaluate(model, "DRAM-Skewed-v0", episodes))

# No weight depends on the size of the game.
larger = make_model(6)
larger.policy.load_state_dict(model.policy.state_dict())
print("6 agents:", dram_gym.evaluate(larger, "DRAM-Skewed-v0", episodes, num_agents=6))
