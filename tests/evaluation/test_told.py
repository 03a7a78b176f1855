"""`told` follows from what was really revealed."""

import os
from concurrent.futures import ThreadPoolExecutor

import gymnasium as gym
import numpy as np
import pytest

from baselines import DRAM, Certified, FactChecking, Learned, Oracle
from dram_gym import Mechanism, evaluate
from dram_gym.game.revealing import watching


class Delegate:
    def __init__(self, env):
        self.predict = Oracle(env).predict


class PeeksWhenBuilt(FactChecking):
    def __init__(self, env):
        super().__init__(env)
        env.reveal()


class PeeksInTheLastPart(FactChecking):
    def __init__(self, env):
        super().__init__(env)
        if env.num_envs == 10:
            env.reveal()


class PeeksFromAThread(FactChecking):
    def __init__(self, env):
        super().__init__(env)
        with ThreadPoolExecutor(1) as pool:
            pool.submit(env.reveal).result()


class Announces(Oracle):
    told = "a hint"


def delegating_to(kind, claim):
    class Delegating(FactChecking):
        told = claim

        def __init__(self, env):
            super().__init__(env)
            self.predict = kind(env).predict

    return Delegating


def told(principal, episodes=260, **options):
    return evaluate(principal, episodes=episodes, horizon=10, **options).told


@pytest.mark.parametrize(
    ("principal", "expected"),
    [
        (Delegate, "the true law"),
        (PeeksWhenBuilt, "the true law"),
        (PeeksInTheLastPart, "the true law"),
        (PeeksFromAThread, "the true law"),
        (Announces, "a hint; the true law"),
        (delegating_to(Oracle, "the number of labels"), "the number of labels; the true law"),
        (delegating_to(Oracle, "the true horizon"), "the true horizon; the true law"),
        (delegating_to(Oracle, "nothing"), "the true law"),
        (delegating_to(DRAM, None), "the true threshold, rho, gamma"),
        (delegating_to(Learned, None), "trained through the known laws of simulated games"),
        (Oracle, "the true law"),
        (DRAM, "the true threshold, rho, gamma"),
        (Certified, None),
    ],
)
def test_a_principal_is_listed_with_what_it_saw(principal, expected):
    assert told(principal) == expected


def test_an_oracle_of_another_environment_is_caught():
    oracle = Oracle(gym.make("DRAM-v0", horizon=10))
    assert told(lambda observation: oracle.predict(observation)[0], 10) == "the true law"


def test_a_reveal_in_another_process_is_caught():
    parent = os.getpid()

    class PeeksInAWorker(FactChecking):
        def __init__(self, env):
            super().__init__(env)
            if os.getpid() != parent:
                env.reveal()

    assert (told(PeeksInAWorker), told(PeeksInAWorker, jobs=2)) == (None, "the true law")


class Logging(gym.Wrapper):
    def __init__(self, env):
        super().__init__(env)
        self.infos = []

    def step(self, action):
        outcome = self.env.step(action)
        self.infos.append(outcome[-1])
        return outcome


def test_a_policy_that_can_read_a_wrappers_log_may_have_seen_hidden_values():
    env = Logging(gym.make("DRAM-HiddenCost-v0", horizon=100))
    episodes = gym.wrappers.RecordEpisodeStatistics(gym.make("DRAM-v0", horizon=100))

    def reading(log):
        return lambda _: Mechanism((2 + len(log) % 2) * np.eye(3))

    assert evaluate(reading(env.infos), env, 2).told == "perhaps rewards and info, by Logging"
    assert evaluate(reading([]), episodes, 2).told is None


def test_one_threads_principal_is_not_charged_with_anothers_reveal():
    with watching() as watch, ThreadPoolExecutor(1) as pool:
        assert pool.submit(told, Delegate, 10).result() == "the true law"
    assert not watch.told
