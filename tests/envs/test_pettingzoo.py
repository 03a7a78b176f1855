import subprocess
import sys
import warnings
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from pettingzoo.test import parallel_api_test, parallel_seed_test

from baselines import Certified, GoldOnly
from dram_gym import Mechanism, Principal
from dram_gym.envs.scenarios import SCENARIOS
from dram_gym.pettingzoo import ABSTAIN, SHIRK, WORK, AgentsEnv
from tests.support import symmetric

PEERS, AUDITS = np.array([[1.0, 2.0], [4.0, 8.0]]), np.array([[0.5, -1.0], [-2.0, 3.0]])


def fixed(*parts, **keywords):
    """Eight is a power of two, so float32 actions hold these payments exactly."""
    keywords = {"instance": symmetric(0.9, 0.8, 0.7), "max_payment": 8} | keywords
    env = AgentsEnv(lambda _: Mechanism(*parts), **keywords)
    env.reset(seed=0)
    return env


def step(env, *actions):
    return env.step(dict(zip(env.agents, actions, strict=True)))


@pytest.mark.parametrize("env_id", SCENARIOS)
def test_pettingzoos_api_and_seed_tests_pass_without_a_warning(env_id):
    make = partial(AgentsEnv, lambda _: Mechanism(np.eye(d)), env_id, schedule=250_000)
    d = gym.make(env_id).unwrapped.rules.num_labels
    with warnings.catch_warnings(action="error"):
        parallel_api_test(make())
        parallel_seed_test(make)


@pytest.mark.parametrize("principal", [Certified, GoldOnly])
@pytest.mark.parametrize("env_id", ["DRAM-NoFines-v0", "DRAM-Collusion-v0"])
def test_they_pass_against_the_baselines_on_the_platform_ids(env_id, principal):
    make = partial(AgentsEnv, principal, env_id, schedule=250_000)
    with warnings.catch_warnings(action="error"):
        parallel_api_test(make())
        parallel_seed_test(make)


@pytest.mark.parametrize("delay", [0, 150])
def test_an_agent_earns_her_pay_less_her_effort_in_the_step_that_she_plays(delay):
    env = fixed(PEERS, schedule=100, horizon=300, delay=delay, references=[1, 2, 0])
    for actions, earned in [
        (([SHIRK, 0, 1], [WORK, 1, 1], [SHIRK, 1, 0]), [200, 800 - 30, 400]),
        (([SHIRK, 0, 0], [ABSTAIN, 1, 1], [WORK, 0, 0]), [0, 0, 100 - 30]),
        (([SHIRK, 1, 1],) * 3, [800] * 3),
    ]:
        _, rewards, ended, _, _ = step(env, *actions)
        assert list(rewards.values()) == pytest.approx(earned)
    assert all(ended.values())
    assert env.agents == []


def test_utility_tends_to_its_expectation_with_two_matrices_and_a_liar():
    keywords = {"audit_matrix": True, "references": [1, 2, 0], "schedule": 10**8, "horizon": 10**8}
    env = fixed(PEERS, 0.25, AUDITS, **keywords)
    _, rewards, *_, infos = step(env, [WORK, 0, 1], [WORK, 1, 0], [WORK, 0, 1])
    says = [np.array([[a, 1 - a], [1 - a, a]]) for a in (0.9, 0.2, 0.7)]
    for i, reward in enumerate(rewards.values()):
        peers = (says[i].T @ says[(i + 1) % 3] / 2 * PEERS).sum()
        audits = (says[i].T / 2 * AUDITS).sum()
        assert reward / 10**8 == pytest.approx(0.75 * peers + 0.25 * audits - 0.3, abs=2e-3)
    assert [info["truthful"] for info in infos.values()] == [True, False, True]


@pytest.mark.parametrize("delay", [0, 25])
def test_an_agent_is_paid_against_the_reference_of_the_step_when_they_are_redrawn(delay):
    seen = []

    class Watcher(Principal):
        def design(self, history):
            seen.append(history.references.tolist())
            return Mechanism(PEERS)

    game = {"instance": symmetric(0.9, 0.8, 0.7), "horizon": 200, "schedule": 10, "delay": delay}
    env = AgentsEnv(Watcher, references="redrawn", max_payment=8, **game)
    env.reset(seed=0)
    says = np.array([0, 1, 1])
    while env.agents:
        expected = 10 * PEERS[says, says[seen[-1]]]
        assert list(step(env, *([SHIRK, z, z] for z in says))[1].values()) == expected.tolist()
    assert len(set(map(tuple, seen))) > 1


@pytest.mark.parametrize("keywords", [{}, {"adversary": 0.1}, {"delay": 500}, {"drift": 0.01}])
def test_honest_learners_play_the_very_episode_of_the_principals_environment(keywords):
    keywords = keywords | {"horizon": 5000, "audit_matrix": True}
    mechanism = Mechanism(3 * np.eye(3), 0.25, 5 * np.eye(3))
    ours = AgentsEnv(lambda _: mechanism, "DRAM-Random-v0", **keywords)
    theirs = gym.make_vec("DRAM-Random-v0", 1, agents="truthful", **keywords)
    ours.reset(seed=4)
    theirs.reset(seed=4)
    audits = 0
    while ours.agents:
        rewards = step(ours, *[[WORK, 0, 1, 2]] * 3)[1]
        info = theirs.step(ours.rules.encode(mechanism)[None])[-1]
        audit_costs, audits = 3 * (info["audits"][0] - audits), info["audits"][0]
        assert sum(rewards.values()) == pytest.approx(info["regret"][0] - audit_costs)


def test_an_agent_sees_her_own_matrices_the_audit_rate_and_the_clock():
    peers = np.stack([PEERS, -PEERS, PEERS / 2])
    env = fixed(peers, 0.25, AUDITS, audit_matrix=True, schedule=[1, 3, 8], horizon=8)
    seen = step(env, *[[WORK, 0, 1]] * 3)[0]["agent_1"]
    assert (8 * seen).tolist() == [-1, -2, -4, -8, 0.5, -1, -2, 3, 2, 1, 2]
    assert env.observation_space("agent_1").contains(seen)


def test_the_principal_is_told_whether_the_id_has_colluders():
    assert AgentsEnv(Certified, "DRAM-Collusion-v0").rules.collusion
    assert not AgentsEnv(Certified, "DRAM-Collusion-v0", agents="rational").rules.collusion


def test_a_principal_carries_nothing_into_the_next_episode():
    class Raiser(Principal):
        pay = 0

        def design(self, history):
            self.pay += 1
            return Mechanism(np.full((3, 3), self.pay))

    env = AgentsEnv(Raiser(gym.make("DRAM-v0")))
    assert env.reset()[0]["agent_0"][0] == env.reset()[0]["agent_0"][0] == np.float32(0.1)


@pytest.mark.parametrize("bad", [0, [WORK, 0], [3, 0, 0], [WORK, 0, 2], [WORK, -1, 0], [0, 0.5, 1]])
def test_a_bad_action_is_refused_and_the_step_is_not_lost(bad):
    env = fixed(PEERS, schedule=10, horizon=10)
    with pytest.raises(ValueError, match=r"agent_2's action .* must be 3 integers"):
        step(env, [WORK, 0, 1], [WORK, 0, 1], bad)
    with pytest.raises(ValueError, match="one action for each"):
        env.step({"agent_0": [WORK, 0, 1]})
    assert step(env, *[[SHIRK, 0, 0]] * 3)[1]["agent_0"] == 10
    with pytest.raises(ResetNeeded):
        env.step({})


def test_settings_that_would_be_ignored_are_refused():
    with pytest.raises(ValueError, match="your learners are the agents"):
        AgentsEnv(Certified, agents="quantal")
    with pytest.raises(ValueError, match="must be an id"):
        AgentsEnv(Certified, gym.make("DRAM-v0"))


def test_a_step_is_rendered():
    env = fixed(PEERS, render_mode="ansi")
    step(env, [WORK, 0, 1], [SHIRK, 0, 0], [ABSTAIN, 0, 0])
    assert "round 32 of" in env.render()


def test_only_this_module_needs_pettingzoo_and_it_says_how_to_get_it():
    code = "import sys; sys.modules['pettingzoo'] = None; import baselines, dram_gym.pettingzoo"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert 'pip install ".[agents]"' in done.stderr.splitlines()[-1]
