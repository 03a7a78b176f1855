"""The paper's claims about whole episodes, and its lemmas, each against the true law."""

import math
import re
from dataclasses import dataclass
from functools import partial, reduce
from importlib import import_module

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from baselines import DRAM, Certified, DRAMPlus
from dram_gym import DRAMEnv, Instance, design, evaluate
from dram_gym.design.bounds import Sensitivity, hardest_delta
from dram_gym.envs.families import hard_pair
from dram_gym_baselines.common.epochs import epoch_starts
from tests.support import ROOT, generators, play, random_joint, symmetric

COST = 0.3


def infeasible(principal, episodes, **game):
    """The share of episodes with an unaudited step that breaks one of the paper's constraints."""
    env = DRAMEnv(max_payment=1000, **game)
    runs = (play(principal(env), env, seed) for seed in range(episodes))
    checks = [[info["feasible"].all() for m, info in run if not m.audit_rate] for run in runs]
    assert all(checks)
    return np.mean([not all(each) for each in checks])


@pytest.mark.parametrize("references", ["cyclic", "redrawn"])
@pytest.mark.parametrize("principal", [DRAM, DRAMPlus])
def test_adaptive_mechanisms_are_feasible_at_the_promised_rate(principal, references):
    game = {"references": references, "schedule": 50_000}
    assert infeasible(partial(principal, epsilon=0.5), 20, **game) <= 0.5
    assert infeasible(partial(principal, epsilon=0.5, widen=0.05), 10, **game) > 0.5


@pytest.mark.parametrize("variant", [0, 1])
def test_on_the_hard_pair_only_a_thin_margin_is_infeasible(variant):
    law = Instance.from_joint(hard_pair(hardest_delta(10**6), variant))
    for each in DRAM, partial(Certified, guarantee="feasible"):
        assert infeasible(each, 5, instance=law) == 0
    assert infeasible(partial(DRAM, widen=0.01), 5, instance=law) > 0.5


@pytest.mark.parametrize(("references", "designs"), [("cyclic", 4), ("random", 4), ("redrawn", 17)])
def test_epsilon_is_divided_among_the_designs_that_dram_can_make(references, designs):
    """The warm start ends in the third of 20 steps, and four doubling epochs follow."""
    env = DRAMEnv(references=references, schedule=50_000, max_payment=1000)
    ours, written_out = (play(DRAM(env, **each), env) for each in ({}, {"m": designs}))
    assert sum(not each.audit_rate for each, _ in ours) == 17
    assert np.array_equal(ours[-1][0].rewards, written_out[-1][0].rewards)
    assert not np.array_equal(ours[-1][0].rewards, play(DRAM(env, m=9), env)[-1][0].rewards)


@given(st.integers(1, 10**6), st.integers(4, 10**60))
def test_the_known_horizon_schedule_makes_log_log_t_designs(warm_start, horizon):
    assume(warm_start > 1)
    designs = len(epoch_starts("known-horizon", warm_start, horizon))
    assert designs <= math.log2(math.log2(horizon)) + 2


def test_doubling_makes_log_t_designs_and_the_known_horizon_far_fewer():
    assert len(epoch_starts("doubling", 2, 2**64)) == 63
    assert len(epoch_starts("known-horizon", 2, 2**64)) in (7, 8)


@dataclass(frozen=True)
class Slow(design.EmpiricalEstimator):
    """It claims less than it could: past 10^5 samples, its radius falls as samples^-rate."""

    rate: float

    def radius(self, samples, epsilon, num_labels):
        slower = max(samples / 10**5, 1) ** (0.5 - self.rate)
        return super().radius(samples, epsilon, num_labels) * slower


@pytest.mark.parametrize("horizon", [10**8, 10**10])
@pytest.mark.parametrize("rate", [1 / 2, 1 / 3, 1 / 4])
def test_dram_plus_pays_the_sum_of_radius_times_epoch_length(rate, horizon):
    instance, estimator, rho = symmetric(0.95, 0.95), Slow(rate), 0.49
    ends = [10**6 * 2**k for k in range(int(math.log2(horizon / 10**6)) + 1)] + [horizon]
    env = DRAMEnv(instance=instance, horizon=horizon, schedule=ends)
    # A threshold that is just met by the first step's end, which is then the warm start's.
    level = 1e-3 / (2 * (len(ends) - 1) * 3)
    radii = np.array([estimator.radius(rho * start / 2, level, 2) for start in ends[:-1]])
    principal = DRAMPlus(
        env, estimator=estimator, epochs=ends[:-1], threshold=radii[0] * (1 + 1e-7), rho=rho
    )
    law = instance.peer_joint()
    paid = [(law * each.rewards).sum() - 2 * COST for each, _ in play(principal, env)[1:]]
    constant = 2 * COST * Sensitivity.of_joint(law[0]).per_cost
    assert 1 < paid @ np.diff(ends) / (constant * 2 * radii @ np.diff(ends)) < 1.15


@pytest.mark.parametrize("epsilon", [0.1, 0.5])
def test_beliefs_concentrate_as_both_lemmas_say(epsilon):
    rng, d, radius = np.random.default_rng(0), 3, 0.05
    joint, estimator = random_joint(rng, d), design.EmpiricalEstimator()
    rho = joint.sum(1).min()
    rounds = (1 + 2 * radius**2) / (2 * rho * radius**2) * math.log((d + 1) * 2**d / epsilon)

    def missed(rounds, radius):
        counts = rng.multinomial(math.ceil(rounds), joint.ravel(), 2000).reshape(-1, d, d)
        errors = np.abs(estimator.estimate(counts) - estimator.estimate(joint)).sum(-1) / 2
        return np.mean(errors.max(-1) > radius)

    assert missed(rounds, radius) <= epsilon < missed(rounds / 30, radius)
    assert missed(rounds, estimator.radius(rho * rounds / 2, epsilon / (d + 1), d)) <= epsilon


def lemmas_scale(prior):
    most, least = prior.max(), prior.min()
    return COST / (most / (most + (len(prior) - 1) * least) - most)


@given(generators, st.integers(3, 6))
def test_diagonal_dominance_makes_fact_checking_truthful_at_the_lemmas_scale(rng, d):
    prior = rng.dirichlet(np.full(d, 8))
    assume(np.ptp(prior) > 0.01)
    errors = rng.uniform(0.5, 1, (d, d)) * prior.min() / prior.max()
    skill = np.where(np.eye(d), 1, errors)
    skill /= skill.sum(1, keepdims=True)  # Each row is dominant. Keep those whose columns are too.
    assume((np.diag(skill) * prior.min() / prior.max() >= skill - np.diag(np.diag(skill))).all())
    joint, rewards = (prior[:, None] * skill).T, lemmas_scale(prior) * np.eye(d)
    assert min(design.ic_gap(joint, rewards, COST), design.ir_gap(joint, rewards, COST)) >= -1e-9


def test_the_lemmas_scale_is_too_small_if_only_the_columns_are_dominant():
    prior, skill = np.array([2, 2, 1]) / 5, np.array([[2, 1, 3], [1, 2, 3], [0, 0, 6]]) / 6
    assert (np.diag(skill) >= 2 * (skill - np.diag(np.diag(skill)))).all()
    gap = design.ic_gap((prior[:, None] * skill).T, lemmas_scale(prior) * np.eye(3), COST)
    assert gap == pytest.approx(-COST / 3)
    assert design.fact_check_scale(Instance(prior, [skill] * 2), COST) == pytest.approx(15 * COST)


def test_dram_needs_only_the_joint_law_of_types():
    law = Instance.from_joint(np.array([[[9, 1], [1, 1]], [[1, 1], [1, 9]]]) / 24)
    results = evaluate(DRAM, instance=law, episodes=5)
    assert not results.violated.any()
    assert results.audits.max() < 10**6 / 2


def test_the_table_of_claims_is_full_and_names_what_exists():
    page = (ROOT / "docs" / "claims.md").read_text(encoding="utf-8")
    lines = page.partition("## Its claims")[2].partition("\n## ")[0].splitlines()
    rows = [line.strip("|").split("|") for line in lines if line.startswith("|")][2:]
    tests = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("tests/**/*.py"))
    assert len(rows) >= 24
    for row in rows:
        assert len(row) == 4
        assert all(cell.strip() for cell in row)
        for name in re.findall("`(.+?)`", row[2]):
            package = "baselines" if name.startswith(("DRAM", "Certified")) else "dram_gym"
            assert reduce(getattr, name.split("."), import_module(package))
        for name in re.findall("`(.+?)`", row[3]):
            assert f"def test_{name}(" in tests
