import copy
import pickle
import subprocess
import sys
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env, data_equivalence

from dram_gym import DRAMEnv, Instance, Mechanism, design
from dram_gym.envs.scenarios import SCENARIOS
from tests.support import agreement, one_step, symmetric


@pytest.mark.parametrize("env_id", SCENARIOS)
def test_gymnasiums_checker_passes_without_a_warning(env_id):
    with warnings.catch_warnings(action="error"):
        env = gym.make(env_id)
        check_env(env.unwrapped)
    assert gym.make(env.spec.from_json(env.spec.to_json())).unwrapped.rules == env.unwrapped.rules


@pytest.mark.parametrize("env_id", SCENARIOS)
def test_copies_made_mid_episode_play_on_alike(env_id):
    env, twin = gym.make(env_id), gym.make(env_id)
    for each in (env, twin):
        each.reset(seed=3)
        for _ in range(35):
            each.step(agreement(env, audit_rate=0.2))
    copies = [twin, copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    for _ in range(23):
        expected = env.step(agreement(env))
        assert expected[0] in env.observation_space
        assert all(
            data_equivalence(each.step(agreement(env)), expected, exact=True) for each in copies
        )
    assert expected[2:4] == (True, False)


@pytest.mark.parametrize(
    ("schedule", "horizon", "lengths"),
    [
        ("geometric", 60, [32, 6, 8, 9, 5]),
        (4, 10, [4, 4, 2]),
        ([1, 7, 10], 10, [1, 6, 3]),
        (99, 5, [5]),
    ],
)
def test_steps_follow_the_schedule_and_the_observation_knows_it(schedule, horizon, lengths):
    env = DRAMEnv(schedule=schedule, horizon=horizon)
    before = env.rules.decode(env.reset(seed=0)[0])
    for length in lengths:
        observation, _, done, _, info = env.step(agreement(env))
        after = env.rules.decode(observation)
        assert info["rounds"] == before.next_rounds == after.round - before.round == length
        assert np.array_equal(after.pair_counts, before.pair_counts + after.last_pair_counts)
        assert (after.last_pair_counts.sum((1, 2)) == length).all()
        assert done == (after.round == horizon)
        before = after


@pytest.mark.parametrize(("audit_rate", "pay", "expected"), [(1, 1, 4_200_000), (0, 0, 8_100_000)])
def test_fact_checking_and_paying_nothing_cost_what_arithmetic_says(audit_rate, pay, expected):
    env = gym.make("DRAM-v0")
    env.reset(seed=0)
    steps = [env.step(agreement(env, pay, audit_rate)) for _ in range(58)]
    final = steps[-1][4]
    assert steps[-1][2]
    assert final["penalized_regret"] == pytest.approx(expected)
    assert -sum(step[1] for step in steps) * 3 * 0.3 * 10**6 == pytest.approx(expected)
    assert final["total_regret"] == pytest.approx(sum(step[4]["regret"] for step in steps))
    assert (final["audits"], final["untruthful_share"]) == (audit_rate * 10**6, 1 - pay)


def test_the_warm_start_is_truthful_but_not_feasible():
    *_, info = one_step(np.eye(3), 1)
    assert info["ic_gap"] == pytest.approx(np.array([0.68, 0.70, 0.72]) - 0.3 - 1 / 3)
    assert info["ir_gap"] == pytest.approx([0.38, 0.40, 0.42])
    assert not info["feasible"].any()
    assert (info["cost"], info["violated"]) == (0, False)
    assert info["min_ic_gap"] == pytest.approx(0.0467, abs=1e-4)


@pytest.mark.parametrize("horizon", [10**6, 10**10])
def test_counts_survive_the_float32_observation(horizon):
    env = DRAMEnv(horizon=horizon)
    env.reset(seed=0)
    for _ in range(len(env.rules.schedule)):
        history = env.rules.decode(env.step(agreement(env, audit_rate=0.3))[0])
        audits, *pairs = env._game.feedback.overall[0, ..., :-1, :-1].swapaxes(0, 1)
        exact = np.stack([sum(pairs), audits], axis=1)
        error = np.abs(np.stack([history.pair_counts, history.audit_counts], axis=1) - exact)
        assert history.round == env._game.round
        assert (error <= 2.0**-21 * exact * (exact >= 2e6)).all()


def test_the_first_observation_and_the_rules_say_nothing_of_the_instance():
    first, second = (DRAMEnv(instance=symmetric(a, a)) for a in (0.9, 0.901))
    assert first.rules == second.rules
    assert np.array_equal(first.reset(seed=0)[0], second.reset(seed=1)[0])
    assert first.rules.fact_check_scale == 0.87
    assert DRAMEnv().rules.fact_check_scale == 1.0


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (np.full(28, np.nan), "NaN"),
        (np.full(28, np.inf, dtype=np.float32), "infinite"),
        (np.zeros(27), r"shape \(27,\)"),
        (np.zeros((1, 28)), "shape"),
        (["x"] * 28, "real numbers"),
        (Mechanism(np.eye(3)), "rules.encode"),
    ],
)
def test_a_refused_action_changes_nothing(action, cause):
    env = DRAMEnv()
    env.reset(seed=0)
    twin = copy.deepcopy(env)
    with pytest.raises(ValueError, match=cause):
        env.step(action)
    assert data_equivalence(env.step(agreement(env)), twin.step(agreement(env)), exact=True)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("settings", [{}, {"audit_matrix": True}, {"delay": 3}, {"drift": 0.01}])
def test_a_copy_made_during_an_episode_plays_on_as_the_original_does(clone, settings):
    env = DRAMEnv(**settings)
    env.reset(seed=0)
    env.action_space.seed(0)
    env.step(env.action_space.sample())
    twin = clone(env)
    for _ in range(6):
        action = env.action_space.sample()
        assert data_equivalence(env.step(action), twin.step(action), exact=True)


def test_lists_and_ints_are_actions_and_large_values_are_clipped():
    env = DRAMEnv()
    ones = np.append(np.tile(np.eye(3).ravel(), 3), 1)
    steps = []
    for action in (ones.astype(np.float32), ones.astype(int).tolist(), 1e30 * ones):
        env.reset(seed=0)
        steps.append(env.step(action))
    assert all(data_equivalence(step, steps[0], exact=True) for step in steps)


def test_steps_outside_an_episode_are_refused():
    env = DRAMEnv(horizon=10)
    with pytest.raises(ResetNeeded, match="before reset"):
        env.step(agreement(env))
    env.reset()
    env.step(agreement(env))
    with pytest.raises(ResetNeeded, match="after the episode's end"):
        env.step(agreement(env))


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"horizn": 5}, "did you mean 'horizon'"),
        ({"horizon": 0}, "horizon"),
        ({"horizon": 10.5}, "whole number"),
        ({"cost": -1}, "cost"),
        ({"cost": 4}, "lost_report_cost"),
        ({"max_payment": np.nan}, "max_payment"),
        ({"schedule": "doubling"}, "schedule must be"),
        ({"schedule": 0}, "schedule"),
        ({"schedule": [5, 5, 10**6]}, "must increase"),
        ({"schedule": [5, 10]}, "must be the horizon"),
        ({"references": [1, 1, 0]}, "her own reference"),
        ({"references": [1, 3, 0]}, r"references\[1\]"),
        ({"references": "pairs"}, "even number"),
        ({"references": "cyclc"}, "did you mean 'cyclic'"),
        ({"references": "redrawn", "num_agents": 100}, "redrawn references need"),
        ({"agents": "rationl"}, "did you mean 'rational'"),
        ({"agents": {"model": "quantal", "precison": 1}}, "did you mean 'precision'"),
        ({"num_agents": 1}, "two agents"),
        ({"num_agents": 10**9}, "past the limit"),
        ({"num_labels": 10**5}, "past the limit"),
        ({"instance": "skewed", "num_labels": 3}, "cannot be set"),
        ({"instance": "hard-pairs", "num_agents": 3}, "even number"),
        ({"instance": "rando"}, "did you mean 'random'"),
        ({"instance": lambda rng: None}, "not a dram_gym.Instance"),
        ({"instance": symmetric(0.9, 0.5)}, "no fact-checking scale works"),
        ({"render_mode": "human"}, "render_mode"),
        ({"delay": 10**6}, "delay"),
        ({"drift": 0.9}, "more than an agent's accuracy"),
        ({"drift": {"kind": "abrupt"}}, "needs the setting 'amount'"),
        ({"drift": 0.1, "instance": Instance.from_joint(np.eye(2) / 2)}, "joint law"),
        ({"adversary": 1.5}, "adversary share"),
        ({"adversary": {"share": 0.1, "agents": [3]}}, "not one of the agents"),
    ],
)
def test_impossible_settings_are_named(keywords, cause):
    with pytest.raises((ValueError, TypeError, FileNotFoundError), match=cause):
        DRAMEnv(**keywords)


def test_a_public_scale_that_is_not_truthful_gets_a_warning():
    with pytest.warns(UserWarning, match="too low"):
        DRAMEnv(fact_check_scale=0.5)


def test_encode_refuses_what_does_not_fit_and_inverts_what_does():
    rules = DRAMEnv().rules
    for mechanism, cause in [
        (Mechanism(11 * np.eye(3)), "max_payment"),
        (Mechanism(np.eye(2)), "shape"),
    ]:
        with pytest.raises(ValueError, match=cause):
            rules.encode(mechanism)
    rewards = np.arange(27).reshape(3, 3, 3) / 3
    decoded = rules.decode_action(rules.encode(Mechanism(rewards, 0.25)))
    assert (decoded.rewards, decoded.audit_rate) == (pytest.approx(rewards), 0.25)


@pytest.mark.parametrize(
    ("name", "labels"), [("random", 2), ("random", 3), ("skewed", None), ("hard-pairs", None)]
)
def test_each_familys_public_scale_is_truthful_on_its_draws(name, labels):
    env, rng = DRAMEnv(instance=name, num_labels=labels), np.random.default_rng(0)
    draws = [env._definition.draw(rng) for _ in range(300)]
    assert max(design.fact_check_scale(each, 0.3) for each in draws) < env.rules.fact_check_scale
    if name == "skewed":
        gaps = [design.ic_gap(each.peer_joint(), 1e6 * np.eye(4), 0.3).min() for each in draws]
        assert np.mean(np.less(gaps, 0)) > 0.75


def test_rendering_shows_matrices_conduct_and_regret():
    rewards = [3 * np.eye(3), 3 * np.eye(3)[::-1], np.zeros((3, 3))]
    text = one_step(rewards, 1, render_mode="ansi")[0].render()
    for part in ("round 32 of", "regret", "0 against 1: truthful", "2: lies", "0: abstains"):
        assert part in text
    first, second = (one_step(r, render_mode="rgb_array")[0].render() for r in (rewards, np.eye(3)))
    assert (first.dtype, first.shape) == (np.uint8, second.shape)
    assert not np.array_equal(first, second)


def test_importing_loads_nothing_heavy_and_the_game_needs_no_baselines():
    code = (
        "import sys, dram_gym; assert 'baselines' not in sys.modules; import dram_gym.cli;"
        "print({'torch', 'matplotlib', 'pandas'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
