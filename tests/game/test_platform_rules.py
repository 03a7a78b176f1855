"""No fines, an audit matrix and colluding agents, against sums over every outcome."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dram_gym import DRAMEnv, DRAMVectorEnv, Mechanism
from tests.support import (
    expected_pay,
    generators,
    pure_strategies,
    quietly,
    random_references,
    random_world,
)

COST = 0.3
pytestmark = quietly


class Round:
    """A random game with two matrices, after one step."""

    def __init__(self, rng, n, d, **keywords):
        instance, self.table = random_world(rng, n, d)
        self.references = random_references(rng, n)
        columns = rng.choice([0, 2]) * rng.uniform(-1, 1, (2, n, 1, d))
        noise = rng.choice([0.1, 2]) * rng.uniform(-1, 1, (2, n, d, d))
        self.matrices = rng.uniform(0, 6, (2, 1, 1, 1)) * (np.eye(d) - 0.3) + columns + noise
        self.rate = rng.choice([0, 0.1 * rng.random(), rng.random(), 1])
        keywords |= {"instance": instance, "references": self.references, "fact_check_scale": 9}
        self.env = DRAMEnv(audit_matrix=True, **keywords)
        self.env.reset(seed=0)
        _, self.reward, _, _, self.info = self.env.step(np.append(self.matrices / 10, self.rate))

    def pay(self, i, own, theirs):
        pair = self.table, i, self.references[i], own, theirs
        peer, audit = (expected_pay(*pair, self.matrices[k, i], k) for k in (0, 1))
        return (1 - self.rate) * peer + self.rate * audit


@given(generators, st.integers(2, 3), st.integers(2, 3))
def test_the_gaps_with_two_matrices_are_those_over_every_strategy(rng, n, d):
    game, truth = Round(rng, n, d), tuple(range(d))
    for i in range(n):
        utility = {
            (g, looks): game.pay(i, g, truth) - COST * looks for g, looks in pure_strategies(d)
        }
        honest = utility.pop((truth, True))
        del utility[None, False]
        assert game.info["ir_gap"][i] == pytest.approx(honest)
        assert game.info["ic_gap"][i] == pytest.approx(honest - max(utility.values()))


@given(generators, st.integers(2, 4))
def test_colluders_take_the_best_equilibrium_then_the_best_cartel_or_are_rational(rng, n):
    seed, truth, blind = rng.integers(2**32), (0, 1), [(0, 0), (1, 1), None]
    game = Round(np.random.default_rng(seed), n, 2, agents="colluding")
    rational = Round(np.random.default_rng(seed), n, 2).info
    pay = {
        (i, g, r): game.pay(i, g, r) for i in range(n) for g, _ in pure_strategies(2) for r in blind
    }
    looking = {(i, r): max(pay[i, g, r] for g in [truth, (1, 0)]) - COST for i, _, r in pay}
    best_blind = {(i, r): max(pay[i, g, r] for g in blind) for i, r in looking}
    equilibria, cartels = [-np.inf], [-np.inf]
    for profile in itertools.product(blind, repeat=n):
        keys = [(i, profile[i], profile[game.references[i]]) for i in range(n)]
        if all(best_blind[i, r] >= looking[i, r] for i, _, r in keys):
            cartels.append(sum(map(pay.get, keys)))
            if all(pay[i, g, r] == best_blind[i, r] for i, g, r in keys):
                equilibria.append(cartels[-1])

    honest = sum(game.pay(i, truth, truth) - COST for i in range(n))
    options = [max(equilibria), *[max(cartels)] * (not rational["violated"])]
    total = next((each for each in options if each > honest), None)
    if total is None:
        assert game.info["expected_regret"] == rational["expected_regret"]
    else:
        assert not game.info["truthful"].any()
        assert game.info["expected_regret"] == pytest.approx(
            32 * (total + 3 * game.rate - n * COST)
        )


@given(generators, st.booleans(), st.sampled_from(["rational", "colluding", "quantal", "learners"]))
def test_no_action_earns_a_positive_reward_under_any_rules(rng, fines, agents):
    keywords = {"fines": fines, "agents": agents, "lost_report_cost": COST, "audit_cost": 0}
    adversary = {"share": rng.choice([0, 0.4]), "start": 0}
    assert Round(rng, 3, 2, adversary=adversary, **keywords).reward <= 1e-18


def test_fining_one_member_in_each_blind_profile_does_not_escape_the_colluders():
    rewards = np.tile(3 * np.eye(3) - 1.1, (3, 1, 1))
    rewards += 1.5 - 4.5 * np.eye(3)[:, None, :]  # Agent i is fined whenever her peer says i.
    for agents, truthful in (("rational", True), ("colluding", False)):
        env = DRAMEnv(agents=agents)
        env.reset(seed=0)
        info = env.step(env.rules.encode(Mechanism(rewards, 1e-4)))[4]
        assert not info["violated"]
        assert env.collusion_gain() < 0
        assert info["truthful"].tolist() == [truthful] * 3


def test_audited_rounds_are_paid_from_their_own_matrix():
    env = DRAMVectorEnv(2, audit_matrix=True, agents="truthful", schedule=1000, audit_cost=0)
    env.reset(seed=0)
    mechanism = Mechanism(np.full((3, 3), 1.25), [0.25, 0.75], 5 * np.eye(3))
    observation, _, _, _, info = env.step(env.rules.encode(mechanism))
    right = env.rules.decode(observation).audit_counts.trace(axis1=2, axis2=3).sum(1)
    assert info["regret"] == pytest.approx(3.75 * (1000 - info["audits"]) + 5 * right - 900)
    decoded = env.rules.decode_action(env.rules.encode(mechanism))
    assert (decoded.rewards == 1.25).all()
    assert (decoded.audit_rewards == 5 * np.eye(3)).all()


def test_without_fines_a_negative_entry_of_an_action_pays_nothing():
    rules = DRAMEnv(fines=False).rules
    assert rules.decode_action(np.linspace(-1, 1, 28)).rewards.min() == 0


@pytest.mark.parametrize(
    ("keywords", "mechanism", "cause"),
    [
        ({"fines": False}, Mechanism(np.eye(3) - 0.5), "rewards holds a fine of 0.5"),
        (
            {"fines": False, "audit_matrix": True},
            Mechanism(np.eye(3), 1, -np.eye(3)),
            "audit_rewards holds",
        ),
        ({}, Mechanism(np.eye(3), 0.5, 2 * np.eye(3)), "audit_matrix=True"),
        ({"audit_matrix": True}, Mechanism(np.eye(3), 0.5, 11 * np.eye(3)), "past max_payment"),
        ({"audit_matrix": True}, Mechanism(np.eye(3), 0.5, np.eye(2)), "audit_rewards has shape"),
    ],
)
def test_a_mechanism_that_breaks_the_rules_is_refused_with_its_cause(keywords, mechanism, cause):
    with pytest.raises(ValueError, match=cause):
        DRAMEnv(**keywords).rules.encode(mechanism)


def test_render_shows_the_rules_and_both_matrices():
    env = DRAMEnv("ansi", fines=False, audit_matrix=True, agents="colluding")
    env.reset(seed=0)
    env.step(env.rules.encode(Mechanism(np.ones((3, 3)), 0.2, 7.5 * np.eye(3))))
    for words in ("no fines, audit matrix, agents may collude", "audit's label", "7.5"):
        assert words in env.render()
