"""The cheapest mechanism, for a principal who knows the agents."""

import numpy as np

from dram_gym import History, Mechanism, Principal
from dram_gym.design.known_law.noisy import AgentLaws, for_learners, for_quantal, untaught
from dram_gym.design.known_law.program import PaymentRules, Solution, select
from dram_gym.design.known_law.rational import for_rational
from dram_gym.game.revealing import RevealedAgents
from dram_gym.support.arrays import Bools, Ints


class Oracle(Principal):
    """Knows the law in force and the agents' model, and deploys the cheapest mechanism for them.

    With rational agents it has the least regret of any mechanism without a violation: exactly, or
    up to a search over the audit rate where one matrix must serve audits too. With colluding,
    quantal or learning agents it is the best that we find; docs/platforms.md has the details.
    Where no mechanism is truthful, it fact-checks.
    """

    told = "the true law"
    batched = True

    def epoch(self, history: History) -> Ints:
        agents = self.reveal_agents()
        laws = [hash(row.tobytes()) % 2**52 for row in _rows(*agents[:4])]
        return np.where(self._teaching(agents, history), -1 - history.round, laws)

    def design(self, history: History) -> Mechanism:
        rules, agents = self.rules, self.reveal_agents()
        rows = _rows(*agents, history.references, history.round)
        _, first, which = np.unique(rows, axis=0, return_index=True, return_inverse=True)
        agents, history = select(agents, first), history[first]
        crowd = AgentLaws(
            agents.observed_joint, agents.audit_joint, agents.forced, history.references
        )

        pay = min(rules.fact_check_scale, rules.max_payment)
        checking = np.zeros_like(agents.audit_joint) + pay * np.eye(rules.num_labels)
        solution = Solution(
            checking, checking.copy(), np.ones(len(first)), np.full(len(first), np.inf)
        )
        if (some := np.isfinite(agents.precision)).any():
            solution.improve(some, for_quantal(rules, select(crowd, some), agents.precision[some]))
        if (some := self._teaching(agents, history)).any():
            state = agents.learning_rate[some], agents.earned[some]
            step = history.round[some], history.next_rounds[some]
            solution.improve(some, for_learners(rules, select(crowd, some), *state, step))
        if (some := np.isinf(solution.regret)).any():
            solution.improve(some, for_rational(PaymentRules.of(rules), select(crowd, some).laws()))
        solution = select(solution, which.ravel())
        return Mechanism(
            solution.rewards, solution.rate, solution.audit_rewards if rules.audit_matrix else None
        )

    def _teaching(self, agents: RevealedAgents, history: History) -> Bools:
        learns = agents.learning_rate > 0
        if not learns.any():
            return learns
        state = agents.learning_rate, agents.earned, history.round
        return learns & untaught(self.rules, agents.audit_joint, *state)


def _rows(*parts: np.ndarray) -> np.ndarray:
    """[E, ...] arrays side by side, one row an episode."""
    return np.hstack([part.reshape(len(part), -1) for part in parts])
