"""The mixed family, and disturbances that each episode draws."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from baselines import DRAM, Certified
from dram_gym import DRAMEnv, DRAMVectorEnv, design, evaluate
from dram_gym.envs.families import Mixed
from dram_gym.game.instance import population_of
from tests.support import generators

DRIFT = {"drift": {"amount": 0.01, "start": 0.8, "drawn": True}}
LIES = {"adversary": {"share": 0.02, "start": 0.8, "drawn": True}}
QUANTAL = {"agents": {"model": "quantal", "precision": 100, "drawn": True}}


@given(generators, st.integers(2, 6), st.sampled_from([2, 3, 4, 10]))
def test_fact_checking_is_truthful_on_every_mixed_instance(rng, n, d):
    family = Mixed(n, d)
    instance = family(rng)
    assert design.fact_check_scale(instance, 0.3) < family.fact_check_scale
    assert instance.peer_joint().sum((1, 2)) == pytest.approx(1)


def test_the_mixed_family_has_every_kind_of_crowd():
    rng = np.random.default_rng(0)
    instances = [Mixed()(rng) for _ in range(300)]
    priors = np.array([each.prior for each in instances])
    audits = np.array([each.audit_joint() for each in instances])
    peers = np.array([each.peer_joint()[0] for each in instances])
    explained = np.einsum("kxy,kxy,ky->k", audits[:, 0], audits[:, 1], 1 / priors)
    accuracy = audits.trace(axis1=2, axis2=3)
    near, far = (
        (audits[:, 0] / priors[:, None]).diagonal(1, 1, 2),
        audits[:, 0, 0, 3] / priors[:, 3],
    )
    for kind in (
        priors.max(1) > 0.5,
        priors.min(1) < 0.05,
        accuracy.min(1) < 0.6,
        accuracy.max(1) > 0.95,
        near.mean(1) > 10 * far,
        peers.trace(axis1=1, axis2=2) > explained + 0.01,
    ):
        assert kind.mean() > 0.04


@pytest.mark.parametrize("n", [3, 9])
def test_counts_follow_a_law_with_shared_errors(n):
    env = DRAMEnv(instance="mixed", num_agents=n, num_labels=3, horizon=10**9, schedule=10**8)
    env.reset(seed=3)
    law = population_of(Mixed(n, 3)(np.random.default_rng(3)))
    seen = env.rules.decode(env.step(env.rules.encode(env.rules.fact_checking()))[0])
    pair = np.einsum("s,sx,sr->xr", law.prior[0], *law.skills[0, :2])
    audit = np.einsum("s,sx,sy->xy", law.prior[0], law.skills[0, 0], np.tile(np.eye(3), (3, 1)))
    assert seen.pair_counts[0] / 10**8 == pytest.approx(pair, abs=3e-4)
    assert seen.audit_counts[0] / 10**8 == pytest.approx(audit, abs=3e-4)


def shifts(env):
    """[steps, E, N] how far each pair's law has moved, in total variation."""
    env.reset(seed=0)
    first, moved = env.reveal().peer_joint, []
    action = np.broadcast_to(env.rules.encode(env.rules.fact_checking()), env.action_space.shape)
    for _ in range(len(env.rules.schedule)):
        moved.append(np.abs(env.reveal().peer_joint - first).sum((-1, -2)) / 2)
        env.step(action)
    return np.array(moved)


@pytest.mark.parametrize("keywords", [DRIFT, LIES])
def test_each_episode_draws_a_time_a_size_and_victims_within_the_public_bound(keywords):
    keywords = keywords | {"instance": "random", "num_agents": 5, "schedule": 10**5}
    env = DRAMVectorEnv(40, **keywords)
    moved = shifts(env)
    assert 0.4 * env.rules.max_shift < moved.max() <= env.rules.max_shift
    assert len(set((moved.max(-1) > 0).argmax(0))) > 5
    assert len({tuple(row) for row in moved[-1] > 1e-12}) > 3
    assert moved[-1].max(-1).min() < 0.2 * moved.max()
    assert shifts(DRAMEnv(**keywords))[:, 0] == pytest.approx(moved[:, 0])


def test_each_episode_draws_its_precision():
    env = DRAMVectorEnv(30, **QUANTAL)
    env.reset(seed=0)
    shares = env.step(np.tile(env.rules.encode(env.rules.fact_checking()), (30, 1)))[4][
        "untruthful_share"
    ]
    assert env.rules.min_precision == 100
    assert len(set(shares)) > 5


def test_the_released_ids_announce_no_bound():
    for env_id in ("DRAM-Drift-v0", "DRAM-Adversary-v0"):
        assert gym.make(env_id).unwrapped.rules.max_shift == 0


@pytest.mark.parametrize("keywords", [DRIFT, LIES, QUANTAL])
def test_certified_and_dram_use_the_public_bounds_unasked(keywords):
    ours, dram = (evaluate(each, "DRAM-Random-v0", 10, **keywords) for each in (Certified, DRAM))
    assert not ours.violated.any()
    assert not dram.violated.any()
    assert ours.penalized_regret.mean() < 150_000
