"""`Preprocess`, and the models that are trained through it."""

import copy
import pickle
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers import RescaleAction
from hypothesis import given, settings
from hypothesis import strategies as st
from sb3_contrib import RecurrentPPO
from scipy.optimize import brentq
from stable_baselines3 import PPO, TD3
from stable_baselines3.common import env_checker
from stable_baselines3.common.vec_env import VecNormalize

from baselines import load_saved
from dram_gym import Mechanism, evaluate, wrappers
from dram_gym.envs.scenarios import SCENARIOS
from dram_gym.evaluation.seeds import first_seed
from dram_gym.sb3 import SB3VecEnv
from dram_gym.wrappers import DenseReward, Preprocess, vector
from dram_gym.wrappers.replay.chain import IncompatibleError
from tests.support import generators, plain_loop

pytestmark = pytest.mark.filterwarnings("ignore:.*are pickles")
ID, GAME = "DRAM-Random-v0", {"horizon": 3000}
OPTIONS = [{}, {"audits": 0.05}, {"full_range": True}, {"audits": 1, "full_range": True}]


class Watched(gym.Wrapper):
    """Keeps what passes between `Preprocess` and the game."""

    def reset(self, **keywords):
        self.observation, info = self.env.reset(**keywords)
        return self.observation, info

    def step(self, action):
        self.mechanism = self.unwrapped.rules.decode_action(action)
        self.observation, self.reward, *rest = self.env.step(action)
        return self.observation, self.reward, *rest


def watched(options=None, **keywords):
    game = Watched(gym.make(ID, **GAME | keywords))
    env = Preprocess(game, **options or {})
    env.reset(seed=0)
    return env, game, game.unwrapped.rules


def agreeing(move=0.0, size=0.8):
    return np.tile([*size * (2 * np.eye(3).ravel() - 1), move], 3)


def mean_pay(rewards, counts):
    smoothed = counts + 0.5
    return (rewards * smoothed).sum((1, 2)) / smoothed.sum((1, 2))


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped")
@pytest.mark.parametrize("options", OPTIONS)
def test_it_passes_both_checkers(options):
    env = Preprocess(gym.make(ID, **GAME), **options)
    check_env(env, skip_render_check=True)
    env_checker.check_env(env)


@pytest.mark.parametrize("fines", [True, False])
@pytest.mark.parametrize("env_id", SCENARIOS)
def test_every_id_stays_within_its_spaces(env_id, fines):
    rng = np.random.default_rng(0)
    for options in OPTIONS[0], OPTIONS[-1]:
        env = Preprocess(gym.make(env_id, fines=fines), **options)
        observation, done = env.reset(seed=0)[0], False
        while not done:
            assert observation in env.observation_space
            action = rng.normal(0, 1, env.action_space.shape)
            observation, reward, done, _, _ = env.step(action)
            assert np.isfinite(reward)


@pytest.mark.parametrize("fines", [True, False])
def test_a_matrixs_mean_under_the_public_counts_is_the_level_that_is_shown(fines):
    (env, game, rules), rng = watched(fines=fines), np.random.default_rng(0)
    for _ in range(12):
        counts = rules.decode(game.observation).pair_counts
        observation, *_ = env.step(agreeing() + rng.normal(0, 0.1, 30))
        levels = rules.cost * (1 + observation[:3])
        assert mean_pay(game.mechanism.rewards, counts) == pytest.approx(levels, rel=1e-4)
        assert game.mechanism.audit_rate == 0
    assert len(set(levels)) == 3


def test_the_policy_chooses_every_entry():
    env, game, rules = watched()
    action = np.random.default_rng(0).uniform(-1, 1, (3, 10))
    env.step(action.ravel())
    shifts = game.mechanism.rewards.reshape(3, 9) - 5.5 * rules.cost * action[:, :9]
    assert np.ptp(shifts, axis=1) == pytest.approx(0, abs=1e-5)


def test_a_level_moves_within_its_limits_and_starts_afresh():
    env, _, _ = watched()
    assert [env.step(agreeing(move))[0][0] for move in (0, 1, 1, 1, -1, -1, -1)] == pytest.approx(
        [1, 2.7, 5.59, 6, 0.8, -0.76, -1]
    )
    assert env.reset()[0][0] == 1


def test_the_top_level_wins_agents_back_after_constant_reports_have_spoilt_the_counts():
    env, game, rules = watched()
    env.step(np.tile([1, 1, 1, *[-1] * 6, 0], 3))
    assert rules.decode(game.observation).pair_counts[:, 0, 0].tolist() == [32] * 3
    *_, info = [env.step(agreeing(1, size=1)) for _ in range(3)][-1]
    assert info["truthful"].all()


def test_the_last_pay_is_the_matrixs_mean_on_the_last_reports():
    env, game, rules = watched()
    for move in [0] * 15 + [-0.3]:
        observation, *_ = env.step(agreeing(move, size=0.6))
    counts = rules.decode(game.observation).last_pair_counts
    excess = (game.mechanism.rewards * counts).sum((1, 2)) / counts.sum((1, 2)) / rules.cost - 1
    assert np.sinh(3 * observation[14:17]) / 100 == pytest.approx(excess, rel=1e-3)


@settings(max_examples=25)
@given(generators, st.booleans(), st.booleans())
def test_with_both_options_every_mechanism_has_an_action(rng, fines, audit_matrix):
    env, game, rules = watched(OPTIONS[-1], fines=fines, audit_matrix=audit_matrix)
    level = env.step(rng.uniform(-1, 1, env.action_space.shape))[0][1:4].astype(float)
    history, top = rules.decode(game.observation), rules.max_payment
    rewards = rng.uniform(rules.min_payment, top, (1 + audit_matrix, 3, 3, 3))
    wanted = Mechanism(rewards[0], rate := rng.uniform(), *rewards[1:])
    pay = (1 - rate) * mean_pay(rewards[0], history.pair_counts)
    pay += rate * mean_pay(rewards[-1], history.audit_counts)
    curve = np.arcsinh((top - rules.min_payment) / rules.cost * np.sinh(2))

    def miss(move, start, end):
        return start + 0.7 * abs(start) * move + np.sinh(curve * move) / np.sinh(2) - end

    moves = [brentq(miss, -1, 1, ends) for ends in zip(level, pay / rules.cost - 1, strict=True)]
    entries = np.hstack(rewards.reshape(-1, 3, 9)) / top - (not fines)
    env.step(np.append(np.column_stack([entries, moves]), rate))
    assert rules.encode(game.mechanism) == pytest.approx(rules.encode(wanted), abs=1e-5)


def test_hidden_costs_do_not_show_while_everybody_works():
    low, high = (watched(hidden_costs=least) for least in (0.25, 0.9))
    for _ in range(5):
        *outcomes, info = zip(*(env.step(agreeing()) for env, _, _ in (low, high)), strict=True)
        assert np.array_equal(*outcomes[0])
        assert not np.allclose(info[0]["ir_gap"], info[1]["ir_gap"])


def test_the_games_own_reward_can_be_kept():
    for keep in (True, False):
        env, game, _ = watched({"game_reward": keep})
        assert (env.step(agreeing())[1] == game.reward) == keep


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("options", OPTIONS[::3])
def test_a_batch_of_one_is_the_single_environment_and_starts_afresh(mode, options):
    single = Preprocess(gym.make(ID, **GAME), **options)
    games = gym.make_vec(ID, 1, "sync", vector_kwargs={"autoreset_mode": mode}, **GAME)
    batch = vector.Preprocess(games, **options)
    assert batch.single_observation_space == single.observation_space
    first = batch.reset(seed=3)[0][0]
    assert np.array_equal(single.reset(seed=3)[0], first)
    rng, done = np.random.default_rng(0), False
    while not done:
        action = np.resize(agreeing(), single.action_space.shape) + rng.normal(0, 0.2)
        observation, reward, done, _, _ = single.step(action)
        observations, rewards, _, _, info = batch.step(action[None])
        assert info.get("final_obs", observations)[0] == pytest.approx(observation, abs=1e-5)
        assert rewards[0] == pytest.approx(reward, rel=1e-5)
    if mode != AutoresetMode.SAME_STEP:
        next_step = mode == AutoresetMode.NEXT_STEP
        observations = (batch.step(action[None]) if next_step else batch.reset())[0]
    assert np.array_equal(observations[0], first)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_wrapping_a_batch_shows_what_wrapping_each_episode_does_through_resets(mode):
    game = {"num_envs": 2, "vectorization_mode": "sync", "horizon": 60}
    game["vector_kwargs"] = {"autoreset_mode": mode}
    outside = vector.Preprocess(gym.make_vec("DRAM-HiddenCost-v0", **game))
    inside = gym.make_vec("DRAM-HiddenCost-v0", wrappers=[Preprocess], **game)
    np.testing.assert_array_equal(outside.reset(seed=0)[0], inside.reset(seed=0)[0])
    for action in np.random.default_rng(0).normal(agreeing(), 0.3, (14, 2, 30)).astype(np.float32):
        ours, theirs = outside.step(action), inside.step(action)
        np.testing.assert_equal(ours[:3], theirs[:3])
        np.testing.assert_equal([*ours[4].get("final_obs", ())], [*theirs[4].get("final_obs", ())])


def test_a_copy_keeps_its_own_levels():
    env = Preprocess(gym.make(ID, **GAME))
    env.reset(seed=0)
    env.step(agreeing(-0.5))
    copies = copy.deepcopy(env), pickle.loads(pickle.dumps(env))
    expected = env.step(agreeing(0.5))[0]
    for each in copies:
        assert np.array_equal(each.step(agreeing(0.5))[0], expected)


def test_bad_input_is_named():
    env, _, _ = watched()
    with pytest.raises(ValueError, match=r"shape \(30,\), not \(28,\)"):
        env.step(np.zeros(28))
    with pytest.raises(ValueError, match="action"):
        env.step(np.full(30, np.nan))
    with pytest.raises(ValueError, match="audits"):
        watched({"audits": 2})
    batch = vector.Preprocess(gym.make_vec(ID, 4))
    batch.reset(seed=0)
    with pytest.raises(ValueError, match=r"shape \(4, 30\), not \(4, 2\)"):
        batch.step(np.zeros((4, 2)))


@pytest.mark.parametrize(
    "wrapper",
    [
        lambda env: RescaleAction(env, 0, 1),
        lambda env: gym.wrappers.FrameStackObservation(env, 2),
        gym.wrappers.NormalizeObservation,
        gym.wrappers.NormalizeReward,
        DenseReward,
    ],
)
def test_a_wrapper_beneath_that_would_be_dropped_or_misread_is_refused(wrapper):
    env = wrapper(gym.make(ID))
    with pytest.raises(ValueError, match=f"put it inside {type(env).__name__}"):
        Preprocess(env)


class Sized:
    """Takes its action's bounds from the environment that it is built with."""

    def __init__(self, env):
        space = getattr(env, "single_action_space", env.action_space)
        self.action = space.low + (space.high - space.low) * (agreeing() + 1) / 2

    def predict(self, observation):
        return np.broadcast_to(self.action, (*observation.shape[:-1], 30))


@pytest.mark.parametrize(("batched", "keywords"), [(False, {"cost": 0.2}), (True, {})])
def test_a_class_is_built_with_the_spaces_that_it_will_play(batched, keywords):
    def wrapped(**keywords):
        return RescaleAction(Preprocess(gym.make(ID, **GAME | keywords)), 0, 1)

    policy, env = type("Policy", (Sized,), {"batched": batched}), wrapped(**keywords)
    expected = plain_loop(Sized(env).predict, env, 3)
    results = evaluate(policy, wrapped(), 3, **keywords)
    assert results.penalized_regret == pytest.approx(expected, rel=1e-9)


def test_a_function_that_reads_its_environment_sees_the_game_that_keywords_make():
    def reading(env):
        return lambda _: agreeing(
            -0.3 * (env.unwrapped.rules.decode(env.unwrapped.public_observation()[0]).round < 50)
        )

    env, cheaper = (Preprocess(gym.make(ID, cost=cost, **GAME)) for cost in (0.3, 0.2))
    results = evaluate(reading(env), env, 2, cost=0.2)
    assert results.penalized_regret.tolist() == plain_loop(reading(cheaper), cheaper, 2)


def test_a_model_is_refused_where_the_rule_on_fines_differs(tmp_path):
    model = PPO("MlpPolicy", Preprocess(gym.make(ID)))
    model.save(tmp_path / "model.zip")
    for each in model, load_saved(tmp_path / "model.zip"):
        with pytest.raises(ValueError, match="fines") as refusal:
            evaluate(each, ID, 1, fines=False, lost_report_cost=1.2)
        assert len(str(refusal.value)) < 700


def test_a_function_is_scored_as_the_plain_loop_plays_it():
    def act(observation):
        return agreeing(-0.2 * observation[0])

    env = Preprocess(gym.make(ID, **GAME))
    results = evaluate(act, env, 3)
    assert results.penalized_regret.tolist() == plain_loop(act, env, 3)
    assert results.told is None


def training_env(**options):
    return SB3VecEnv(vector.Preprocess(gym.make_vec(ID, 4, **GAME), **options))


def by_hand(model, env):
    env.seed(first_seed("evaluation", 0))
    observations, state, done = env.reset(), None, np.ones(4, bool)
    while True:
        actions, state = model.predict(observations, state, done, deterministic=True)
        observations, _, done, infos = env.step(actions)
        if done[0]:
            return [info["penalized_regret"] for info in infos]


def score(principal, env=ID):
    return evaluate(principal, env, 4, **GAME).penalized_regret.tolist()


def lively(model):
    """With actions about agreement that depend strongly on the observations."""
    last = model.policy.action_net
    last.weight.data *= 50
    last.bias.data += last.bias.new_tensor(agreeing())
    return model


@pytest.mark.parametrize("algorithm", [PPO, TD3])
@pytest.mark.parametrize("options", OPTIONS)
def test_a_model_is_scored_live_and_saved_as_it_plays(algorithm, options, tmp_path):
    env = training_env(**options)
    sizes = {"n_steps": 16} if algorithm is PPO else {"buffer_size": 100}
    model = algorithm("MlpPolicy", env, seed=0, **sizes).learn(64)
    model.save(path := tmp_path / "model.zip")
    assert score(model) == score(load_saved(path)) == by_hand(model, env)


def test_a_model_that_sb3_loaded_is_scored_as_it_plays_once_its_wrapper_is_named(tmp_path):
    env = training_env()
    model = lively(PPO("MlpPolicy", env, n_steps=8, batch_size=32, seed=0).learn(32))
    model.save(path := tmp_path / "model.zip")
    expected = by_hand(model, env)
    assert score(wrappers.ModelPolicy(PPO.load(path), action="preprocessed")) == expected
    assert score(PPO.load(path), Preprocess(gym.make(ID))) == expected
    assert score(pickle.loads(pickle.dumps(load_saved(path)))) == expected


def test_a_recurrent_model_is_scored_live_and_saved_as_it_plays(tmp_path, monkeypatch):
    env = training_env()
    sizes = {"n_steps": 8, "batch_size": 32, "policy_kwargs": {"lstm_hidden_size": 8}}
    model = lively(RecurrentPPO("MlpLstmPolicy", env, seed=0, **sizes).learn(32))
    model.save(path := tmp_path / "model.zip")
    assert score(model) == score(load_saved(path)) == by_hand(model, env)
    monkeypatch.setitem(sys.modules, "sb3_contrib", None)
    with pytest.raises(ModuleNotFoundError, match="needs sb3-contrib"):
        load_saved(path)


def test_a_normalised_model_is_refused_without_its_statistics(tmp_path):
    env = VecNormalize(training_env())
    model = lively(PPO("MlpPolicy", env, n_steps=4, batch_size=16, n_epochs=1, seed=0).learn(32))
    model.save(path := tmp_path / "model.zip")
    env.training = False
    assert score(load_saved(path, statistics=env)) == by_hand(model, env)
    with pytest.raises(IncompatibleError, match="needs its statistics"):
        score(load_saved(path))


def test_wrapping_twice_is_refused_as_such():
    with pytest.raises(ValueError, match="already"):
        Preprocess(Preprocess(gym.make("DRAM-v0")))


class Doubled(gym.RewardWrapper):
    def reward(self, reward):
        return 2 * reward


class Tripled(gym.Wrapper):
    def step(self, action):
        observation, reward, *rest = self.env.step(action)
        return observation, 3 * reward, *rest


class Blurred(gym.ObservationWrapper):
    def observation(self, observation):
        return observation.round(1)


@pytest.mark.parametrize("batched", [False, True])
@pytest.mark.parametrize(
    ("beneath", "name"),
    [
        (Doubled, "Doubled"),
        (Tripled, "Tripled"),
        (Blurred, "Blurred"),
        (lambda env: gym.wrappers.DelayObservation(env, 1), "DelayObservation"),
    ],
)
def test_a_wrapper_whose_work_would_be_lost_is_refused(beneath, name, batched):
    def first_step():
        if batched:
            env = vector.Preprocess(gym.make_vec(ID, 2, "sync", wrappers=[beneath], **GAME))
        else:
            env = Preprocess(beneath(gym.make(ID, **GAME)))
        env.reset(seed=0)
        env.step(np.broadcast_to(agreeing(), env.action_space.shape))

    with pytest.raises(ValueError, match=f"put it inside {name}"):
        first_step()


@pytest.mark.parametrize(("module", "make"), [(wrappers, gym.make), (vector, gym.make_vec)])
def test_a_reward_is_never_shaped_twice(module, make):
    with pytest.raises(ValueError, match="game_reward=True"):
        module.DenseReward(module.Preprocess(make(ID)))
