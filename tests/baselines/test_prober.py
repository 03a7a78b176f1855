import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given

from baselines import Oracle, PlugIn, Prober, Tagger
from docs.remake.studies import floor, lookup
from dram_gym import DRAMEnv, DRAMVectorEnv, Mechanism, evaluate
from dram_gym_baselines.probing.books import Books
from dram_gym_baselines.probing.offers import Appraiser, announced, offer_of
from tests.support import generators, play, random_joint

ID = "DRAM-HiddenCost-v0"


@pytest.mark.parametrize(
    ("keywords", "share"),
    [
        ({}, 0.1),
        ({"instance": "mixed"}, 0.3),
        ({"hidden_costs": {"least": 0.25, "grudge": 0.1}}, 0.5),
        ({"delay": 50}, 0.4),
        ({"agents": {"model": "quantal", "drawn": True}}, 0.3),
        ({"fines": False, "audit_matrix": True}, 0.75),
        ({"references": "redrawn"}, 1.1),
    ],
)
def test_probing_pays_and_loses_few_reports(keywords, share):
    probing, safe = (evaluate(each, ID, 20, **keywords) for each in (Prober, PlugIn))
    assert probing.penalized_regret.mean() < share * safe.penalized_regret.mean()
    assert probing.untruthful_share.mean() < 0.01
    assert (probing.told, safe.told) == (None, None)


class Knowing(Prober):
    """Cuts straight to each agent's cost, with a margin for the books' own error."""

    told = "the costs"

    def _cuts(self, books, history):
        wanted = self._reveal("reveal_costs") + 3 * books.bracket.error
        return ((books.bracket.high - wanted) / np.maximum(books.bracket.width, 1e-9)).clip(0, 1)


def test_without_fines_most_of_the_loss_remains_when_the_costs_are_known():
    oracle, knowing, probing = (
        evaluate(each, ID, 60, fines=False, audit_matrix=True).penalized_regret.mean()
        for each in (Oracle, Knowing, Prober)
    )
    assert 0.7 < (knowing - oracle) / (probing - oracle) < 1.3


def test_the_bracket_ends_around_the_true_cost():
    env = DRAMVectorEnv(30, instance="random", hidden_costs=0.25)
    observation, _ = env.reset(seed=0)
    principal, state = Prober(env), None
    for _ in range(len(env.rules.schedule)):
        action, state = principal.predict(observation, state)
        observation, *_, info = env.step(action)
    books = Books(env.rules, 30, state[3:])
    hidden = env.reveal()
    truth = Appraiser.of(env.rules, 1e9 * np.stack([hidden.peer_joint, hidden.audit_joint], 2))
    costs, refused = env.reveal_costs(), books.now.has_refused
    assert (truth.worth(books.now.accepted) >= costs).all()
    assert (truth.worth(books.now.refused) < costs)[refused].all()
    assert refused.mean() > 0.8
    assert np.median(info["ir_gap"]) < 0.005


def test_a_constant_report_at_full_participation_is_a_refusal_and_is_not_learnt_from():
    env = DRAMEnv(hidden_costs=0.25, fines=False, schedule=200)
    books, history = Books(env.rules, 1), env.rules.decode(env.reset(seed=0)[0][None])
    for cut in (0, 0, 0, 0, 1):
        books.observe(history)
        before = books.now.counts.copy()
        observation, *_, info = env.step(env.rules.encode(books.offer(np.array([[cut, 0, 0]])))[0])
        history = env.rules.decode(observation[None])
    books.observe(history)
    assert history.last_participation.min() == 1
    assert not info["truthful"][0]
    assert books.now.has_refused.tolist() == [[True, False, False]]
    np.testing.assert_array_equal(books.now.counts[0, 0], before[0, 0])


@pytest.mark.parametrize("kind", [Prober, Tagger])
def test_it_plays_alike_with_or_without_its_state_and_when_asked_twice(kind):
    env = gym.make(ID, horizon=5000)
    expected = [info["penalized_regret"] for _, info in play(kind(env), env)]
    principal, (observation, _) = kind(env), env.reset(seed=0)
    for regret in expected:
        principal.predict(observation)
        observation, *_, info = env.step(principal.predict(observation)[0])
        assert info["penalized_regret"] == regret


@pytest.mark.parametrize("kind", [Prober, Tagger])
def test_taking_over_in_mid_episode_it_probes_nobody(kind):
    env = gym.make(ID)
    env.reset(seed=0)
    for _ in range(25):
        observation, *_ = env.step(env.unwrapped.rules.encode(env.unwrapped.rules.fact_checking()))
    *_, info = env.step(kind(env).predict(observation)[0])
    assert (info["ir_gap"] + env.unwrapped.reveal_costs() >= 0.3).all()


@given(generators)
def test_an_offer_is_announced_at_the_worth_that_was_asked(rng):
    fines, two = rng.random(2) < 0.5
    rules = DRAMEnv(fines=fines, audit_matrix=two).rules
    joints = (
        np.array([[[random_joint(rng, 3) + 2 * np.eye(3) for _ in "pa"] for _ in range(3)]]) / 7
    )
    appraiser, wanted = Appraiser.of(rules, 1e6 * joints), rng.uniform(0.1, 0.3, (1, 3))
    offer, rate = offer_of(Mechanism(np.eye(3), rng.choice([0, 0.3, 1])), joints.shape)
    mechanism = announced(rules, appraiser.at_worth(offer, rate, wanted), rate)
    audited = mechanism.audit_rewards if two else mechanism.rewards
    (p,), peer, audit = mechanism.audit_rate, joints[0, :, 0], joints[0, :, 1]
    values = (1 - p) * peer @ mechanism.rewards[0].mT + p * audit @ audited[0].mT
    shirking = 0 if fines else values.sum(1).max(-1)
    assert values.trace(axis1=1, axis2=2) - shirking == pytest.approx(wanted[0])


def test_plug_in_is_truthful_and_close_to_the_floor_where_costs_are_known():
    results = evaluate(PlugIn, "DRAM-Random-v0", 30)
    assert not results.violated.any()
    assert 1 < results.penalized_regret.mean() / floor.least_regret(30) < 1.4


def test_the_least_variance_on_cat_and_tiger_is_that_of_five_32nds():
    deviation = floor.least_deviation(np.array([[0.41, 0.09], [0.09, 0.41]]), 0.1)
    assert deviation == pytest.approx(2 * 5 / 32 * np.sqrt(0.82 * 0.18), rel=1e-3)


def test_resampled_judges_keep_empty_cells_and_vary_as_4420_rounds_would():
    exact, drawn = (DRAMVectorEnv(200, instance=name) for name in ("judges", "resampled-judges"))
    exact.reset(seed=0), drawn.reset(seed=0)
    table, law = exact.reveal().peer_joint, drawn.reveal().peer_joint
    assert not law[table == 0].any()
    scores = (law - table)[table > 0] / np.sqrt((table * (1 - table))[table > 0] / 4421)
    assert scores.std() == pytest.approx(1, abs=0.05)
    assert len(lookup._pair_laws()) <= 22 * 21
