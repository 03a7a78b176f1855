import warnings

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common import vec_env
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor

import dram_gym
from baselines import DRAM, Oracle
from dram_gym.envs.scenarios import SCENARIOS
from dram_gym.sb3 import SB3VecEnv
from dram_gym.wrappers import vector
from tests.support import agreement


@pytest.mark.parametrize("env_id", SCENARIOS)
def test_sb3s_checker_passes_without_a_warning(env_id):
    with warnings.catch_warnings(record=True, action="always") as caught:
        check_env(gym.make(env_id), skip_render_check=False)
    assert [str(warning.message) for warning in caught] == []


def test_ppo_trains_on_the_plain_env_and_is_scored():
    model = PPO("MlpPolicy", gym.make("DRAM-v0"), n_steps=64, seed=0).learn(128)
    results = dram_gym.evaluate(model, episodes=3)
    assert results.principal == "PPO"
    assert results.penalized_regret.min() > 0
    with pytest.raises(ValueError, match="trained with num_labels = 3, not 4"):
        dram_gym.evaluate(model, "DRAM-Skewed-v0", episodes=1)


def test_evaluate_policy_scores_dram_and_the_monitor_logs_its_figures():
    env = Monitor(gym.make("DRAM-v0"), info_keywords=("penalized_regret", "violated"))
    env.reset(seed=0)
    mean, _ = evaluate_policy(DRAM(env), env, n_eval_episodes=5)
    assert -mean * 900_000 == pytest.approx(799_000, rel=0.025)


@pytest.mark.parametrize("kind", ["native", "subprocess"])
def test_a_privileged_principal_follows_each_new_instance(kind):
    if kind == "native":
        env = SB3VecEnv(gym.make_vec("DRAM-Random-v0", 2, horizon=100))
    else:
        keywords = {"vec_env_cls": vec_env.SubprocVecEnv, "env_kwargs": {"horizon": 100}}
        env = make_vec_env("dram_gym:DRAM-Random-v0", 2, **keywords)
    returns, _ = evaluate_policy(Oracle(env), env, 6, return_episode_rewards=True, warn=False)
    env.close()
    assert returns == pytest.approx([0] * 6, abs=1e-4)


def test_the_adapter_resets_in_the_same_step_under_sb3s_wrappers():
    native = gym.make_vec("DRAM-v0", 3, horizon=40)
    env = vec_env.VecMonitor(SB3VecEnv(native), info_keywords=("penalized_regret",))
    env = vec_env.VecCheckNan(vec_env.VecFrameStack(vec_env.VecNormalize(env, norm_obs=False), 1))
    env.seed(4)
    first, actions = env.reset(), np.tile(agreement(native, 1, 1), (3, 1))
    opening = env.step(actions)[0].copy()
    env.step(actions)
    observations, _, dones, infos = env.step(actions)
    assert dones.all()
    assert np.array_equal(observations, first)
    assert native.rules.decode(infos[1]["terminal_observation"]).round == 40
    assert infos[1]["episode"]["penalized_regret"] == pytest.approx(40 * 4.2)
    assert infos[1]["TimeLimit.truncated"] is False
    env.seed(4)
    env.reset()
    assert np.array_equal(env.step(actions)[0], opening)


def test_the_adapter_reaches_attributes_frames_and_wrappers():
    native = gym.make_vec("DRAM-v0", 2, render_mode="rgb_array")
    env = SB3VecEnv(vector.DenseReward(native))
    env.reset()
    env.set_attr("note", "shared")
    assert (native.note, env.get_attr("note")) == ("shared", ["shared"] * 2)
    with pytest.raises(ValueError, match="all of them"):
        env.set_attr("note", "own", indices=0)
    assert env.env_is_wrapped(vector.DenseReward) == [True, True]
    assert env.env_is_wrapped(vector.Preprocess, 0) == [False]
    assert [frame.shape[-1] for frame in env.get_images()] == [3, 3]
