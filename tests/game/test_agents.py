import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dram_gym import Agents, Instance, LearningAgents, Play, QuantalAgents
from dram_gym.game.incentives import report_values
from dram_gym.game.quantal_response import logit_play
from tests.support import (
    exact_action,
    expected_pay,
    generators,
    one_step,
    pure_strategies,
    quietly,
    random_joint,
    random_references,
    random_world,
    symmetric,
    utilities,
)

COST = 0.3
pytestmark = quietly


def random_round(rng, n, d):
    instance, table = random_world(rng, n, d)
    references = random_references(rng, n)
    pattern = np.eye(d)[rng.permutation(d)] if rng.random() < 0.3 else np.eye(d)
    noise = rng.choice([0.1, 1, 3]) * rng.uniform(-1, 1, (n, d, d))
    rewards = rng.uniform(0, 6) * (pattern - rng.uniform(0, 0.5)) + noise
    audit_rate = rng.choice([0, 0, rng.random(), 1])
    keywords = {"instance": instance, "references": references, "fact_check_scale": 9}
    return table, references, rewards, audit_rate, keywords


def strategies_played(env):
    play = env._game.last[1]
    return [
        (tuple(reports.argmax(-1).tolist()) if reports.any() else None, bool(effort))
        for reports, effort in zip(play.reports[0], play.effort[0], strict=True)
    ]


@given(generators, st.integers(2, 4), st.integers(2, 3))
def test_play_meets_the_three_invariants_against_every_map(rng, n, d):
    table, references, rewards, rate, keywords = random_round(rng, n, d)
    env, _, _, info = one_step(rewards, rate, **keywords)
    played, truth = strategies_played(env), (tuple(range(d)), True)

    def utility(i, strategy, theirs):
        own, looks = strategy
        return expected_pay(table, i, references[i], own, theirs, rewards[i], rate) - COST * looks

    def best(i, theirs):
        return max(utility(i, strategy, theirs) for strategy in pure_strategies(d))

    if all(utility(i, truth, truth[0]) >= best(i, truth[0]) - 1e-12 for i in range(n)):
        assert played == [truth] * n
    pay = 0
    for i, strategy in enumerate(played):
        theirs = played[references[i]][0]
        if strategy[0] is not None:
            assert utility(i, strategy, theirs) >= best(i, theirs) - 1e-9
        pay += utility(i, strategy, theirs) + COST * strategy[1]
    assert info["truthful"].tolist() == [strategy == truth for strategy in played]
    assert info["expected_regret"] == pytest.approx(32 * (pay + 3 * rate - n * COST))
    assert strategies_played(one_step(rewards, rate, seed=1, **keywords)[0]) == played


@given(generators, st.integers(2, 4), st.integers(2, 3), st.sampled_from([COST, 3]))
def test_no_action_earns_a_positive_reward(rng, n, d, lost):
    _, _, rewards, rate, keywords = random_round(rng, n, d)
    for extra in (
        {},
        {"agents": "quantal"},
        {"agents": "learners"},
        {"adversary": {"share": 0.5, "start": 0}},
    ):
        reward = one_step(rewards, rate, lost_report_cost=lost, audit_cost=0, **keywords, **extra)[
            2
        ]
        assert reward <= 1e-18


@pytest.mark.parametrize(("shortfall", "truthful"), [(0, True), (1e-11, True), (1e-7, False)])
def test_ties_go_to_truth_and_earn_nothing(shortfall, truthful):
    rewards = 5 / 32 * (2 * np.eye(2) - 1) - shortfall
    _, _, reward, info = one_step(rewards, instance=symmetric(0.9, 0.9), cost=0.1)
    assert info["truthful"].all() == truthful
    assert info["violated"] != truthful
    assert -1e-15 < reward <= 0 if truthful else reward < -1e-4


def test_a_reference_pushed_to_a_constant_cannot_be_used_to_fine_her_follower():
    bait = np.array([[1.0, 1.0], [0.0, 0.0]])
    trap = np.array([[-1.0, -1.0], [-1.0, 9.0]])  # Worth playing only against a truthful peer.
    _, history, _, info = one_step([trap, bait], 0.01, instance=symmetric(0.9, 0.9), cost=0.1)
    assert info["ir_gap"][0] > 0
    assert history.participation[0] == 0


def test_one_unpaid_agent_empties_a_whole_cycle():
    rewards = np.tile(3 * np.eye(3), (50, 1, 1))
    rewards[20] = 0
    _, history, _, info = one_step(rewards, num_agents=50)
    assert not history.participation.any()
    assert info["cost"] == 1 / 50


def test_agents_who_would_switch_for_ever_abstain():
    match, mismatch = 2 * np.eye(2), 2 - 2 * np.eye(2)
    _, history, _, info = one_step([match, mismatch], instance=symmetric(0.9, 0.9))
    assert not history.participation.any()
    assert info["regret"] == pytest.approx(-32 * 2 * COST)


def test_truthful_agents_only_record_violations():
    _, history, reward, info = one_step(-np.eye(3), agents="truthful")
    assert info["truthful"].all()
    assert history.participation.all()
    assert info["cost"] == 1
    assert reward > 0


@given(generators, st.integers(2, 3))
def test_logit_play_equals_a_softmax_over_every_strategy(rng, d):
    joint, rewards, precision = random_joint(rng, d), rng.uniform(-2, 2, (d, d)), rng.uniform(0, 9)
    weights = {key: np.exp(precision * u) for key, u in utilities(joint, rewards, COST).items()}
    total = sum(weights.values())
    reports = sum(w * np.eye(d)[list(g)] for (g, _), w in weights.items() if g is not None)
    values = precision * report_values(joint, rewards)[None, None]
    play = Play(*(part[0, 0] for part in logit_play(values, np.array([[precision * COST]]))))
    assert play.reports == pytest.approx(reports / total)
    assert play.effort == pytest.approx(sum(w for key, w in weights.items() if key[1]) / total)
    assert play.truthful == pytest.approx(weights[tuple(range(d)), True] / total)


def test_quantal_agents_approach_rational_ones_as_precision_grows():
    shares = [
        one_step(np.eye(3), 1, agents=QuantalAgents(precision))[3]["untruthful_share"]
        for precision in (0, 30, 1000)
    ]
    assert shares[0] == pytest.approx(1 - 1 / 31)
    assert shares[0] > shares[1] > 1e-3 > shares[2]


def test_learners_weigh_each_strategy_by_what_it_has_earned():
    instance, rewards = symmetric(0.9, 0.8), np.eye(2)
    env, *_ = one_step(rewards, 1, instance=instance, agents=LearningAgents(0.1), schedule=10)
    env.step(exact_action(env.rules, rewards, 1))
    earned = utilities(instance.audit_joint()[0], rewards, COST)
    weights = {key: np.exp(0.1 * 10 * u / COST) for key, u in earned.items()}
    expected = weights[(0, 1), True] / sum(weights.values())
    assert env._game.last[1].truthful[0, 0] == pytest.approx(expected)
    env.reset()
    assert env.step(exact_action(env.rules, rewards, 1))[4]["untruthful_share"] == pytest.approx(
        6 / 7
    )


def test_fining_learners_who_have_come_to_trust_earns_nothing():
    env, *_ = one_step(3 * np.eye(3), 1, agents="learners", schedule=10**4)
    _, reward, _, _, info = env.step(exact_action(env.rules, np.full((3, 3), -10)))
    assert info["expected_regret"] < -1e5
    assert reward <= 0


class Broken(Agents):
    def respond(self, offer):
        honest = Play.honest(offer.rewards.shape)
        return honest._replace(reports=2 * honest.reports)


def test_a_users_model_that_plays_no_strategy_is_refused():
    with pytest.raises(ValueError, match="not a strategy"):
        one_step(np.eye(3), agents=Broken())


@given(generators, st.integers(2, 4))
def test_collusion_gain_is_that_of_the_best_constant_equilibrium(rng, n):
    d = 2
    table, references, rewards, rate, keywords = random_round(rng, n, d)
    blind = [g for g, looks in pure_strategies(d) if not looks]

    def pay(i, own, theirs):
        return expected_pay(table, i, references[i], own, theirs, rewards[i], rate)

    best = {
        (i, theirs): max(pay(i, g, theirs) - COST * looks for g, looks in pure_strategies(d))
        for i in range(n)
        for theirs in blind
    }
    earned = {(i, own, theirs): pay(i, own, theirs) for i, theirs in best for own in blind}
    totals = []
    for choice in np.ndindex((len(blind),) * n):
        keys = [(i, blind[choice[i]], blind[choice[references[i]]]) for i in range(n)]
        if all(earned[i, own, theirs] >= best[i, theirs] - 1e-12 for i, own, theirs in keys):
            totals.append(sum(map(earned.get, keys)))
    truthful = sum(pay(i, (0, 1), (0, 1)) - COST for i in range(n))
    expected = (max(totals) - truthful) / n if totals else np.nan
    gain = one_step(rewards, rate, **keywords)[0].collusion_gain()
    assert gain == pytest.approx(expected, nan_ok=True)


def test_a_label_that_is_never_seen_does_not_make_an_agent_untruthful():
    instance = Instance.from_joint([[0.4, 0.1, 0], [0.1, 0.4, 0], [0, 0, 0]])
    assert one_step(3 * np.eye(3), instance=instance)[3]["truthful"].all()


class Silent(Agents):
    def respond(self, offer):
        return None


def test_a_model_that_returns_none_cannot_be_fined_for_profit():
    _, _, reward, info = one_step(np.full((3, 3), -10), agents=Silent())
    assert info["expected_regret"] == pytest.approx(32 * 3 * -10.3)
    assert reward == 0
