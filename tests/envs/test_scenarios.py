from functools import partial

import gymnasium as gym
import numpy as np
import pytest

from baselines import DRAM, Certified
from dram_gym import Adversary, DRAMEnv, Drift, design, evaluate
from dram_gym.cli.catalogue import PRINCIPALS
from dram_gym.envs.families import hard_pair
from dram_gym.envs.scenarios import SCENARIOS
from tests.support import agreement, one_step, play, symmetric

ENDS = [30, 300, 3000, 14_000, 25_000, 30_000]  # Few steps, but past every warm start and delay.


@pytest.mark.parametrize("env_id", SCENARIOS)
def test_every_baseline_plays_every_id_vectorised(env_id, quick_fixed):
    for name, principal in PRINCIPALS.items():
        results = evaluate(principal, env_id, episodes=2, horizon=ENDS[-1], schedule=ENDS)
        assert (results.penalized_regret >= 0).all(), name
        assert results.rounds.tolist() == ENDS


def test_all_the_parts_compose():
    parts = {"drift": Drift(0.01, "fluctuating", 0), "adversary": 0.01, "delay": 100}
    results = evaluate(
        Certified,
        "DRAM-Random-v0",
        3,
        references="redrawn",
        agents="quantal",
        horizon=5000,
        **parts,
    )
    assert (results.adversary_regret > 0).all()
    assert (results.untruthful_share > 0).all()


def test_gaps_and_reports_follow_the_drifted_law():
    env, _, _, before = one_step(np.eye(3), 1, drift=0.1, schedule=500_000, agents="truthful")
    observation, _, _, _, after = env.step(agreement(env, 1, 1))
    assert before["ir_gap"] == pytest.approx([0.38, 0.40, 0.42])
    assert after["ir_gap"] == pytest.approx([0.28, 0.30, 0.32])
    correct = env.rules.decode(observation).last_audit_counts.trace(axis1=1, axis2=2)
    assert correct / 500_000 == pytest.approx([0.58, 0.60, 0.62], abs=0.003)


def test_fluctuation_stays_within_its_amount_and_ignores_the_principal():
    losses = []
    for audit_rate in (1, 0.3):
        env = DRAMEnv(drift=Drift(0.05, "fluctuating", start=0))
        env.reset(seed=0)
        for _ in range(58):
            losses.append([0.68, 0.70, 0.72] - env.reveal().audit_joint[0].trace(axis1=1, axis2=2))
            env.step(agreement(env, audit_rate=audit_rate))
    assert np.array_equal(losses[:58], losses[58:])
    assert 0 < np.min(losses) < 0.005 < 0.045 < np.max(losses) < 0.05


def test_an_adversarys_lies_are_billed_apart_and_her_follower_hears_them():
    keywords = {"instance": symmetric(0.9, 0.9), "cost": 0.1, "schedule": 10**6}
    _, history, _, info = one_step(
        2 * np.eye(2) - 1, adversary=Adversary(0.25, start=0), **keywords
    )
    honest, flipped = 0.64, -0.64
    heard = 0.75 * honest + 0.25 * flipped
    assert info["ir_gap"] == pytest.approx([honest - 0.1, heard - 0.1])
    assert info["penalized_regret"] == pytest.approx(10**6 * (0.75 * (honest - 0.1) + heard - 0.1))
    assert info["adversary_regret"] == pytest.approx(10**6 * 0.25 * (flipped - 0.1 + 3))
    assert info["expected_regret"] == pytest.approx(10**6 * 2 * (heard - 0.1))
    assert info["regret"] == pytest.approx(info["expected_regret"], rel=0.02)
    assert info["untruthful_share"] == 0
    assert history.pair_counts[1].trace() / 10**6 == pytest.approx((1 + heard) / 2, abs=0.002)

    # Against an adversary who nearly always flips her label, the best answer is to flip too.
    _, history, _, info = one_step(2 * np.eye(2) - 1, adversary=Adversary(0.9, start=0), **keywords)
    assert not info["truthful"].any()
    assert history.pair_counts[1].trace() / 10**6 == pytest.approx(0.82, abs=0.002)


@pytest.mark.parametrize(
    ("keyword", "inside", "outside"), [("drift", 0.003, 0.03), ("adversary", 0.01, 0.12)]
)
def test_dram_survives_its_ambiguity_set_and_a_wider_one_cures_more(keyword, inside, outside):
    smallest_radius = np.sqrt(np.log(4 * 8 * 3 * 4 / 1e-3) / (2 * 0.33 * 10**6))
    env = DRAMEnv(schedule=500_000, **{keyword: inside})
    env.reset()
    env.step(agreement(env))
    hidden = env.reveal()
    moved = (
        np.abs(design.belief(hidden.peer_joint) - design.belief(hidden.initial_joint)).sum(-1) / 2
    )
    assert 0.6 * smallest_radius < moved.max() < smallest_radius

    def run(principal, amount):
        return evaluate(principal, episodes=30, **{keyword: amount})

    plain, wide = run(DRAM, inside), run(partial(DRAM, widen=2), outside)
    assert not plain.violated.any()
    assert run(DRAM, outside).violated.mean() > 0.8
    assert not wide.violated.any()
    assert wide.penalized_regret.mean() > 2 * plain.penalized_regret.mean()


def test_certified_breaks_under_drift_before_dram_unless_it_allows_for_it():
    principals = DRAM, Certified, partial(Certified, drift=0.02)
    rates = [evaluate(each, "DRAM-Drift-v0", 20).violated.mean() for each in principals]
    assert rates == [0, 1, 0]


@pytest.mark.parametrize("schedule", ["geometric", 7, [3, 50, 51, 200, 300]])
@pytest.mark.parametrize("delay", [1, 40, 299])
def test_exactly_the_rounds_older_than_the_delay_have_arrived(schedule, delay):
    env = DRAMEnv(horizon=300, schedule=schedule, delay=delay)
    env.reset(seed=0)
    audited, played, done = [], 0, False
    while not done:
        audit_rate = int(len(audited) % 2 == 0)
        observation, _, done, _, info = env.step(agreement(env, audit_rate=audit_rate))
        audited.append([audit_rate] * info["rounds"])
        before, played = max(played - delay, 0), played + info["rounds"]
        history, arrived = env.rules.decode(observation), max(played - delay, 0)
        assert history.arrived == history.pair_counts[0].sum() == arrived
        assert history.last_pair_counts[0].sum() == arrived - before
        assert history.audit_counts[0].sum() == np.concatenate(audited)[:arrived].sum()


@pytest.mark.parametrize("principal", [DRAM, Certified])
def test_principals_wait_for_delayed_data(principal):
    prompt, late = (evaluate(principal, episodes=20, delay=delay) for delay in (0, 50_000))
    assert not late.violated.any()
    assert late.audits.mean() > prompt.audits.mean() + 45_000


def test_a_redrawn_pair_shows_all_its_past_counts():
    env = DRAMEnv(instance=symmetric(0.95, 0.8, 0.6, 0.7), references="redrawn", schedule=10**5)
    env.reset(seed=0)
    seen = set()
    for step in range(1, 11):
        history = env.rules.decode(env.step(agreement(env, 9, 0.9))[0])
        seen.add(tuple(history.references))
        law = env._definition.instance.peer_joint(history.references)
        assert (history.pair_counts.sum((1, 2)) == step * 10**5).all()
        assert history.pair_counts / (step * 10**5) == pytest.approx(law, abs=0.006)
    assert len(seen) > 3


@pytest.mark.parametrize("references", ["random", "redrawn"])
def test_principals_follow_drawn_references(references):
    for name in ("oracle", "dram", "certified"):
        results = evaluate(PRINCIPALS[name], "DRAM-Random-v0", 8, references=references)
        assert not results.violated.any()
        assert results.audits.mean() < 500_000


def test_each_pair_of_the_lower_bound_gets_its_own_hard_law():
    env = gym.make_vec("DRAM-LowerBound-v0", num_envs=200)
    env.reset(seed=0)
    laws = env.reveal().peer_joint[:, ::2]
    variants = (laws[..., 0, 0] > 0.25).astype(int)
    delta = np.sqrt(np.log(2 / 1.004) / (8 * 10**6))
    assert laws == pytest.approx(np.array([hard_pair(delta, 0), hard_pair(delta, 1)])[variants])
    assert np.bincount(variants @ [1, 2]).min() > 30


def test_learners_come_to_tell_the_truth_under_dram():
    env = gym.make("DRAM-Learners-v0")
    steps = play(DRAM(env), env)
    assert not steps[0][1]["truthful"].any()
    assert steps[-1][1]["truthful"].all()
