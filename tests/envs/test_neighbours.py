"""What joblib, Gymnasium and stable-baselines3 expect of an environment."""

import pickle

import gymnasium as gym
import joblib
import numpy as np
import pytest

from dram_gym.envs.scenarios import SCENARIOS
from dram_gym.sb3 import SB3VecEnv


def through_buffers(env, _):
    buffers = []
    data = pickle.dumps(env, 5, buffer_callback=buffers.append)
    return pickle.loads(data, buffers=[bytes(each.raw()) for each in buffers])


def through_a_mapped_file(env, folder):
    joblib.dump(env, folder / "env")
    return joblib.load(folder / "env", mmap_mode="r")


@pytest.mark.parametrize("send", [through_buffers, through_a_mapped_file])
@pytest.mark.parametrize("env_id", SCENARIOS)
def test_an_environment_from_read_only_memory_plays_on_alike(send, env_id, tmp_path):
    env = gym.make(env_id)
    env.reset(seed=0), env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(4)]
    env.step(actions[0])
    other = send(env, tmp_path)
    for action in actions[1:]:
        np.testing.assert_equal(other.step(action), env.step(action))
    np.testing.assert_equal(other.reset(), env.reset())


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_a_step_limit_truncates_as_gymnasiums_own_vector_environment_does(mode):
    game = {"id": "DRAM-v0", "num_envs": 2, "max_episode_steps": 3}
    ours = gym.make_vec(**game, autoreset_mode=mode)
    theirs = gym.make_vec(**game, vectorization_mode="sync", vector_kwargs={"autoreset_mode": mode})
    ours.reset(seed=0), theirs.reset(seed=0)
    steps = [[env.step(np.zeros((2, 28)))[1:4] for _ in range(9)] for env in (ours, theirs)]
    np.testing.assert_allclose(*steps)
    assert steps[0][2][2].all()


@pytest.mark.parametrize("mode", [None, "sync"])
def test_reset_infos_are_those_of_the_latest_reset(mode):
    env = SB3VecEnv(gym.make_vec("DRAM-v0", 2, mode, max_episode_steps=1))
    env.reset()
    env.reset_infos[1]["rounds"] = "stale"
    *_, dones, infos = env.step(np.zeros((2, 28)))
    assert dones.all()
    assert infos[1]["TimeLimit.truncated"]
    assert [each["rounds"] for each in env.reset_infos] == [0, 0]
