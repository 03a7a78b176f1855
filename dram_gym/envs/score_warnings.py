"""Warnings for settings at which a principal that pays nothing scores as well as the oracle.

Paying nothing loses every report, for a penalized regret of N x (lost_report_cost - c) a round.
The oracle's is a margin for rounding, plus any audits, and the pay above c that fines would remove.
"""

import warnings

from dram_gym.design.known_law.program import Laws, PaymentRules
from dram_gym.design.known_law.rational import for_rational, without_audits
from dram_gym.game.rules import Rules
from dram_gym.support.arrays import Floats

# The oracle's margin, as a share of c, where its largest payment is 400 c.
_ORACLE_OVERPAY = 1e-4
# The full program has d^4 coefficients, too many to solve while an environment is made.
_MOST_LABELS = 16


def warn_if_paying_nothing_wins(rules: Rules, peer_joint: Floats, audit_joint: Floats) -> None:
    """Warn if paying nothing ties or beats the oracle on one episode's [1, N, d, d] laws."""
    laws = Laws.plain(peer_joint, audit_joint)
    tie = rules.cost * (1 + _ORACLE_OVERPAY)
    if rules.lost_report_cost <= tie:
        cause = f"losing a report costs no more than buying it at cost = {rules.cost:g}"
        way_out = "raise lost_report_cost"
    elif rules.lost_report_cost <= tie + _fact_checking_regret(rules, laws) and (
        rules.lost_report_cost <= (tie := tie + _least_regret(rules, laws))
    ):
        needs = "audits" if rules.fines else "audits or bonuses"
        cause = f"these agents need {needs}, which cost more than losing their reports"
        way_out = f"raise lost_report_cost above {tie:.4g}, or lower audit_cost"
    else:
        return
    warnings.warn(
        f"at lost_report_cost = {rules.lost_report_cost:g}, paying nothing scores at least as well "
        f"as the oracle, because {cause}; {way_out}",
        stacklevel=2,
    )


def warn_if_underpaid(rules: Rules, reward: Floats, rounds: int) -> bool:
    """Warn if a step earned more than the first best, and say whether it did."""
    underpaid = bool(reward.max() * rules.horizon / rounds > _ORACLE_OVERPAY)
    if underpaid:
        warnings.warn(
            'this principal beats the oracle only because agents="truthful" work for less than '
            'their cost; train and rank principals with agents="rational"',
            stacklevel=2,
        )
    return underpaid


def _fact_checking_regret(rules: Rules, laws: Laws) -> float:
    """An agent's share of it, a round. It bounds the oracle's, so most games solve no program."""
    pay = rules.fact_check_scale * float(laws.audit.trace(axis1=-2, axis2=-1).mean())
    return rules.audit_cost / rules.num_agents + (0 if rules.fines else max(pay - rules.cost, 0))


def _least_regret(rules: Rules, laws: Laws) -> float:
    """An agent's share of the oracle's regret, a round."""
    design = for_rational if rules.num_labels <= _MOST_LABELS else without_audits
    solution = design(PaymentRules.of(rules), laws)
    return min(float(solution.regret[0]) / rules.num_agents, _fact_checking_regret(rules, laws))
