"""The least-regret mechanism, against published floors, hand calculation and the game itself."""

import itertools

import numpy as np
import pytest

from docs.remake.studies import known_law
from dram_gym import DRAMEnv
from dram_gym.design import DesignError, least_regret

COST = 0.3
PEER, AUDIT = (law[0] for law in DRAMEnv().reveal()[:2])


def played(mechanism, **keywords):
    env = DRAMEnv(schedule=10**6, **keywords)
    env.reset(seed=0)
    return env.step(env.rules.encode(mechanism))[4], env


@pytest.mark.parametrize(
    ("rules", "floors"),
    [
        ({}, (0, 130_000, 0)),
        ({"fines": False}, (1_492_042, 1_080_000, 1_078_000)),
        ({"fines": False, "max_payment": 3}, (1_492_042, 1_689_000, 1_492_042)),
    ],
)
def test_the_floors_of_peers_of_flat_pay_and_of_both_are_reached_in_play(rules, floors):
    for form, floor in zip(({"audit_rate": 0}, {"flat_pay": True}, {}), floors, strict=True):
        best = least_regret(PEER, AUDIT, COST, audit_matrix=True, **rules, **form)
        info, _ = played(best.mechanism, audit_matrix=True, **rules)
        assert not info["violated"]
        assert 10**6 * best.regret == pytest.approx(floor, rel=0.01, abs=2)
        assert info["penalized_regret"] == pytest.approx(10**6 * best.regret, abs=2)


def test_against_collusion_the_least_accurate_agent_sets_the_audit_rate():
    best = least_regret(PEER, AUDIT, COST, audit_matrix=True, collusion=True)
    assert best.mechanism.audit_rate == pytest.approx(COST / (20 * (0.68 - 1 / 3)), rel=1e-4)


@pytest.mark.parametrize(
    "rules", [{}, {"audit_matrix": True}, {"audit_matrix": True, "fines": False}]
)
def test_no_pure_equilibrium_pays_more_than_truth_under_the_collusion_condition(rules):
    mechanism = least_regret(PEER, AUDIT, COST, collusion=True, **rules).mechanism
    peers, p = mechanism.rewards, mechanism.audit_rate
    audits = peers if mechanism.audit_rewards is None else mechanism.audit_rewards
    maps = list(itertools.product(range(3), repeat=3))
    plays = np.array([*np.eye(3)[np.array(maps)], np.zeros((3, 3))])
    effort = COST * np.array([len(set(g)) > 1 for g in maps] + [0])
    utility = (1 - p) * np.einsum("ixy,axz,byr,izr->iab", PEER, plays, plays, peers, optimize=True)
    utility += (p * np.einsum("ixy,axz,izy->ia", AUDIT, plays, audits) - effort)[..., None]
    stable = np.where(utility >= utility.max(1, keepdims=True) - 1e-9, utility, -np.inf)
    totals = stable[0][:, :, None] + stable[1] + stable[2].T[:, None]
    assert totals.max() == totals[(maps.index((0, 1, 2)),) * 3] > 0


@pytest.mark.parametrize("rules", [{"max_payment": 0.7}, {"collusion": True}, {"fines": False}])
def test_with_one_matrix_no_rate_on_a_grid_beats_the_search(rules):
    best = least_regret(PEER, AUDIT, COST, **rules)
    for rate in np.linspace(0, 1, 21):
        try:
            other = least_regret(PEER, AUDIT, COST, audit_rate=rate, **rules)
        except DesignError:
            continue
        assert best.regret <= other.regret * 1.001


def test_one_sentry_who_always_looks_escapes_the_colluders_for_less():
    info, _ = played(known_law.sentry_with_two_matrices(), audit_matrix=True, agents="colluding")
    assert info["penalized_regret"] == pytest.approx(3e6 * COST / (20 * (0.72 - 1 / 3)), rel=1e-3)


def test_with_one_matrix_a_sentry_escapes_the_colluders_with_far_fewer_audits():
    info, _ = played(known_law.sentry_with_one_matrix(), agents="colluding")
    assert info["truthful"].all()
    assert info["penalized_regret"] == pytest.approx(680_000, rel=1e-3)


def test_a_nearly_free_mechanism_without_a_better_equilibrium_falls_to_a_cartel():
    mechanism = known_law.fining_one_member()
    info, env = played(mechanism)
    assert info["penalized_regret"] < 500
    assert env.collusion_gain() < 0
    assert played(mechanism, agents="colluding")[0]["penalized_regret"] > 8_100_000


@pytest.mark.parametrize(
    ("audit", "keywords", "cause"),
    [
        (AUDIT, {"max_payment": 0.1}, "raise max_payment"),
        (AUDIT, {"collusion": True, "audit_rate": 0}, "allow more audits"),
        (AUDIT, {"flat_pay": True}, "audit_matrix=True"),
        (AUDIT, {"audit_rate": 2}, "audit_rate"),
        (AUDIT[0], {}, "shapes"),
        (np.tile(np.diag([0.5, 0.3, 0.2]), (3, 1, 1)), {}, "row sums"),
    ],
)
def test_an_impossible_request_is_refused_with_its_cause(audit, keywords, cause):
    with pytest.raises((DesignError, ValueError), match=cause):
        least_regret(PEER, audit, COST, **keywords)
