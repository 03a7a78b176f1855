"""PPO in plain torch, to copy and change. It trains in a minute or two, and is then scored.

The algorithm is that of Schulman et al., "Proximal Policy Optimization Algorithms" (2017).
"""

import argparse

import gymnasium as gym
import numpy as np
import torch
from torch import nn
from torch.distributions import Normal

import dram_gym
from dram_gym.wrappers import Preprocess, vector

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--env", default="DRAM-Random-v0")
parser.add_argument("--updates", type=int, default=500, help="0 scores the untrained policy")
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--episodes", type=int, default=1000, help="how many to score on")
parser.add_argument("--out", help="a file for the results, such as ppo.npz")
given = parser.parse_args()

BATCH = 64  # Episodes for each update.
EPOCHS, MINIBATCHES = 3, 8
GAMMA, LAMBDA = 0.2, 0.95  # Where the cost is known, an action matters little to later steps.
RATE, CLIP = 2e-3, 0.3

torch.manual_seed(given.seed)
torch.set_num_threads(1)
games = vector.Preprocess(gym.make_vec(given.env, num_envs=BATCH))
games.reset(seed=given.seed * BATCH)  # `evaluate` has seeds of its own, far from these.
inputs, outputs = games.single_observation_space.shape[0], games.single_action_space.shape[0]


def network(size: int, gain: float) -> nn.Sequential:
    layers = [nn.Linear(inputs, 64), nn.Linear(64, 64), nn.Linear(64, size)]
    for layer, scale in zip(layers, [2**0.5, 2**0.5, gain], strict=True):
        nn.init.orthogonal_(layer.weight, scale)
        nn.init.zeros_(layer.bias)
    return nn.Sequential(layers[0], nn.ReLU(), layers[1], nn.ReLU(), layers[2])


actor, critic = network(outputs, gain=0.01), network(1, gain=1)
log_noise = nn.Parameter(torch.full((outputs,), -1.0))
weights = [*actor.parameters(), *critic.parameters(), log_noise]
optimizer = torch.optim.Adam(weights, RATE, eps=1e-5, fused=True)
schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1, 0.05, given.updates)


def policy(observations: torch.Tensor) -> Normal:
    return Normal(actor(observations), log_noise.exp(), validate_args=False)


@torch.no_grad()
def play() -> tuple[list[torch.Tensor], float]:
    """A batch of episodes, which all end together: their steps, and their mean score."""
    steps, ended = [], False
    observation, _ = games.reset()
    while not ended:
        seen = torch.tensor(observation)
        action = policy(seen).sample()
        observation, reward, terminated, truncated, info = games.step(action.numpy())
        steps.append((seen, action, torch.tensor(reward, dtype=torch.float32)))
        ended = (terminated | truncated).all()
    observations, actions, rewards = map(torch.stack, zip(*steps, strict=True))

    values = critic(observations).squeeze(-1)
    advantages = rewards - values
    for step in reversed(range(len(steps) - 1)):
        advantages[step] += GAMMA * (values[step + 1] + LAMBDA * advantages[step + 1])
    log_chances = policy(observations).log_prob(actions).sum(-1)
    parts = observations, actions, log_chances, advantages, advantages + values
    return [part.flatten(0, 1) for part in parts], info["penalized_regret"].mean()


def improve(minibatch: list[torch.Tensor]) -> None:
    """One gradient step."""
    observations, actions, log_chances, advantages, returns = minibatch
    ratio = (policy(observations).log_prob(actions).sum(-1) - log_chances).exp()
    advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)
    gain = torch.min(ratio * advantages, ratio.clamp(1 - CLIP, 1 + CLIP) * advantages)
    error = (critic(observations).squeeze(-1) - returns) ** 2
    optimizer.zero_grad()
    (0.1 * error - gain).mean().backward()
    nn.utils.clip_grad_norm_(weights, 0.5)
    optimizer.step()


for update in range(given.updates):
    samples, regret = play()
    for _ in range(EPOCHS):
        for rows in torch.randperm(len(samples[0])).chunk(MINIBATCHES):
            improve([part[rows] for part in samples])
    schedule.step()
    if update % 50 == 0:
        print(f"update {update}: penalized regret {regret:,.0f} in training")


@torch.no_grad()
def act(observation: np.ndarray) -> np.ndarray:
    return actor(torch.tensor(observation)).numpy()


# Pass the wrapper that the policy was trained through. The score is the game's own.
results = dram_gym.evaluate(act, Preprocess(gym.make(given.env)), given.episodes)
print(results)
if given.out:
    results.save(given.out)
