import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from dram_gym import Instance, design
from dram_gym.envs.families import hard_pair, paper
from tests.support import (
    constraint_slack,
    edx_joints,
    generators,
    needs_data,
    random_joint,
    symmetric,
    utilities,
)

SIMPLE = 2 * np.eye(2) - 1


def cat_tiger(accuracy):
    return symmetric(accuracy, accuracy).peer_joint()[0]


def paper_constraints(joint, cost, margin=0.0):
    """The LP as the paper writes it, over all the entries of R at once: rows @ R <= bounds."""
    d, rows, bounds = len(joint), [], []
    for z in range(d):
        for x in range(d):
            sign = -1 if x == z else 1
            rows.append(sign * np.outer(np.eye(d)[z], joint[x] / joint[x].sum()).ravel())
            bounds.append(sign * cost - margin)
        rows.append(np.outer(np.eye(d)[z], joint.sum(0)).ravel())
        bounds.append(-margin)
    return np.array(rows), np.array(bounds)


@pytest.mark.parametrize(("accuracy", "truthful", "flip"), [(0.9, 0.54, -0.74), (0.8, 0.26, -0.46)])
def test_cat_tiger_utilities_are_the_papers(accuracy, truthful, flip):
    joint = cat_tiger(accuracy)
    assert design.ir_gap(joint, SIMPLE, 0.1) == pytest.approx(truthful)
    assert design.ic_gap(joint, SIMPLE, 0.1) == pytest.approx(truthful - 0)  # Shirking earns 0.
    assert design.ir_gap(joint, SIMPLE[::-1], 0.1) == pytest.approx(flip)


def test_optimal_cat_tiger_mechanism_pays_five_32nds():
    rewards = design.min_payment(cat_tiger(0.9), 0.1)
    assert rewards == pytest.approx(5 / 32 * SIMPLE)
    assert design.ir_gap(cat_tiger(0.8), rewards, 0.1) == pytest.approx(9 / 160 - 0.1)


def test_the_simple_mechanism_fails_just_below_the_papers_accuracy():
    edge = (10 + 10**0.5) / 20
    assert design.ic_gap(cat_tiger(edge + 1e-6), SIMPLE, 0.1) > 0
    assert design.ic_gap(cat_tiger(edge - 1e-6), SIMPLE, 0.1) < 0


def test_reference_values_of_kappa_and_the_threshold():
    joints = paper().peer_joint()
    assert np.abs(design.min_kappa(cat_tiger(0.9), 0.1, 0.05)).max() == pytest.approx(0.3625)
    assert design.payment_bounds(cat_tiger(0.9), 0.1, 0.05)[1] == pytest.approx(1.40625)
    assert design.belief(joints[0])[0] == pytest.approx([0.524, 0.238, 0.238])
    kappas = [np.abs(design.min_kappa(joints[0], 0.3, margin)).max() for margin in (0, 0.05)]
    assert kappas == pytest.approx([1.048951, 1.348601], abs=1e-6)
    thresholds = design.ambiguity_threshold(joints)
    assert thresholds == pytest.approx([0.015889, 0.017722, 0.016756], abs=1e-6)
    size = {"num_agents": 3, "num_labels": 3, "horizon": 10**6}
    assert design.warm_start_length(0.9 * thresholds.min(), 0.33, **size) == 104_458


@given(generators, st.integers(2, 4))
def test_gaps_equal_brute_force_over_every_map(rng, d):
    joint = random_joint(rng, d)
    rewards = rng.uniform(0, 4) * (np.eye(d) - 0.5) + rng.choice([0.1, 2]) * rng.normal(size=(d, d))
    options = utilities(joint, rewards, 0.3)
    truthful = options.pop((tuple(range(d)), True))
    del options[None, False]
    assert design.ir_gap(joint, rewards, 0.3) == pytest.approx(truthful)
    assert design.ic_gap(joint, rewards, 0.3) == pytest.approx(truthful - max(options.values()))
    nearly = design.closed_form(joint, 0.3, 0.02) + rng.normal(0, 0.02, (d, d))
    for matrix in (rewards, nearly):
        assert design.is_feasible(joint, matrix, 0.3) == (constraint_slack(joint, matrix, 0.3) >= 0)


@given(generators, st.integers(2, 5), st.sampled_from([0, 0.05, 1]))
def test_min_kappa_matches_the_papers_lp_solved_whole(rng, d, margin):
    joint = random_joint(rng, d)
    rows, bounds = paper_constraints(joint, 0.3, margin)
    box = np.vstack([np.eye(d * d), -np.eye(d * d)])
    matrix = np.block([[rows, np.zeros((len(rows), 1))], [box, -np.ones((len(box), 1))]])
    whole = linprog(
        np.eye(d * d + 1)[-1], matrix, np.pad(bounds, (0, len(box))), bounds=(None, None)
    )
    rewards = design.min_kappa(joint, 0.3, margin)
    assert np.abs(rewards).max() == pytest.approx(whole.fun)
    assert constraint_slack(joint, rewards, 0.3) >= margin - 1e-9


@given(generators, st.integers(2, 5), st.sampled_from([1e-8, 0.3, 1e6]))
def test_every_solver_pays_exactly_cost_plus_margin(rng, d, cost):
    joint = random_joint(rng, d)
    for rewards, margin in [
        (design.min_payment(joint, cost), 0),
        (design.closed_form(joint, cost, cost), cost),
    ]:
        assert (joint * rewards).sum() / (cost + margin) == pytest.approx(1)
        assert constraint_slack(joint, rewards, cost) >= margin - 1e-8 * cost
    assert constraint_slack(joint, design.min_kappa(joint, cost, cost), cost) >= cost * (1 - 1e-8)


@pytest.mark.parametrize("solve", [design.min_payment, design.min_kappa, design.closed_form])
@pytest.mark.parametrize(
    ("joint", "cause"),
    [
        (np.full((2, 2), 0.25), "singular"),
        (0.25 + 1e-10 * SIMPLE, "ill-conditioned"),
        ([[0.5, 0.5], [0, 0]], "label 1 is never observed"),
    ],
)
def test_a_hopeless_law_is_named(solve, joint, cause):
    with pytest.raises(design.DesignError, match=cause):
        solve(joint, 0.3)


def test_the_fact_checking_scale_is_the_least_that_works():
    instance = paper()
    scale = design.fact_check_scale(instance, 0.3)
    assert scale == pytest.approx(0.3 / (0.68 - 1 / 3))
    for factor in (0.999, 1.001):
        gaps = design.ic_gap(instance.audit_joint(), factor * scale * np.eye(3), 0.3)
        assert (gaps.min() > 0) == (factor > 1)
    with pytest.raises(design.DesignError, match="observes '1', the truth is more likely '0'"):
        design.fact_check_scale(Instance([0.9, 0.1], symmetric(0.8, 0.8).skills), 0.3)
    with pytest.raises(design.DesignError, match="agent 1 is no more accurate"):
        design.fact_check_scale(symmetric(0.8, 0.5), 0.3)


@pytest.mark.parametrize("delta", [1e-4, 0.01, 0.1, 0.249])
def test_the_hard_instances_are_close_yet_share_no_cheap_mechanism(delta):
    laws = [hard_pair(delta, variant) for variant in (0, 1)]
    assert design.belief(laws[0]) == pytest.approx(np.array([[0.5 - delta, 0.5 + delta], [1, 0]]))
    seen = laws[0] > 0
    assert 0 < laws[0][seen] @ np.log(laws[0][seen] / laws[1][seen]) <= 8 * delta**2

    def status(chosen, budget):
        parts = [paper_constraints(law, 1) for law in chosen]
        parts += [(law.reshape(1, 4), [budget]) for law in chosen]
        rows, bounds = map(np.concatenate, zip(*parts, strict=True))
        return linprog(np.zeros(4), rows, bounds, bounds=(None, None)).status

    solved, infeasible = 0, 2
    assert status(laws[:1], 1 + delta) == status(laws[1:], 1 + delta) == solved
    assert status(laws, 1 + delta) == infeasible
    assert delta > 0.1 or status(laws, 100) == solved  # A dear mechanism can serve both.


@needs_data
def test_every_edx_joint_is_solved_and_rechecked():
    kappas, closed, agreeable = [], [], 0
    for joint in edx_joints():
        cheapest, robust = design.min_payment(joint, 0.3), design.min_kappa(joint, 0.3, 0.05)
        assert constraint_slack(joint, cheapest, 0.3) > -1e-9
        assert (joint * cheapest).sum() == pytest.approx(0.3)
        assert constraint_slack(joint, robust, 0.3) > 0.05 - 1e-9
        kappas.append(np.abs(cheapest).max())
        closed.append(np.abs(design.closed_form(joint, 0.3)).max())
        # No lie pays, and no shirk earns more. In one of these, a shirk earns exactly as much.
        agreeable += design.ic_gap(joint, 1e6 * np.eye(len(joint)), 0.3) > -0.3001
    assert kappas[:3] == pytest.approx([6.70746, 1.26730, 1.65045], abs=1e-5)
    assert (len(kappas), sum(k <= 10 for k in kappas), sum(k <= 10 for k in closed)) == (
        972,
        818,
        482,
    )
    assert agreeable == 128
