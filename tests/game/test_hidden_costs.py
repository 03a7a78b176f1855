"""Unequal, hidden costs, against sums over every strategy and outcome."""

import itertools
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dram_gym
from baselines import DRAM, Certified, Fixed, Learned, Oracle
from dram_gym import DRAMEnv, HiddenCosts, Mechanism, QuantalAgents, evaluate
from dram_gym.pettingzoo import WORK, AgentsEnv
from tests.game.test_agents import random_round, strategies_played
from tests.support import (
    agreement,
    expected_pay,
    generators,
    one_step,
    play,
    pure_strategies,
    quietly,
)

ID, COST, LOST = "DRAM-HiddenCost-v0", 0.3, 3.0
pytestmark = quietly


class Round:
    """One step with hidden costs, and each agent's pay by brute force."""

    def __init__(self, rng, n, d, scale=1.0, **more):
        self.table, self.references, rewards, self.rate, keywords = random_round(rng, n, d)
        self.rewards, self.truth = rewards * scale, (tuple(range(d)), True)
        self.env, _, self.reward, self.info = one_step(
            self.rewards, self.rate, int(rng.integers(99)), hidden_costs=0.1, **keywords | more
        )
        self.costs, self.strategies = self.env.reveal_costs()[0], pure_strategies(d)

    def pay(self, i, own, theirs):
        terms = self.rewards[i], self.rate
        return expected_pay(self.table, i, self.references[i], own[0], theirs[0], *terms)

    def utility(self, i, own, theirs):
        return self.pay(i, own, theirs) - self.costs[i] * own[1]

    def best(self, i, theirs):
        return max(self.utility(i, each, theirs) for each in self.strategies)

    def check_regret(self, pay, truthful):
        regret = sum(pay) + 3 * self.rate - self.costs.sum()
        penalized = 32 * (regret + LOST * (len(pay) - sum(truthful)))
        assert self.info["expected_regret"] == pytest.approx(32 * regret)
        return penalized


@given(generators, st.integers(2, 4), st.integers(2, 3), st.sampled_from([0.2, 1]))
def test_rational_agents_weigh_their_own_costs(rng, n, d, scale):
    game = Round(rng, n, d, scale)
    played, truth = strategies_played(game.env), game.truth
    assert len(set(game.costs)) == n
    for i in range(n):
        others = [each for each in game.strategies[:-1] if each != truth]
        honest = game.utility(i, truth, truth)
        lead = honest - max(game.utility(i, each, truth) for each in others)
        assert (game.info["ir_gap"][i], game.info["ic_gap"][i]) == pytest.approx((honest, lead))
        if played[i][0] is not None:
            theirs = played[game.references[i]]
            assert game.utility(i, played[i], theirs) >= game.best(i, theirs) - 1e-9
    assert (played == [truth] * n) == (game.info["cost"] == 0)
    pay = [game.pay(i, played[i], played[j]) for i, j in enumerate(game.references)]
    penalized = game.check_regret(pay, [each == truth for each in played])
    assert game.info["penalized_regret"] == pytest.approx(penalized)
    assert game.reward == pytest.approx(-penalized / (n * COST * 10**6))
    assert game.reward <= 0


@given(generators, st.integers(2, 3), st.sampled_from([0.2, 1]))
def test_colluders_find_the_best_blind_profile_at_their_own_costs(rng, n, scale):
    game = Round(rng, n, 2, scale, agents="colluding")
    blind = [each for each in game.strategies if not each[1]]
    honest = sum(game.utility(i, game.truth, game.truth) for i in range(n))
    equilibria, cartels = [-np.inf], [-np.inf]
    for profile in itertools.product(blind, repeat=n):
        pairs = [(i, profile[i], profile[j]) for i, j in enumerate(game.references)]
        total = sum(game.utility(*each) for each in pairs)
        if all(game.utility(i, own, to) >= game.best(i, to) - 1e-9 for i, own, to in pairs):
            equilibria.append(total)
        blind_best = [max(game.utility(i, each, to) for each in blind) for i, _, to in pairs]
        if all(
            b >= game.best(i, to) - 1e-9 for b, (i, _, to) in zip(blind_best, pairs, strict=True)
        ):
            cartels.append(total)
    played, calm = strategies_played(game.env), game.info["cost"] == 0
    pay = [game.pay(i, played[i], played[j]) for i, j in enumerate(game.references)]
    if max(equilibria) > honest + 1e-9:
        assert sum(pay) == pytest.approx(max(equilibria))
        assert game.env.collusion_gain() == pytest.approx((max(equilibria) - honest) / n)
    elif calm and max(cartels) > honest + 1e-9:
        assert sum(pay) == pytest.approx(max(cartels))
    else:
        assert game.info["truthful"].all() == calm
    game.check_regret(pay, game.info["truthful"])
    assert game.reward <= 0


@given(generators, st.sampled_from([0.2, 1]))
def test_quantal_agents_play_a_softmax_of_utilities_at_their_own_costs(rng, scale):
    game = Round(rng, 2, 2, scale, agents=QuantalAgents(3))
    every = game.strategies
    pays = np.array([[[game.pay(i, a, b) for b in every] for a in every] for i in range(2)])
    looks, truth = np.array([each[1] for each in every]), every.index(game.truth)
    mix = np.tile(np.eye(len(every))[truth], (2, 1))
    for _ in range(30):
        utility = np.einsum("iab,ib->ia", pays, mix[::-1]) - game.costs[:, None] * looks
        mix = np.exp(3 * utility / COST)
        mix /= mix.sum(1, keepdims=True)
    pay = np.einsum("ia,iab,ib->i", mix, pays, mix[::-1])
    underpaid = np.maximum(game.costs * (mix @ looks) - pay, 0).sum()
    penalized = game.check_regret(pay, mix[:, truth]) + 32 * underpaid
    assert game.info["penalized_regret"] == pytest.approx(penalized)
    assert game.reward <= 0


@given(generators, st.sampled_from(["rational", "colluding", "quantal", "learners"]), st.booleans())
def test_no_action_earns_a_positive_reward_as_grudges_grow(rng, agents, fines):
    hidden = {"least": 0.1, "grudge": 0.5}
    env = DRAMEnv(hidden_costs=hidden, agents=agents, fines=fines, lost_report_cost=COST)
    env.reset(seed=int(rng.integers(99)))
    for _ in range(6):
        rewards = rng.uniform(0, 2) * (np.eye(3) - fines * rng.uniform(0, 0.6))
        assert env.step(env.rules.encode(Mechanism(rewards, rng.choice([0, 0.5]))))[1] <= 1e-15


def test_the_drawn_costs_show_only_through_the_reports():
    envs = [gym.make(ID, hidden_costs=least) for least in (0.25, 0.9)]
    seen = [
        [env.reset(seed=3)[0], *(env.step(agreement(env, 9))[0] for _ in range(9))] for env in envs
    ]
    np.testing.assert_array_equal(*seen)
    low, high = (env.unwrapped for env in envs)
    assert (low.reveal_costs() < high.reveal_costs()).all()
    assert replace(low.rules, min_cost=0.27) == high.rules
    rules = low.rules
    low.reset(seed=4)
    assert low.rules == rules
    assert (rules.min_cost, rules.grudge, DRAMEnv().rules.min_cost) == (0.075, 0, COST)


def test_costs_are_uniform_and_a_batch_draws_those_of_single_episodes():
    batch, single = gym.make_vec(ID, num_envs=2000), gym.make(ID)
    batch.reset(seed=5), single.reset(seed=7)
    costs = batch.reveal_costs()
    np.testing.assert_array_equal(costs[[2]], single.unwrapped.reveal_costs())
    np.testing.assert_array_equal(batch.call("reveal_costs")[2], costs[[2]])
    assert np.quantile(costs, [0, 0.5, 1]) == pytest.approx([0.075, 0.1875, 0.3], abs=0.004)


def test_only_the_underpaid_agent_bears_a_grudge_and_the_principal_pays_for_it():
    env = DRAMEnv(hidden_costs=HiddenCosts(0.25, grudge=0.1), render_mode="ansi")
    env.reset(seed=0)
    drawn, rewards = env.reveal_costs()[0], np.tile(3 * np.eye(3), (3, 1, 1))
    rewards[1] = 0
    *_, info = env.step(env.rules.encode(Mechanism(rewards)))
    assert not info["truthful"].any()
    assert env.reveal_costs()[0] == pytest.approx(np.minimum(drawn * [1, 1.1, 1], COST))
    assert f"cost {drawn[1]:.3f}" in env.render()
    for _ in range(20):
        env.step(env.rules.encode(Mechanism(rewards)))
    assert env.reveal_costs()[0, 1] == COST
    *_, info = env.step(Oracle(env).predict(env.public_observation()[0])[0])
    assert info["expected_regret"] == pytest.approx(info["rounds"] * (COST - drawn[1]), rel=1e-4)
    env.reset(seed=0)
    np.testing.assert_array_equal(env.reveal_costs()[0], drawn)


@pytest.mark.parametrize("principal", [DRAM, Certified, Fixed, Learned])
def test_an_old_principal_announces_what_it_would_at_the_public_bound(principal):
    envs = [DRAMEnv(hidden_costs=least, horizon=3000) for least in (None, 0.25)]
    known, hidden = (principal(env) for env in envs)
    observation, done = envs[0].reset(seed=0)[0], False
    envs[1].reset(seed=0)
    while not done:
        action = known.predict(observation)[0]
        np.testing.assert_array_equal(hidden.predict(observation)[0], action)
        observation, _, done, *_ = envs[0].step(action)
        envs[1].step(action)


@pytest.mark.parametrize(
    "rules", [{}, {"fines": False}, {"fines": False, "audit_matrix": True}, {"agents": "colluding"}]
)
def test_the_oracle_leaves_nobody_a_gap_to_spare(rules):
    env = DRAMEnv(instance="random", hidden_costs=0.25, horizon=100, **rules)
    info = play(Oracle(env), env)[-1][1]
    assert info["truthful"].all()
    assert np.minimum(info["ic_gap"], info["ir_gap"]) == pytest.approx(0, abs=1e-4)


def test_a_look_at_the_costs_is_listed():
    class Peeking(Certified):
        def __init__(self, env):
            super().__init__(env)
            self.env = env

        def epoch(self, history):
            self.env.reveal_costs()
            return super().epoch(history)

    assert evaluate(Peeking, ID, 2, horizon=50).told == "the true costs"
    assert evaluate(Oracle, ID, 2, horizon=50).told == "the true law; the true costs"


def test_a_learning_agent_sees_and_bears_her_own_cost():
    env = AgentsEnv(lambda _: Mechanism(np.ones((3, 3))), ID)
    observations, _ = env.reset(seed=2)
    single = gym.make(ID).unwrapped
    single.reset(seed=2)
    rewards = env.step({agent: [WORK, 0, 1, 2] for agent in env.agents})[1]
    for agent, cost in zip(env.agents, single.reveal_costs()[0], strict=True):
        assert env.observation_space(agent).contains(observations[agent])
        assert observations[agent][-4] == pytest.approx(cost / COST)
        assert rewards[agent] == pytest.approx(32 * (1 - cost), rel=1e-6)


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (0, "above 0"),
        (1.5, "between 0 and 1"),
        (True, "between 0 and 1"),
        ("low", "between 0 and 1"),
        ({"least": 0.5, "grudge": -1}, "grudge must be"),
        ({"least": 0.5, "gruge": 1}, "did you mean 'grudge'"),
        ({"grudge": 0.1}, "needs the setting 'least'"),
    ],
)
def test_a_bad_value_is_refused_with_its_cause(value, cause):
    with pytest.raises(ValueError, match=f"hidden_costs.*{cause}"):
        DRAMEnv(hidden_costs=value)


def test_an_offer_that_is_built_without_costs_has_the_known_one():
    rewards = np.zeros((1, 2, 3, 3))
    assert dram_gym.Offer(rewards, np.zeros(1), 0.3, 5, None, None, rewards).costs.tolist() == [
        [0.3, 0.3]
    ]


def test_a_common_cost_is_the_first_agents_draw_for_all():
    common, own = (gym.make_vec(each, 5) for each in ("DRAM-CommonCost-v0", "DRAM-HiddenCost-v0"))
    for env in (common, own):
        env.reset(seed=0)
    assert (common.reveal_costs() == own.reveal_costs()[:, :1]).all()
    assert len(set(common.reveal_costs().flat)) == 5
    assert (common.rules.shared_cost, own.rules.shared_cost) == (True, False)
