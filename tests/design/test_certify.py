import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats
from scipy.optimize import linprog, minimize

from dram_gym import design
from dram_gym.design.certify import BUDGETS
from dram_gym.design.confidence import ConfidenceSet, divergence_limit, proportion_floor
from tests.support import constraint_slack, generators, random_joint

CONTRARY = np.array([[0.55, 0.15], [0.18, 0.12]])  # Whatever she sees, her peer likelier sees 0.


def draw(rng, joint, rounds):
    return rng.multinomial(rounds, joint.ravel()).reshape(joint.shape).astype(float)


def confidence(counts, epsilon=0.01):
    counts = counts.reshape(-1, *counts.shape[-2:])
    return ConfidenceSet.from_counts(counts, np.full(len(counts), epsilon), BUDGETS["truthful"])


def test_each_budget_spends_exactly_epsilon():
    assert [sum(budget) for budget in BUDGETS.values()] == pytest.approx([1, 1])


@pytest.mark.parametrize("rounds", [1, 10, 300])
def test_the_proportion_bound_fails_at_most_epsilon_at_every_rate(rounds):
    hits, rates = np.arange(rounds + 1.0), np.linspace(0, 1, 2001)[:, None]
    wrong = proportion_floor(hits, rounds - hits, 0.05) > rates
    assert 0.045 < (stats.binom.pmf(hits, rounds, rates) * wrong).sum(1).max() <= 0.05


@given(generators, st.integers(1, 25), st.sampled_from([0.5, 0.05]))
def test_the_divergence_limit_holds_by_enumeration(rng, rounds, epsilon):
    law = rng.dirichlet(np.ones(4))
    firsts = [c for c in itertools.product(range(rounds + 1), repeat=3) if sum(c) <= rounds]
    counts = np.array([(*c, rounds - sum(c)) for c in firsts])
    limit = divergence_limit(4, np.array(epsilon))
    beyond = special.rel_entr(counts, rounds * law).sum(1) > limit
    assert stats.multinomial.pmf(counts, rounds, law) @ beyond <= epsilon
    assert np.exp(-limit) * (np.e * limit / 3) ** 3 == pytest.approx(epsilon)


@given(generators, st.integers(2, 5), st.sampled_from([0, 20, 5000]))
def test_the_worst_belief_is_the_one_an_lp_finds(rng, d, rounds):
    plausible, payoff = confidence(draw(rng, random_joint(rng, d), rounds)), rng.normal(size=d)
    floors = plausible.conditional_floor(payoff[None, None, None])[0, :, 0]
    for floor, low, high in zip(floors, plausible.low[0], plausible.high[0], strict=True):
        worst = linprog(payoff, A_eq=np.ones((1, d)), b_eq=[1], bounds=np.column_stack([low, high]))
        assert floor == pytest.approx(worst.fun, abs=1e-7)


@given(generators, st.sampled_from([300, 20_000]))
def test_the_joint_floor_is_just_below_the_worst_law_an_optimiser_finds(rng, rounds):
    counts, payoff = draw(rng, 0.5 * random_joint(rng, 2) + 0.125, rounds), rng.normal(size=4)
    plausible, seen = confidence(counts), counts.ravel() / rounds

    def room(law):
        return 1 - special.rel_entr(seen, law).sum() / plausible.divergence[0]

    limits = [{"type": "ineq", "fun": room}, {"type": "eq", "fun": lambda law: law.sum() - 1}]
    worst = minimize(payoff.dot, seen, bounds=[(1e-9, 1)] * 4, constraints=limits, tol=1e-12).fun
    floor = plausible.joint_floor(payoff.reshape(1, 1, 2, 2))[0, 0]
    assert worst - 0.1 * (payoff @ seen - worst) <= floor <= worst + 1e-8


def test_the_whole_set_covers_the_truth():
    rng = np.random.default_rng(0)
    joint = random_joint(rng, 3)
    plausible = confidence(rng.multinomial(400, joint.ravel(), 20_000).reshape(-1, 3, 3) * 1.0, 0.2)
    beliefs = design.belief(joint)
    rows, own = np.vstack([beliefs, joint.sum(0)]), beliefs.diagonal()[:, None]
    missed = (plausible.agreement > joint.trace()) | (
        (plausible.low > rows) | (plausible.high < rows)
    ).any((1, 2))
    missed |= ((plausible.agreement_over_lying() > own - beliefs) & ~np.eye(3, dtype=bool)).any(
        (1, 2)
    )
    missed |= special.rel_entr(plausible.frequencies, joint).sum((1, 2)) > plausible.divergence
    assert 0.1 < missed.mean() <= 0.2


@given(
    generators,
    st.integers(2, 5),
    st.sampled_from([10**3, 10**5, 10**15]),
    st.sampled_from([1e-8, 0.3, 1e6]),
)
def test_a_certified_matrix_keeps_its_promise_in_float32(rng, d, rounds, cost):
    joint = random_joint(rng, d)
    counts = draw(rng, joint, rounds)
    for guarantee in BUDGETS:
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


@pytest.mark.parametrize("guarantee", BUDGETS)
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
    for guarantee in BUDGETS:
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
