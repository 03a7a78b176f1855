"""Do agents who learn alone, from their own pay, come to collude?

Each agent is a bandit whose arms are the truth and the d ways to shirk. The agents collude in a
step if all of them shirk with the same label.

    python examples/further/learning_agents.py [EPISODES]
"""

import sys

import numpy as np

from baselines import Certified, GoldOnly, Oracle
from dram_gym.pettingzoo import SHIRK, WORK, AgentsEnv

STEPS, HORIZON = 500, 10**6


class Bandit:
    """Plays the arm with the best recent utility, and explores less and less."""

    def __init__(self, labels: int, rng: np.random.Generator) -> None:
        self.arms = [[WORK, *range(labels)], *([SHIRK] + [z] * labels for z in range(labels))]
        self.values, self.rng, self.arm = np.zeros(len(self.arms)), rng, 0

    def act(self, progress: float) -> list[int]:
        explores = self.rng.random() < 0.5 * (1 - progress) ** 2
        self.arm = int(self.rng.integers(len(self.arms)) if explores else self.values.argmax())
        return self.arms[self.arm]

    def learn(self, utility: float) -> None:
        self.values[self.arm] += 0.3 * (utility - self.values[self.arm])


def episode(env: AgentsEnv, seed: int) -> list[float]:
    """Over the last fifth of the steps: collusion, truthfulness, audit rate, utility a round."""
    observations, _ = env.reset(seed=seed)
    streams = np.random.default_rng(seed).spawn(env.num_agents)
    bandits = {
        a: Bandit(env.rules.num_labels, rng) for a, rng in zip(env.agents, streams, strict=True)
    }
    rows = []
    while env.agents:
        rate, progress, _ = observations["agent_0"][-3:]
        actions = {agent: bandit.act(progress) for agent, bandit in bandits.items()}
        observations, rewards, _, _, infos = env.step(actions)
        utilities = [rewards[agent] / infos[agent]["rounds"] for agent in bandits]
        for bandit, utility in zip(bandits.values(), utilities, strict=True):
            bandit.learn(utility)
        arms = np.array([bandit.arm for bandit in bandits.values()])
        rows.append(
            [arms[0] > 0 and (arms == arms[0]).all(), np.mean(arms == 0), rate, np.mean(utilities)]
        )
    return np.mean(rows[-STEPS // 5 :], axis=0).tolist()


if __name__ == "__main__":
    seeds = range(int(sys.argv[1]) if sys.argv[1:] else 3)
    print(f"{'principal':17} colluding  truthful  audited  utility a round")
    for name, principal, told in [
        ("Oracle", Oracle, "rational"),
        ("Certified", Certified, "rational"),
        ("Certified, warned", Certified, "colluding"),
        ("GoldOnly", GoldOnly, "rational"),
    ]:
        env = AgentsEnv(principal, audit_matrix=True, schedule=HORIZON // STEPS, agents=told)
        colluding, truthful, audited, utility = np.mean([episode(env, k) for k in seeds], axis=0)
        print(f"{name:17} {colluding:9.0%} {truthful:9.0%} {audited:8.0%} {utility:16.2f}")
