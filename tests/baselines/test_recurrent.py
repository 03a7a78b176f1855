"""A principal's memory."""

import gymnasium as gym
import numpy as np
import pytest

from dram_gym import Mechanism, RecurrentPrincipal, evaluate
from dram_gym.evaluation.seeds import first_seed
from tests.support import agreement, play


class Adding(RecurrentPrincipal):
    """Its pay follows from a running total of the sampled counts."""

    def blank_memory(self, episodes):
        return (np.zeros(episodes),)

    def decide(self, history, memory):
        total = memory[0] + history.pair_counts[:, 0, 0, 0]
        scales = (2 + np.sin(total))[:, None, None, None] * np.ones((3, 1, 1))
        return Mechanism(scales * np.eye(3)), (total,)


def test_each_episode_has_its_own_memory_from_zero():
    env = gym.make("DRAM-v0", horizon=100)
    principal, results = Adding(env), evaluate(Adding, "DRAM-v0", 3, horizon=100)
    for episode in range(3):
        observation, _ = env.reset(seed=(seed := first_seed("evaluation", 0) + episode))
        total, done = 0, False
        while not done:
            total += env.unwrapped.rules.decode(observation).pair_counts[0, 0, 0]
            observation, _, done, _, info = env.step(agreement(env, 2 + np.sin(total)))
        assert results.penalized_regret[episode] == info["penalized_regret"]
        assert play(principal, env, seed)[-1][1]["penalized_regret"] == info["penalized_regret"]


def test_a_memory_that_changes_shape_is_refused():
    class Growing(Adding):
        def decide(self, history, memory):
            return Mechanism(np.eye(3)), (*memory, *memory)

    with pytest.raises(ValueError, match="shapes that blank_memory gives"):
        evaluate(Growing, episodes=2)
