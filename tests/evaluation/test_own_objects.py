"""`evaluate` steps a user's own objects, and never a copy or a stand-in."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3.common.monitor import Monitor

from baselines import FactChecking
from dram_gym import evaluate
from dram_gym.evaluation.seeds import first_seed
from dram_gym.wrappers import Preprocess
from tests.support import ROOT, agreement, plain_loop


def make():
    return gym.make("DRAM-Random-v0", horizon=100)


def score(policy, env):
    return evaluate(policy, env, 3).penalized_regret.tolist()


class Scaling(gym.ActionWrapper):
    def __init__(self, env, config):
        super().__init__(env)
        self.config = config

    def action(self, action):
        print("step", file=self.config["log"])
        return action * self.config["scale"]


def test_a_wrapper_that_holds_an_open_file_is_played_and_writes_to_it(tmp_path):
    action = agreement(make())
    with (tmp_path / "log").open("w") as file:
        found = score(lambda _: action, Scaling(make(), {"scale": 1.5, "log": file}))
    assert found == plain_loop(lambda _: 1.5 * action, make(), 3)
    assert len((tmp_path / "log").read_text().split()) == 3 * len(make().unwrapped.rules.schedule)


def test_a_policy_of_tensors_plays_through_numpy_to_torch():
    def act(observation):
        return torch.tensor([*np.eye(3).ravel(), 0] * 3) * (0.9 + 0.1 * observation.sum().sin())

    def wrapped():
        return gym.wrappers.NumpyToTorch(Preprocess(make()))

    expected = [float(each) for each in plain_loop(act, wrapped(), 3)]  # Its info is in float32.
    assert score(act, wrapped()) == pytest.approx(expected, rel=1e-6)


class Noting(gym.ObservationWrapper):
    def __init__(self, env, notes):
        super().__init__(env)
        self.notes = notes

    def observation(self, observation):
        self.notes.append(observation.sum())
        return observation


def test_a_list_that_a_wrapper_shares_with_the_policy_stays_one_list():
    def pair():
        notes, action = [], agreement(make())
        return lambda _: action * (1 + np.sin(sum(notes)) / 9), Noting(make(), notes)

    assert score(*pair()) == plain_loop(*pair(), 3)


def test_a_monitor_logs_the_scored_episodes():
    env = Monitor(make())
    results = evaluate(FactChecking, env, 3)
    assert env.get_episode_rewards() == pytest.approx(-results.penalized_regret / 90)


def test_a_wrapper_that_changes_the_seed_is_refused():
    class Reseeding(gym.Wrapper):
        def reset(self, **_):
            return self.env.reset(seed=0)

    with pytest.raises(ValueError, match="changes the seed"):
        evaluate(FactChecking, Reseeding(make()), 2)


def test_minaris_collector_is_given_seeds_that_hdf5_can_store():
    class DataCollector(gym.Wrapper):
        __module__, data_format = "minari.data_collector", None

        def reset(self, *, seed=None, options=None):
            stored.append(np.array(seed))
            return self.env.reset(seed=seed, options=options)

    stored = []
    assert score(FactChecking, DataCollector(make())) == score(FactChecking, make())
    assert all(each.dtype != object for each in stored)
    assert [int(each) for each in stored] == [first_seed("evaluation", 0) + k for k in range(3)]


def test_the_source_mocks_nothing():
    sources = [
        path for folder in ("dram_gym", "baselines") for path in ROOT.glob(f"{folder}/**/*.py")
    ]
    assert sources
    assert not [path for path in sources if "unittest" in path.read_text(encoding="utf-8")]
