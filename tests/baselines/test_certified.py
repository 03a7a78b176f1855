from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import baselines
from baselines import DRAM, Certified, FactChecking, GoldOnly
from dram_gym import DRAMEnv, Instance, evaluate
from dram_gym.design.confidence import ConfidenceSet
from dram_gym.design.gaps import fact_check_obstacles
from dram_gym_baselines.certified import plan_looks
from tests.support import edx_joints, generators, needs_data, play, random_world


@pytest.mark.parametrize(
    ("guarantee", "horizon", "most"),
    [("truthful", 10**6, 31_000), ("feasible", 10**6, 55_000), ("truthful", 10**4, 9000)],
)
def test_regret_on_dram_v0(guarantee, horizon, most):
    results = evaluate(partial(Certified, guarantee=guarantee), episodes=40, horizon=horizon)
    assert results.told is None
    assert results.penalized_regret.mean() < most


@pytest.mark.parametrize(("env_id", "factor"), [("DRAM-Random-v0", 15), ("DRAM-Skewed-v0", 10)])
def test_it_is_far_below_dram_on_random_families(env_id, factor):
    ours, dram = (evaluate(each, env_id, 40).penalized_regret.mean() for each in (Certified, DRAM))
    assert factor * ours < dram


def violation_rate(env_id, episodes):
    results = evaluate(partial(Certified, epsilon=0.1), env_id, episodes, horizon=50_000)
    assert results.audits.mean() < 5000
    return results.violated.mean()


@pytest.mark.parametrize("env_id", ["DRAM-v0", "DRAM-Random-v0", "DRAM-Skewed-v0"])
def test_violations_stay_below_epsilon_until_the_confidence_set_is_shrunk(env_id, monkeypatch):
    assert violation_rate(env_id, 100) <= 0.1
    honest = ConfidenceSet.from_counts
    # Four times the counts halves the width of every interval.
    monkeypatch.setattr(
        ConfidenceSet, "from_counts", lambda counts, *rest: honest(4 * counts, *rest)
    )
    assert violation_rate(env_id, 40) > 0.1


@pytest.mark.parametrize("env_id", ["DRAM-v0", "DRAM-Skewed-v0"])
def test_the_feasible_guarantee_holds_in_every_unaudited_step(env_id):
    env = gym.make(env_id)
    for seed in range(3):
        steps = play(Certified(env, guarantee="feasible"), env, seed)
        feasible = [
            info["feasible"].all() for mechanism, info in steps if mechanism.audit_rate == 0
        ]
        assert len(feasible) > 20
        assert all(feasible)


@pytest.mark.parametrize(
    "keywords", [{}, {"schedule": 1, "horizon": 10**10}, {"delay": 777}, {"schedule": [5, 10**6]}]
)
def test_the_looks_share_out_at_most_epsilon_at_step_boundaries(keywords):
    rules = DRAMEnv(**keywords).rules
    looks, shares = plan_looks(rules)
    assert shares.sum() == pytest.approx(1 if len(looks) else 0)
    assert all(look + rules.delay in rules.schedule.boundaries for look in looks.tolist())


def test_redrawn_references_pay_for_a_look_in_every_step():
    rules = DRAMEnv(references="redrawn", schedule=10, horizon=5000).rules
    looks, shares = plan_looks(rules)
    used = looks.searchsorted(rules.schedule.boundaries, side="right") - 1
    assert shares[used[used >= 0]].sum() == pytest.approx(1)


def test_between_looks_the_mechanism_stands():
    env = DRAMEnv(schedule=1, horizon=2500)
    steps = play(Certified(env), env)
    assert (
        10
        < len({mechanism.rewards.tobytes() for mechanism, _ in steps})
        <= len(plan_looks(env.rules)[0]) + 1
    )
    assert steps[-1][0].audit_rate == 0


def test_where_peers_tell_nothing_it_audits_a_share_of_the_rounds():
    results = evaluate(Certified, episodes=3, instance=Instance.from_joint(np.full((2, 2), 0.25)))
    # Matching the audit gains 1/2, so a pay of 10 either way must be audited 0.3 / 10 of the time.
    assert ((results.audits > 30_000) & (results.audits < 80_000)).all()
    assert not results.violated.any()


def test_after_losing_its_agents_it_wins_them_back():
    results = evaluate(Certified, "DRAM-Drift-v0", 10)
    assert results.violated.all()
    assert results.untruthful_share.max() < 0.15
    swamped = evaluate(Certified, episodes=10, drift={"amount": 0.04, "start": 0.01})
    assert swamped.untruthful_share.max() < 0.5


@pytest.mark.parametrize("labels", [10, 16])
def test_many_labels(labels):
    results = evaluate(Certified, "DRAM-Random-v0", 3, num_labels=labels)
    assert not results.violated.any()
    assert results.penalized_regret.max() < 40_000


@needs_data
def test_real_joints_cost_far_less_than_fact_checking():
    shares = []
    for joint in edx_joints()[::40]:
        keywords = {"instance": Instance.from_joint(joint), "episodes": 1}
        ours, checked = (evaluate(each, **keywords) for each in (Certified, FactChecking))
        assert not ours.violated[0]
        shares.append(ours.penalized_regret[0] / checked.penalized_regret[0])
    assert max(shares) <= 1.01
    assert np.mean(np.less(shares, 0.5)) >= 0.7


JOINT = np.array([[0.5, 0.1], [0.15, 0.25]])


@pytest.mark.parametrize(
    ("principal", "score"),
    [
        (baselines.OutputAgreement, [[1, 0], [0, 1]]),
        (baselines.PeerTruthSerum, [[1 / 0.65, 0], [0, 1 / 0.35]]),
        (baselines.CorrelatedAgreement, [[0.35, -0.65], [-0.35, 0.65]]),
        (baselines.QuadraticScore, [[34 / 36, -14 / 36], [14 / 64, 46 / 64]]),
        (baselines.SpotChecking, [[1, 0], [0, 1]]),
    ],
)
def test_a_classical_principal_pays_its_score_scaled_to_its_headroom(principal, score):
    env = DRAMEnv(instance=Instance.from_joint(JOINT), horizon=2 * 10**9, schedule=10**9)
    (warm_start, _), (mechanism, info) = play(principal(env), env)
    assert warm_start.audit_rate == 1
    assert mechanism.audit_rate == pytest.approx(0.1 * (principal is baselines.SpotChecking))
    assert np.corrcoef(mechanism.rewards[0].ravel(), np.ravel(score))[0, 1] == pytest.approx(
        1, abs=1e-6
    )
    assert info["ir_gap"] == pytest.approx([0.075, 0.075], abs=1e-3)
    assert info["truthful"].all()


def test_agreement_fails_on_the_skewed_family_where_learned_scores_do_not():
    rates = [
        evaluate(each, "DRAM-Skewed-v0", 40).violated.mean()
        for each in (baselines.OutputAgreement, baselines.QuadraticScore)
    ]
    assert rates[0] > 0.3
    assert rates[1] < 0.1


@pytest.mark.parametrize("cost", [0.05, 0.1, 0.2, 0.25, 0.3])
def test_the_least_truthful_public_scale_survives_float32_and_the_rebate(cost):
    keywords = {"cost": cost, "fact_check_scale": cost / (0.68 - 1 / 3), "horizon": 2000}
    for principal in (FactChecking, Certified):
        assert not evaluate(principal, episodes=10, **keywords).violated.any()


def test_missing_reports_are_answered_in_the_next_step_not_at_the_next_look():
    env = DRAMEnv(schedule=1000, horizon=10**5, drift=0.015)
    assert sum(not info["truthful"].all() for _, info in play(Certified(env), env)) == 1


def test_the_allowance_covers_the_steps_that_are_fact_checked():
    with pytest.warns(UserWarning, match="could make a lie pay"):
        results = evaluate(partial(Certified, drift=0.1), episodes=5, drift=0.05)
    assert not results.violated.any()
    early = {"amount": 0.03, "start": 0}
    assert not evaluate(partial(Certified, drift=0.06), episodes=5, drift=early).violated.any()


def test_it_warns_where_no_mechanism_can_cover_the_allowance():
    rare = Instance([0.499, 0.499, 0.002], [np.where(np.eye(3), 0.998, 0.001)] * 3)
    with pytest.warns(UserWarning, match="too rare"):
        evaluate(partial(Certified, drift=0.02), episodes=2, instance=rare)
    with pytest.warns(UserWarning, match="no pay within max_payment"):
        Certified(DRAMEnv(), drift=0.2)


@pytest.mark.parametrize("references", ["cyclic", "random", "redrawn"])
def test_one_principal_serves_two_environments_as_two_would(references):
    keywords = {"instance": "random", "references": references, "horizon": 6000, "schedule": 100}
    envs = [DRAMEnv(**keywords) for _ in range(2)]
    shared, states = Certified(envs[0]), [None, None]
    own = [Certified(env) for env in envs]
    seen = [env.reset(seed=k)[0] for k, env in enumerate(envs)]
    for _ in range(60):
        for k, env in enumerate(envs):
            action, states[k] = own[k].predict(seen[k], states[k])
            assert np.array_equal(shared.predict(seen[k])[0], action)
            seen[k] = env.step(action)[0]


PLATFORM = {"fines": False, "audit_matrix": True}
COLLUDERS = {"agents": "colluding", "audit_matrix": True}


@pytest.mark.parametrize("principal", [Certified, GoldOnly])
@pytest.mark.parametrize(
    ("keywords", "floor", "most"), [(PLATFORM, 1_078_000, 1_290_000), (COLLUDERS, 129_000, 250_000)]
)
def test_regret_under_a_platforms_rules(principal, keywords, floor, most):
    results = evaluate(principal, episodes=10, **keywords)
    assert floor < results.penalized_regret.mean() < most
    assert not results.untruthful_share.any()


def test_colluders_ruin_a_principal_that_relies_on_peers():
    results = evaluate(DRAM, episodes=3, **COLLUDERS)
    assert results.penalized_regret.min() > 4_200_000
    assert results.untruthful_share.min() > 0.8


def test_gold_only_pays_the_same_whatever_the_peer_says():
    env = gym.make("DRAM-NoFines-v0")
    for mechanism, _ in play(GoldOnly(env), env):
        assert not np.ptp(mechanism.rewards, axis=(1, 2)).any()
        assert 0 < mechanism.audit_rate < 0.2


@given(generators, st.booleans(), st.booleans(), st.sampled_from(["rational", "colluding"]))
def test_the_guarantee_holds_on_any_law_under_any_rules(rng, fines, audit_matrix, agents):
    instance, _ = random_world(rng, 3, rng.integers(2, 4))
    assume(not any(fact_check_obstacles(instance)))
    keywords = {"fines": fines, "audit_matrix": audit_matrix, "agents": agents, "max_payment": 50}
    env = DRAMEnv(instance=instance, horizon=10**9, schedule=[100, 10**4, 10**8, 10**9], **keywords)
    assume(env.rules.fact_check_scale < 50)
    info = play(Certified(env, epsilon=1e-6), env)[-1][1]
    assert not info["violated"]
    assert info["untruthful_share"] == 0


def test_at_the_payment_limit_it_still_takes_its_rebate():
    instance = Instance.from_joint([[0.9990, 0.0003], [0.0003, 0.0004]])
    limit = DRAMEnv(instance=instance).rules.fact_check_scale
    results = evaluate(Certified, episodes=2, instance=instance, max_payment=limit)
    assert not results.violated.any()
    assert results.penalized_regret.max() < 0.01 * 2 * limit * 10**6


def test_bets_on_its_own_matrices_cut_the_margin_where_agreement_fails():
    class Forgetful(Certified):
        def design(self, history):
            self._anchors = None
            return super().design(history)

    ours, ball = (evaluate(each, "DRAM-Skewed-v0", 30) for each in (Certified, Forgetful))
    assert not ours.violated.any()
    assert ours.penalized_regret.mean() < 0.75 * ball.penalized_regret.mean()


def test_a_step_is_bet_on_once_and_a_direct_design_uses_no_bets():
    env = gym.make("DRAM-Skewed-v0")
    once, twice, state = Certified(env), Certified(env), None
    observation, _ = env.reset(seed=0)
    for _ in range(35):
        action, state = once.predict(observation, state)
        twice.predict(observation)
        assert np.array_equal(twice.predict(observation)[0], action)
        observation = env.step(action)[0]
    history = once.rules.decode(observation[None])
    assert np.array_equal(once.design(history).rewards, Certified(env).design(history).rewards)
