"""Warnings for settings at which a principal that pays nothing scores as well as the oracle.

Paying nothing loses every report, for a penalized regret of N x (lost_report_cost - c) a round.
The oracle's is a margin for rounding, plus `audit_cost` where it has to fact-check.
"""

import warnings
from typing import Any

import numpy as np

from dram_gym.design.laws import conditionals
from dram_gym.design.programs import solve_min_kappa, solve_truthful
from dram_gym.game.rules import Rules
from dram_gym.support.arrays import Floats

# The oracle's margin, as a share of c, where its largest payment is 400 c.
_ROUNDING = 1e-4
# The second program has d^4 coefficients, too many to solve while an environment is made.
_MOST_LABELS = 16


def warn_if_idleness_wins(rules: Rules, peer_joint: Floats) -> None:
    """Warn if paying nothing ties or beats the oracle on these [..., d, d] laws of pairs."""
    tie = rules.cost * (1 + _ROUNDING)
    tie_with_audits = tie + rules.audit_cost / rules.num_agents
    if rules.lost_report_cost <= tie:
        cause = f"losing a report costs no more than buying it at cost = {rules.cost:g}"
        way_out = "raise lost_report_cost"
    elif rules.lost_report_cost <= tie_with_audits and _needs_audits(rules, peer_joint):
        cause = "these agents need audits, which cost more than losing their reports"
        way_out = f"raise lost_report_cost above {tie_with_audits:.4g}, or lower audit_cost"
    else:
        return
    warnings.warn(
        f"at lost_report_cost = {rules.lost_report_cost:g}, paying nothing scores at least as well "
        f"as the oracle, because {cause}; {way_out}",
        stacklevel=2,
    )


def warn_if_underpaid(rules: Rules, reward: Floats, rounds: int) -> bool:
    """Warn if a step earned more than the first best, and say whether it did."""
    underpaid = bool(reward.max() * rules.horizon / rounds > _ROUNDING)
    if underpaid:
        warnings.warn(
            'this principal beats the oracle only because agents="truthful" work for less than '
            'their cost; train and rank principals with agents="rational"',
            stacklevel=2,
        )
    return underpaid


def _needs_audits(rules: Rules, peer_joint: Floats) -> bool:
    """Whether some agent has no truthful matrix within `max_payment` against her reference."""

    def misfits(rewards: Floats) -> Any:
        return ~(np.abs(rewards) <= rules.max_payment).all((-1, -2))

    laws = np.unique(peer_joint.reshape(-1, rules.num_labels, rules.num_labels), axis=0)
    laws = laws[misfits(solve_min_kappa(conditionals(laws), rules.cost, 0.0))]
    if len(laws) and rules.num_labels <= _MOST_LABELS:
        laws = laws[misfits(solve_truthful(laws, rules.cost, 0.0))]
    return len(laws) > 0
