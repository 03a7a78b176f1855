import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dram_gym import design
from dram_gym.envs.families import paper
from tests.support import constraint_slack, generators, random_joint, random_world, symmetric

labels = st.integers(2, 5)


def nearby(rng, joint, radius):
    """A law whose every belief is moved by `radius`, or as far towards a corner as it can go."""
    beliefs = design.belief(joint)
    corners = np.eye(len(joint))[rng.integers(len(joint), size=len(joint))]
    distance = np.abs(corners - beliefs).sum(-1, keepdims=True) / 2
    return joint.sum(-1, keepdims=True) * (
        beliefs + np.minimum(radius / distance, 1) * (corners - beliefs)
    )


@given(generators, labels, st.floats(0.001, 3))
def test_a_margin_survives_any_error_within_the_robustness_radius(rng, d, margin):
    joint = random_joint(rng, d)
    rewards = design.min_kappa(joint, 0.3, margin)
    radius = design.robustness_radius(rewards, margin)
    assert design.robustness_floor(joint, 0.3, margin) <= radius <= 0.5
    for _ in range(10):
        assert constraint_slack(nearby(rng, joint, radius), rewards, 0.3) >= -1e-9


def test_the_robustness_radius_is_tight_on_cat_tiger():
    joint = symmetric(0.9, 0.9).peer_joint()[0]
    rewards = design.min_kappa(joint, 0.1, 0.05)
    shift = design.robustness_radius(rewards, 0.05) / 2 * (1 - 2 * np.eye(2))
    assert design.is_feasible(joint + shift, rewards, 0.1)
    assert not design.is_feasible(joint + 1.3 * shift, rewards, 0.1)


@given(generators, labels, st.floats(0, 3))
def test_the_largest_payment_lies_within_its_bounds(rng, d, margin):
    joint = random_joint(rng, d)
    low, high = design.payment_bounds(joint, 0.3, margin)
    best, closed = (
        np.abs(f(joint, 0.3, margin)).max() for f in (design.min_kappa, design.closed_form)
    )
    assert low <= best <= closed * (1 + 1e-9) <= high


@given(generators, labels, st.floats(0.01, 0.95))
def test_robustness_costs_no_more_than_its_bound(rng, d, share):
    joint = random_joint(rng, d)
    threshold = design.ambiguity_threshold(joint)
    radius = share * threshold
    rewards = design.closed_form(joint, 0.3, design.safety_margin(joint, 0.3, radius))
    for _ in range(10):
        truth = nearby(rng, joint, radius)
        assert constraint_slack(truth, rewards, 0.3) >= -1e-9
        assert (truth * rewards).sum() <= 0.3 + design.cost_of_robustness(joint, 0.3, radius)
    assert design.safety_margin(joint, 0.3, 1.001 * threshold) == np.inf


def test_the_regret_lower_bound_is_the_proofs_last_line():
    line = (1 - 0.04) / (64 * math.sqrt(2)) * 9 * math.sqrt(10**6 * math.log(2 / 1.04))
    assert design.regret_lower_bound(10, 10**6, 1.0, 0.01) == pytest.approx(line)


@given(generators, st.integers(2, 3))
def test_no_strategy_reports_better_than_a_permutation(rng, d):
    instance, _ = random_world(rng, 3, d, rng.choice(["skills", "truth"]))
    utility = rng.normal(size=(d, 4))
    truthful = design.report_quality(instance, utility=utility)
    permuted = [np.eye(d)[rng.permutation(d)] for _ in range(3)]
    assert design.report_quality(instance, permuted, utility) == pytest.approx(truthful)
    garbled = rng.dirichlet(np.full(d, 0.3), (3, d))
    assert design.report_quality(instance, garbled, utility) <= truthful + 1e-12


def test_every_map_but_a_permutation_loses_quality_on_some_instance():
    only_the_first_sees = symmetric(1, 1 / 3, d=3)
    for g in itertools.product(range(3), repeat=3):
        quality = design.report_quality(only_the_first_sees, [np.eye(3)[list(g)], np.eye(3)])
        assert quality == pytest.approx(len(set(g)) / 3)


def test_quality_of_three_equal_agents_is_the_majoritys_accuracy():
    assert design.report_quality(symmetric(0.8, 0.8, 0.8)) == pytest.approx(
        0.8**3 + 3 * 0.8**2 * 0.2
    )


ESTIMATORS = [
    design.EmpiricalEstimator(),
    design.DirichletEstimator(5),
    design.SymmetricEstimator(),
]


def miss_rate(estimator, joint, samples, epsilon):
    beliefs, rng = design.belief(joint), np.random.default_rng(0)
    estimate = estimator.estimate(rng.multinomial(samples, beliefs, (20_000, len(joint))))
    errors = np.abs(estimate - np.vstack([beliefs, beliefs.mean(0)])).sum(-1) / 2
    return (errors > estimator.radius(samples, epsilon, len(joint))).mean(0).max()


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("samples", [5, 100, 10_000])
def test_each_radius_covers_the_truth(estimator, samples):
    for joint in (
        paper().peer_joint()[0],
        symmetric(0.6, 0.6).peer_joint()[0],
        symmetric(0.99, 0.99, d=5).peer_joint()[0],
    ):
        assert miss_rate(estimator, joint, samples, 0.1) <= 0.1
    radius = estimator.radius(samples, 0.1, 3)
    assert estimator.radius(100 * samples, 0.1, 3) < estimator.radius(2 * samples, 0.1, 3) <= radius
    assert estimator.radius(samples, 0.2, 3) <= radius


def test_the_symmetric_radius_fails_where_its_assumption_does():
    assert (
        miss_rate(design.SymmetricEstimator(), np.array([[0.5, 0.1], [0.2, 0.2]]), 1000, 0.1) > 0.9
    )
