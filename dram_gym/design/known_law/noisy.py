"""Mechanisms for agents who make mistakes: the best that we find, with no proof of optimality.

Both models play a strategy with a chance proportional to exp(its score). So the chance of each
mistake falls exponentially in a gap, and `program.Errors` puts a convex price on it.
"""

from typing import NamedTuple

import numpy as np

from dram_gym.design.known_law.program import (
    Errors,
    Laws,
    PaymentRules,
    Solution,
    deviations,
    solve,
)
from dram_gym.design.known_law.rational import at_best_rate
from dram_gym.game.agents import Play
from dram_gym.game.incentives import report_values
from dram_gym.game.law import with_lies
from dram_gym.game.quantal_response import QUANTAL_ITERATIONS, logit_play
from dram_gym.game.rules import Rules
from dram_gym.support.arrays import Bools, Floats, Ints

# A mistake also harms whoever is checked against it, so dearer ones are tried too.
_LOSS_FACTORS = (1, 1, 4)
# Changes to the level of pay, in nats of lead over abstaining.
_SHIFTS = (2, 1, 0.5, 0.25, 0.12, 0.06)
# References' rare mistakes wear a learner's lead down, so she is taught three nats beyond need.
_OVERTEACHING = np.exp(3)


class AgentLaws(NamedTuple):
    """[E, N, d, d] laws of observations, as in `Law`, and three [E, N] facts about each agent."""

    observed: Floats
    audit: Floats
    forced: Floats
    references: Ints
    cost_share: Floats

    def heard(self, reports: Floats) -> Floats:
        """[E, N, d, d] the law of an agent's observation and what her reference sends."""
        sent = with_lies(reports, self.forced)
        return self.observed @ sent[np.arange(len(sent))[:, None], self.references]

    def laws(self) -> Laws:
        """The laws when everybody means to be truthful."""
        return Laws(
            self.heard(np.eye(self.audit.shape[-1])), self.audit, 1 - self.forced, self.cost_share
        )


def for_quantal(rules: Rules, crowd: AgentLaws, precision: Floats) -> Solution:
    """The solutions of least `quantal_regret` among a few programs' solutions, with pay retuned."""
    terms, laws, episodes = PaymentRules.of(rules), crowd.laws(), slice(None)
    sharp = np.clip(precision, 1e-2, 1e6)

    def scored(rewards: Floats, audit_rewards: Floats, rate: Floats) -> Solution:
        solution = Solution(terms.clip(rewards), terms.clip(audit_rewards), rate.copy(), 0 * rate)
        return solution._replace(regret=quantal_regret(rules, crowd, solution, precision))

    best = scored(0 * laws.peer, 0 * laws.peer, 0 * sharp)
    lead = np.zeros((*laws.weight.shape, len(deviations(rules.num_labels)[1])))
    heard, solution = laws.peer, None
    for factor in _LOSS_FACTORS:
        loss = np.full(len(sharp), factor * (rules.lost_report_cost - rules.cost))
        errors = Errors(heard, lead, sharp, loss)
        if solution is None or terms.audit_matrix:
            solution = at_best_rate(terms, laws, errors)
        else:
            solution = solve(terms, laws, solution.rate, errors)
        best.improve(episodes, scored(*solution[:3]))
        heard = crowd.heard(
            _respond(rules, crowd, _values(crowd, solution, heard), precision).reports
        )
    for step in _SHIFTS:
        for sign in (1, -1):
            shift = (sign * step * rules.cost / np.maximum(sharp, 1))[:, None, None, None]
            best.improve(
                episodes, scored(best.rewards + shift, best.audit_rewards + shift, best.rate)
            )
    return best


def quantal_regret(rules: Rules, crowd: AgentLaws, solution: Solution, precision: Floats) -> Floats:
    """[E] the penalized regret of a round against `QuantalAgents`."""
    play = Play.honest(crowd.audit.shape)
    for _ in range(QUANTAL_ITERATIONS):
        before = play.reports
        play = _respond(rules, crowd, _values(crowd, solution, crowd.heard(before)), precision)
        if np.abs(play.reports - before).max() < 1e-10:
            break
    pay = (_values(crowd, solution, crowd.heard(play.reports)) * play.reports).sum((-1, -2))
    costs = rules.cost * crowd.cost_share
    spent = np.maximum(pay, costs * play.effort) + rules.lost_report_cost * (1 - play.truthful)
    return ((1 - crowd.forced) * (spent - costs)).sum(-1) + rules.audit_cost * solution.rate


def untaught(
    rules: Rules, crowd: AgentLaws, learning_rate: Floats, earned: Floats, played: Ints
) -> Bools:
    """[E] whether some learner's lead for truth is so short that lengthening it repays the cost."""
    d, lead = rules.num_labels, _leads(crowd, learning_rate, earned, played)
    lead[..., : d * (d - 1)][np.repeat(crowd.audit.sum(-1), d - 1, axis=-1) == 0] = np.inf
    at_stake = rules.lost_report_cost / rules.cost * (rules.horizon - played)
    return lead.min((1, 2)) < np.log1p(learning_rate * at_stake)


def for_learners(
    rules: Rules, crowd: AgentLaws, learning_rate: Floats, earned: Floats, step: tuple[Ints, Ints]
) -> Solution:
    """A lesson that puts truth ahead. Learners never forget, so afterwards no margin is needed.

    Args:
        rules: the game's.
        crowd: the laws in force.
        learning_rate: [E] as in `LearningAgents`.
        earned: [E, N, d, d] the values summed over the rounds so far, in units of c.
        step: [E] the rounds played, and [E] the coming step's length.
    """
    played, rounds = step
    spent = (learning_rate * played)[:, None] * crowd.cost_share
    play = Play(*logit_play(learning_rate[:, None, None, None] * earned, spent))
    loss = _OVERTEACHING * rules.lost_report_cost * (rules.horizon - played - rounds) / rounds
    lead = _leads(crowd, learning_rate, earned, played)
    errors = Errors(crowd.heard(play.reports), lead, learning_rate * rounds, loss)
    # A lesson is short, so its audit rate hardly matters.
    return at_best_rate(PaymentRules.of(rules), crowd.laws(), errors, tolerance=np.inf)


def _leads(crowd: AgentLaws, learning_rate: Floats, earned: Floats, played: Ints) -> Floats:
    weights, effort = deviations(earned.shape[-1])
    spent = (played[:, None] * crowd.cost_share)[..., None] * effort
    ahead = np.einsum("kxz,enxz->enk", weights, earned) - spent
    return learning_rate[:, None, None] * ahead


def _values(crowd: AgentLaws, solution: Solution, heard: Floats) -> Floats:
    p = solution.rate[:, None, None, None]
    audited = report_values(crowd.audit, solution.audit_rewards)
    return (1 - p) * report_values(heard, solution.rewards) + p * audited


def _respond(rules: Rules, crowd: AgentLaws, values: Floats, precision: Floats) -> Play:
    costs = precision[:, None] * crowd.cost_share
    return Play(*logit_play(precision[:, None, None, None] * values / rules.cost, costs))
