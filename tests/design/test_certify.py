import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats
from scipy.optimize import brentq, linprog

from dram_gym import design
from dram_gym.design import floors, shapes
from dram_gym.design.certify import GUARANTEES
from dram_gym.design.confidence import (
    HIGH_STAKES,
    THIN_PAY,
    ConfidenceSet,
    above_mean_floor,
    divergence_limit,
    lasting_floor,
    mean_floor,
    proportion_floor,
)
from dram_gym.design.feasible import belief_floor
from tests.support import constraint_slack, generators, random_joint

CONTRARY = np.array([[0.55, 0.15], [0.18, 0.12]])  # Whatever she sees, her peer likelier sees 0.


def draw(rng, joint, rounds):
    return rng.multinomial(rounds, joint.ravel()).reshape(joint.shape).astype(float)


def confidence(counts, epsilon=0.01, budget=THIN_PAY):
    counts = counts.reshape(-1, *counts.shape[-2:])
    levels = np.full(len(counts), epsilon)
    return ConfidenceSet.from_counts(counts, levels, levels, budget)


def test_each_budget_spends_exactly_epsilon():
    assert [sum(THIN_PAY), sum(HIGH_STAKES)] == pytest.approx([1, 1])


@pytest.mark.parametrize("rounds", [1, 10, 300])
def test_the_proportion_bound_fails_at_most_epsilon_at_every_rate(rounds):
    hits, rates = np.arange(rounds + 1.0), np.linspace(0, 1, 2001)[:, None]
    wrong = proportion_floor(hits, rounds - hits, 0.05) > rates
    assert 0.045 < (stats.binom.pmf(hits, rounds, rates) * wrong).sum(1).max() <= 0.05


def test_counts_that_recur_in_a_batch_each_get_the_bound_at_their_own_level():
    rng = np.random.default_rng(0)
    (hits, misses), levels = rng.integers(1, 4, (2, 20, 5)), rng.choice([0.1, 0.01], (20, 1))
    expected = stats.beta.ppf(levels, hits, misses + 1)
    assert proportion_floor(hits, misses, levels) == pytest.approx(expected, rel=1e-4)
    assert not proportion_floor(0 * hits, misses, levels).any()


@given(generators, st.integers(1, 25), st.sampled_from([0.5, 0.05]))
def test_the_divergence_limit_holds_by_enumeration(rng, rounds, epsilon):
    law = rng.dirichlet(np.ones(4))
    firsts = [c for c in itertools.product(range(rounds + 1), repeat=3) if sum(c) <= rounds]
    counts = np.array([(*c, rounds - sum(c)) for c in firsts])
    limit = divergence_limit(4, np.array(epsilon))
    beyond = special.rel_entr(counts, rounds * law).sum(1) > limit
    assert stats.multinomial.pmf(counts, rounds, law) @ beyond <= epsilon
    assert np.exp(-limit) * (np.e * limit / 3) ** 3 == pytest.approx(epsilon)


@given(generators, st.integers(2, 5))
def test_the_worst_belief_in_a_box_is_the_one_an_lp_finds(rng, d):
    belief, payoff = rng.dirichlet(np.ones(d)), rng.normal(size=d)
    low, high = belief * rng.random(d), belief + rng.random(d) * (1 - belief)
    worst = linprog(payoff, A_eq=np.ones((1, d)), b_eq=[1], bounds=np.column_stack([low, high]))
    floor = belief_floor(low[None, None], high[None, None], payoff[None, None, None])
    assert floor.item() == pytest.approx(worst.fun, abs=1e-7)


@given(generators, st.sampled_from([0.05, 0.001]))
def test_the_mean_floor_is_just_below_the_worst_law_in_the_ball(rng, divergence):
    seen, payoff = 0.5 * rng.dirichlet(np.ones(4)) + 0.125, rng.normal(size=4)

    def tilted(depth):  # By Lagrange's conditions, the worst law has this form.
        weights = seen / (payoff - payoff.min() + depth)
        return weights / weights.sum()

    depth = brentq(lambda at: special.rel_entr(seen, tilted(at)).sum() - divergence, 1e-9, 1e9)
    worst = payoff @ tilted(depth)
    floor = mean_floor(seen, payoff, divergence)
    assert floor <= worst
    assert floor <= above_mean_floor(seen, payoff, divergence) <= payoff @ seen
    if divergence < 0.01:  # In a wide ball the floor holds, but is not tight.
        assert floor >= worst - 0.1 * (payoff @ seen - worst)


def test_the_lasting_floor_holds_at_every_number_of_rounds_at_once():
    steps = np.random.default_rng(0).choice([1, 0, -1], (1000, 400), p=[0.5, 0.3, 0.2])
    ups, downs = ((steps == sign).cumsum(1) * 1.0 for sign in (1, -1))
    bounds = lasting_floor(ups, downs, np.arange(1.0, 401), np.array(0.5))
    assert 0.01 < (bounds > 0.3).any(1).mean() <= 0.5
    assert bounds[:, -1].mean() > 0.18


@pytest.mark.parametrize("budget", [THIN_PAY, HIGH_STAKES])
def test_the_whole_set_covers_the_truth(budget):
    rng = np.random.default_rng(0)
    joint = random_joint(rng, 3)
    counts = rng.multinomial(400, joint.ravel(), 20_000).reshape(-1, 3, 3) * 1.0
    plausible, beliefs = confidence(counts, 0.2, budget), design.belief(joint)
    own = beliefs.diagonal()[:, None]
    by_row = special.rel_entr(counts / counts.sum(-1, keepdims=True), beliefs).sum(-1)
    whole = special.rel_entr(plausible.frequencies, joint).sum((1, 2))
    missed = plausible.agreement > joint.trace()
    missed |= (plausible.constants > joint.trace() - joint.sum(0)).any(1)
    missed |= ((plausible.leads > own / (own + beliefs)) & ~np.eye(3, dtype=bool)).any((1, 2))
    missed |= (np.column_stack([by_row, whole]) > plausible.divergences).any(1)
    assert 0.001 < missed.mean() <= 0.2


@given(generators, st.integers(2, 4), st.sampled_from([0, 30, 10**4]))
def test_every_floor_of_every_shape_is_below_its_true_value(rng, d, rounds):
    joint = random_joint(rng, d)
    pair = tuple(part[0] for part in confidence(draw(rng, joint, rounds), 1e-6))
    (seen,) = floors.observation_floors(pair[0][None], pair[4][None])
    anchor = rng.normal(size=(d, d)) * rng.integers(2) + shapes.candidates(pair[0])[3]
    pair, found = (*pair[:5], anchor, (anchor * joint).sum()), np.zeros((d + 2, d))
    assert (seen <= joint.sum(1)).all()
    for k, shape in enumerate(shapes.candidates(pair[0])):
        flat = pair[0].ravel(), *pair[1:5], anchor.ravel(), pair[6]
        floors.fill_floors(
            shape, k == shapes.AGREEMENT, flat, seen, 0.0, 0.0, found, np.empty(d * d)
        )
        values = joint @ shape.T
        lies = (values.diagonal()[:, None] - values) / joint.sum(1, keepdims=True)
        assert (found[:d] <= lies + 1e-9).all()
        assert (found[d] <= values.trace() - values.sum(0) + 1e-9).all()
        assert found[d + 1, 0] <= values.trace() + 1e-9


@given(
    generators,
    st.integers(2, 5),
    st.sampled_from([10**3, 10**5, 10**15]),
    st.sampled_from([1e-8, 0.3, 1e6]),
)
def test_a_certified_matrix_keeps_its_promise_in_float32(rng, d, rounds, cost):
    joint = random_joint(rng, d)
    counts = draw(rng, joint, rounds)
    for guarantee in GUARANTEES:
        certificate = design.certify(counts, cost, epsilon=1e-5, guarantee=guarantee)
        if certificate.mechanism is None:
            assert rounds < 10**15
            continue
        rewards = certificate.mechanism.rewards.astype(np.float32).astype(float)
        assert min(design.ic_gap(joint, rewards, cost), design.ir_gap(joint, rewards, cost)) > 0
        assert guarantee == "truthful" or constraint_slack(joint, rewards, cost) > 0


def test_the_shape_is_learned_where_agreement_is_untruthful():
    assert design.ic_gap(CONTRARY, 1e6 * np.eye(2), 0.3) < 0
    certificate = design.certify(np.rint(10**6 * CONTRARY), 0.3)
    assert design.ic_gap(CONTRARY, certificate.mechanism.rewards, 0.3) > 0
    assert 0.3 < certificate.expected_pay < 0.33


@pytest.mark.parametrize("guarantee", GUARANTEES)
def test_a_drift_allowance_covers_a_law_that_has_moved(guarantee):
    joint = np.array([[0.4, 0.1], [0.1, 0.4]])
    moved = joint + 0.0249 * (1 - 2 * np.eye(2))
    for drift in (0, 0.05):
        rewards = design.certify(
            np.rint(10**8 * joint), 0.3, guarantee=guarantee, drift=drift
        ).mechanism.rewards
        assert (design.ir_gap(moved, rewards, 0.3) >= 0) == (drift > 0)


@pytest.mark.parametrize(
    ("counts", "reason"),
    [
        ([[4, 1], [1, 4]], "10 rounds cannot rule out"),
        (np.full((3, 3), 10**6), "cannot rule out"),
        ([[900, 100], [0, 0]], "never reported label 1"),
        (np.zeros((2, 2)), "never reported label 0"),
        ([[5050_000, 4950_000], [4950_000, 5050_000]], "past max_payment"),
    ],
)
def test_where_there_is_no_mechanism_the_reason_is_given(counts, reason):
    certificate = design.certify(counts, 0.3, max_payment=10)
    assert certificate.mechanism is None
    assert reason in certificate.reason


def test_frequencies_are_not_taken_for_counts():
    with pytest.raises(ValueError, match="whole numbers"):
        design.certify(CONTRARY, 0.3)


@given(generators, st.integers(2, 3), st.sampled_from([0.005, 0.03]))
def test_the_allowance_covers_moving_that_much_between_any_two_cells(rng, d, drift):
    joint = random_joint(rng, d) * rng.choice([0.05, 1, 1], (d, 1))
    joint /= joint.sum()
    for guarantee in GUARANTEES:
        found = design.certify(np.rint(10**9 * joint), 0.3, guarantee=guarantee, drift=drift)
        if found.mechanism is None:
            continue
        rewards = found.mechanism.rewards
        for source, target in itertools.permutations(np.ndindex(d, d), 2):
            moved, mass = joint.copy(), min(drift, joint[source])
            moved[source] -= mass
            moved[target] += mass
            assert min(design.ic_gap(moved, rewards, 0.3), design.ir_gap(moved, rewards, 0.3)) >= 0
            assert guarantee == "truthful" or constraint_slack(moved, rewards, 0.3) >= 0


def test_without_fines_the_matrix_starts_at_zero_and_pays_near_the_least_possible():
    joint = np.array([[0.41, 0.09], [0.09, 0.41]])
    found = design.certify(np.rint(10**8 * joint), 0.1, fines=False)
    assert found.mechanism.rewards.min() == 0
    assert found.expected_pay == pytest.approx(0.1 * 0.82 / (0.82 - 0.5), rel=0.002)
