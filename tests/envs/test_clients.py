"""What other libraries, and Gymnasium's own vector environments, expect of ours."""

import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from stable_baselines3.common.vec_env import DummyVecEnv

import dram_gym
from baselines import Oracle
from dram_gym import DRAMEnv, Instance, wrappers
from dram_gym.sb3 import SB3VecEnv
from dram_gym.wrappers import vector
from tests.support import agreement

NATIVE = "vector_entry_point"
# Independent observations: no matrix can rest on a peer.
NEEDS_AUDITS = {"instance": Instance.from_joint(np.full((3, 3, 3), 1 / 27))}


def batch(kind, size=2, mode=AutoresetMode.NEXT_STEP, env_id="DRAM-v0", **keywords):
    if kind == NATIVE:
        return gym.make_vec(env_id, size, autoreset_mode=mode, **keywords)
    return gym.make_vec(f"dram_gym:{env_id}", size, kind, {"autoreset_mode": mode}, **keywords)


def form(info):
    return {key: (type(v), np.asarray(v).dtype, np.shape(v)) for key, v in info.items()}


def test_an_unknown_keyword_is_refused_in_the_words_that_torchrl_looks_for():
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'"):
        gym.make("DRAM-v0", frameskip=1)


@pytest.mark.parametrize("env_id", ["DRAM-v0", "DRAM-Adversary-v0", "DRAM-Learners-v0"])
@pytest.mark.parametrize("make", [gym.make, lambda env_id: gym.make_vec(env_id, 2)])
def test_resets_info_has_the_form_of_steps(make, env_id):
    env = make(env_id)
    _, first = env.reset(seed=0, options={"minari_autoseed": False})
    env.action_space.seed(0)
    assert form(first) == form(env.step(env.action_space.sample())[4])
    assert not any(np.any(value) for key, value in first.items() if key[0] != "_")
    with pytest.raises(ValueError, match=r"not \['horizon'\]"):
        env.reset(options={"minari_autoseed": False, "horizon": 5})


def shaped(module, env):
    return module.LagrangianPenalty(module.DenseReward(env), 2, 0.25, 1)


def test_a_step_that_only_resets_earns_nothing_and_leaves_the_multiplier():
    env = shaped(wrappers, gym.wrappers.Autoreset(gym.make("DRAM-v0", horizon=10)))
    env.reset(seed=0)
    assert env.step(agreement(env, 0))[2]
    assert (env.step(agreement(env, 0))[1], env.multiplier) == (0, 2.75)


@pytest.mark.parametrize("kind", [NATIVE, "sync", "async"])
@pytest.mark.parametrize("mode", AutoresetMode)
def test_shaped_rewards_are_the_same_in_every_kind_of_batch(kind, mode):
    env = shaped(vector, batch(kind, mode=mode, horizon=10))
    actions = np.zeros(env.action_space.shape, np.float32)
    env.reset(seed=0)
    dense = -np.log1p(100 * 9) - 3  # Nothing is paid: (3 - c) / c is overspent, and c is at stake.
    for multiplier in (2, 2.75):
        assert env.step(actions)[1] == pytest.approx([dense - multiplier] * 2)
        if mode is AutoresetMode.NEXT_STEP:
            _, rewards, _, _, info = env.step(actions)
            assert rewards.tolist() == info["rounds"].tolist() == [0, 0]
        elif mode is AutoresetMode.DISABLED:
            env.reset()
        assert env.multiplier == multiplier + 0.75
    env.close()


def preprocessed(module, env):
    return module.DenseReward(module.Preprocess(env, game_reward=True))


def cut_at(steps):
    return lambda: gym.make("DRAM-v0", max_episode_steps=steps)


@pytest.mark.parametrize("kind", [SyncVectorEnv, gym.vector.AsyncVectorEnv])
@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_wrapping_a_batch_equals_wrapping_episodes_that_end_apart(kind, mode):
    outside = preprocessed(vector, kind([cut_at(3), cut_at(5)], autoreset_mode=mode))
    each = [lambda steps=steps: preprocessed(wrappers, cut_at(steps)()) for steps in (3, 5)]
    inside = SyncVectorEnv(each, autoreset_mode=mode)
    assert np.array_equal(outside.reset(seed=0)[0], inside.reset(seed=0)[0])
    agreeing = np.tile([*np.eye(3).ravel(), 0], 3)
    for actions in np.random.default_rng(0).normal(agreeing, 0.3, (12, 2, 30)):
        ours, theirs = outside.step(actions), inside.step(actions)
        np.testing.assert_allclose(ours[0], theirs[0], atol=1e-6)
        np.testing.assert_allclose(ours[1], theirs[1])
        np.testing.assert_equal(*(list(step[4].get("final_obs", ())) for step in (ours, theirs)))
    outside.close()


def test_a_batch_of_other_games_or_of_mixed_rules_is_refused():
    with pytest.raises(TypeError, match="other games"):
        vector.Preprocess(gym.make_vec("CartPole-v1", 2, "sync"))
    with pytest.raises(ValueError, match="different rules"):
        vector.DenseReward(SyncVectorEnv([DRAMEnv, lambda: DRAMEnv(cost=0.2)]))


@pytest.mark.parametrize("seeds", [[5, None, None], [None, 5, None]])
def test_a_list_of_seeds_with_gaps_repeats(seeds):
    def trace(env):
        env.reset(seed=seeds)
        return env.step(np.tile(agreement(env), (3, 1)))[0]

    env, other = (batch(NATIVE, 3, env_id="DRAM-Random-v0") for _ in "ab")
    first = trace(env)
    assert np.array_equal(first, trace(env))
    assert np.array_equal(first, trace(other))
    assert len(np.unique(env.reveal().peer_joint, axis=0)) == 3


def test_a_missing_seed_leaves_a_seeded_episodes_stream_alone():
    def laws(*seeds):
        env = batch(NATIVE, 3, env_id="DRAM-Random-v0")
        for seed in seeds:
            env.reset(seed=seed)
        return env.reveal().peer_joint

    assert np.array_equal(laws(0, [5, None, None]), [laws(5)[0], *laws(0, None)[1:]])
    assert np.array_equal(laws(0, [None] * 3), laws(0, None))


def test_call_and_attributes_answer_as_in_gymnasiums_own_vector_env():
    answers = []
    for kind in (NATIVE, "sync"):
        env = batch(kind, env_id="DRAM-Random-v0", render_mode="ansi")
        env.reset(seed=0)
        frames = env.call("render")
        env.step(np.stack([agreement(env.call("unwrapped")[0], scale) for scale in (2, 3)]))
        env.set_attr("note", ["same"] * 2)
        names = ("rules", "note", "action_space", "collusion_gain")
        answers.append([frames, *map(env.get_attr, names)])
    assert answers[0] == answers[1]
    with pytest.raises(ValueError, match="one value for all"):
        batch(NATIVE).set_attr("note", [1, 2])


@pytest.mark.parametrize("kind", [NATIVE, "sync", "async"])
def test_env_method_reaches_only_its_indices(kind):
    env = SB3VecEnv(vector.DenseReward(batch(kind, render_mode="ansi")))
    env.reset()
    env.step(np.stack([agreement(DRAMEnv(), scale) for scale in (2, 3)]))
    frames = env.env_method("render")
    assert frames[0] != frames[1]
    assert env.env_method("render", indices=1) == frames[1:]
    if kind == "sync":
        env.env_method("reset", indices=0)
        assert env.env_method("render")[0] != frames[0]
    else:
        with pytest.raises(ValueError, match="all of them"):
            env.env_method("reset", indices=0)
    assert env.env_method("render")[1] == frames[1]
    env.set_attr("note", [1, 2])
    assert env.get_attr("note") == [[1, 2]] * 2
    assert not env.has_attr("absent")
    assert [len(each) for each in env.env_method("reset")] == [2, 2]
    env.close()


def test_the_adapter_over_a_sync_batch_equals_sb3s_own():
    makers = [cut_at(2), cut_at(3)]
    ours, theirs = SB3VecEnv(SyncVectorEnv(makers)), DummyVecEnv(makers)
    for env in (ours, theirs):
        env.seed(3)
        env.reset()
    actions = np.tile(agreement(DRAMEnv()), (2, 1))
    for _ in range(7):
        np.testing.assert_equal(ours.step(actions), theirs.step(actions))


class PaysNothing(dram_gym.Principal):
    def design(self, history):
        return dram_gym.Mechanism(np.zeros((3, 3)))


@pytest.mark.parametrize(
    "keywords",
    [{"lost_report_cost": price} for price in (0.3, 0.3 + 1e-9, 0.31, 1.2)]
    + [{"lost_report_cost": price, "fines": False} for price in (0.7, 0.9)]
    + [
        {"lost_report_cost": price, **NEEDS_AUDITS, "audit_cost": audit}
        for price, audit in [(0.32, 3), (0.33, 3), (3, 370), (3, 350)]
    ],
)
def test_a_warning_comes_exactly_where_paying_nothing_matches_the_oracle(keywords):
    with warnings.catch_warnings(record=True, action="always") as caught:
        idle, oracle = (
            dram_gym.evaluate(each, episodes=1, **keywords).penalized_regret[0]
            for each in (PaysNothing, Oracle)
        )
    assert any("paying nothing" in str(each.message) for each in caught) == (idle <= oracle)


def test_underpaying_agents_who_cannot_refuse_gets_a_warning():
    with pytest.warns(UserWarning, match="work for less than their cost"):
        dram_gym.evaluate(PaysNothing, episodes=1, agents="truthful")
    with warnings.catch_warnings(action="error"):
        dram_gym.evaluate(Oracle, episodes=1, agents="truthful")
