"""DRAM-v0's least regret under each rule: python -m docs.remake.studies.known_law

A second table has the mechanisms that are built to escape the colluders.
"""

from functools import partial
from typing import Any

import numpy as np

import dram_gym
from dram_gym import Mechanism, design
from dram_gym.envs import families
from dram_gym.evaluation.tables import Table
from dram_gym_baselines.oracle import Oracle

COST, ROUNDS = 0.3, 10**6
_LIMITS: dict[str, dict[str, Any]] = {
    "-10 to 10": {},
    "0 to 10": {"fines": False},
    "0 to 3": {"fines": False, "max_payment": 3},
}
_FORMS: dict[str, dict[str, Any]] = {
    "peers only": {"audit_rate": 0},
    "flat pay and audits": {"flat_pay": True},
    "both": {},
    "both, against collusion": {"collusion": True},
}
_PEER, _AUDIT = families.paper().peer_joint(), families.paper().audit_joint()
_least = partial(design.least_regret, cost=COST)


def fining_one_member() -> Mechanism:
    """Nearly free, and in every blind profile somebody would rather abstain."""
    return Mechanism(design.min_kappa(_PEER, COST, 1e-5) + 1.5 - 4.5 * np.eye(3)[:, None], 1e-4)


def sentry_with_two_matrices() -> Mechanism:
    """The most accurate agent is paid by audits alone, and the others at her audit rate."""
    sentry = _least(_PEER[2], _AUDIT[2], audit_matrix=True, flat_pay=True).mechanism
    rate = float(sentry.audit_rate)
    rest: Any = _least(_PEER, _AUDIT, audit_matrix=True, audit_rate=rate).mechanism
    audited: Any = [*rest.audit_rewards[:2], sentry.audit_rewards]
    return Mechanism([*rest.rewards[:2], sentry.rewards], rate, audited)


def sentry_with_one_matrix() -> Mechanism:
    """The last agent's matrix makes her look, whatever constant her reference reports."""
    rewards = _least(_PEER, _AUDIT, audit_rate=0.22).mechanism.rewards.copy()
    rewards[2] = [[1.48435, -10, 1.87334], [-0.12649, 6.23607, -10], [-10, 5.29362, 2.42594]]
    return Mechanism(rewards, 0.22)


def _regret(principal: Any, **keywords: Any) -> str:
    played = principal if principal is Oracle else lambda _: principal
    return f"{dram_gym.evaluate(played, episodes=1, **keywords).penalized_regret[0]:,.0f}"


def main() -> None:
    rows = [[name] for name in _LIMITS]
    for row, limits in zip(rows, _LIMITS.values(), strict=True):
        for form in _FORMS.values():
            best = _least(_PEER, _AUDIT, audit_matrix=True, **limits, **form)
            row.append(
                f"{round(ROUNDS * best.regret, -3):,.0f} (p = {best.mechanism.audit_rate:.2g})"
            )
    print(Table(["payments", *_FORMS], rows).markdown())
    rows = []
    for name, mechanism in (
        ("fine one member of each blind profile", fining_one_member()),
        ("one sentry", sentry_with_two_matrices()),
        ("one sentry", sentry_with_one_matrix()),
    ):
        two = mechanism.audit_rewards is not None
        regret = partial(_regret, audit_matrix=two, agents="colluding")
        figures = regret(mechanism, agents="rational"), regret(mechanism), regret(Oracle)
        rows.append([name, "two" if two else "one", *figures])
    header = ["mechanism", "matrices", "with rational agents", "with colluders", "the oracle's"]
    print(Table(header, rows, 2).markdown())


if __name__ == "__main__":
    main()
