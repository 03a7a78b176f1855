"""The oracle under every rule, and the other baselines on the platforms' ids."""

import itertools

import gymnasium as gym
import numpy as np
import pytest

from baselines import Oracle
from dram_gym import DRAMEnv, Mechanism, QuantalAgents, evaluate
from dram_gym.cli.catalogue import PRINCIPALS
from dram_gym.design.known_law.noisy import AgentLaws, quantal_regret
from dram_gym.design.known_law.program import Solution
from dram_gym.game.revealing import watching
from tests.support import quietly

pytestmark = quietly
PEER_PAID = ("dram", "dram-plus", "output-agreement", "peer-truth-serum")
PEER_PAID += ("correlated-agreement", "quadratic-score", "spot-checking")


@pytest.mark.parametrize(
    ("fines", "audit_matrix", "agents"),
    list(itertools.product([True, False], [True, False], ["rational", "colluding"])),
)
def test_under_any_rules_and_disturbances_everybody_is_truthful(fines, audit_matrix, agents):
    rules = {"fines": fines, "audit_matrix": audit_matrix, "agents": agents}
    results = evaluate(Oracle, "DRAM-Random-v0", 3, drift=0.03, adversary=0.2, **rules)
    assert not results.violated.any()
    assert not results.untruthful_share.any()


def test_where_peers_alone_do_not_fit_it_audits_just_enough():
    # Pay of +-0.25 for telling Cat from Tiger must beat shirking by c: 0.5 (agreement - 0.5) = c.
    # Agreement is 0.82 with a peer and 0.9 with the truth, so c = 0.18 needs half of each.
    results = evaluate(Oracle, "DRAM-CatTiger-v0", 1, cost=0.18, max_payment=0.25)
    assert not results.violated.any()
    assert results.penalized_regret[0] == pytest.approx(3e6 / 2, rel=1e-3)


def test_against_quantal_agents_it_pays_the_margin_that_balances_abstaining():
    # Each agent costs m + (3 - c) exp(-100 m / c), which is least at m = (c / 100) ln(900).
    by_hand = 3e6 * 0.003 * (np.log(900) + 1)
    assert evaluate(Oracle, episodes=1, agents="quantal").penalized_regret[0] < 1.005 * by_hand


def test_its_model_of_quantal_agents_gives_the_games_regret():
    rng = np.random.default_rng(0)
    keywords = {"agents": QuantalAgents(8), "adversary": {"share": 0.1, "start": 0}}
    env = DRAMEnv(instance="random", audit_matrix=True, schedule=10**6, **keywords)
    env.reset(seed=0)
    hidden, matrices = env.reveal_agents(), 3 * np.eye(3) + rng.uniform(-1, 0, (2, 1, 3, 3, 3))
    crowd = AgentLaws(*hidden[:3], np.array([env.rules.references]), 1 + 0 * hidden.forced)
    solution = Solution(*matrices, np.array([0.25]), np.zeros(1))
    info = env.step(env.rules.encode(Mechanism(matrices[0, 0], 0.25, matrices[1, 0])))[4]
    modelled = quantal_regret(env.rules, crowd, solution, hidden.precision)
    assert 10**6 * modelled[0] == pytest.approx(info["penalized_regret"], rel=1e-5)


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync"])
def test_learners_cost_it_little_more_than_their_first_step(mode):
    env = gym.make_vec("DRAM-Learners-v0", 2, vectorization_mode=mode)
    oracle, (observation, _) = Oracle(env), env.reset(seed=0)
    for _ in range(58):
        observation, *_, info = env.step(oracle.predict(observation)[0])
    assert info["penalized_regret"].max() < 2 * 32 * 3 * 3
    assert not info["violated"].any()


def test_reading_the_agents_model_counts_as_a_reveal():
    with watching() as watch:
        assert DRAMEnv(agents=QuantalAgents(30)).reveal_agents().precision.tolist() == [30]
    assert list(watch.told) == ["the true law"]


@pytest.mark.parametrize("name", PEER_PAID)
def test_without_fines_peer_baselines_stay_truthful_between_the_oracle_and_fact_checking(name):
    oracle, ours, checking = (
        evaluate(PRINCIPALS[each], "DRAM-NoFines-v0", 4)
        for each in ("oracle", name, "fact-checking")
    )
    assert not ours.violated.any()
    assert (oracle.penalized_regret < ours.penalized_regret).all()
    assert ours.penalized_regret.mean() < checking.penalized_regret.mean()


@pytest.mark.parametrize("name", [*PEER_PAID, "naive-lp"])
def test_colluders_ruin_the_baselines_that_pay_against_peers(name):
    assert evaluate(PRINCIPALS[name], "DRAM-Collusion-v0", 4).untruthful_share.mean() > 0.5


def test_colluders_do_not_attack_fact_checking():
    assert not evaluate(PRINCIPALS["fact-checking"], "DRAM-Collusion-v0", 4).untruthful_share.any()
