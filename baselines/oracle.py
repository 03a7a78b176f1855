"""The cheapest mechanism, for a principal who knows the agents."""

from typing import Any

import numpy as np

from dram_gym import History, Mechanism, Principal
from dram_gym.design.known_law.noisy import AgentLaws, for_learners, for_quantal, untaught
from dram_gym.design.known_law.program import PaymentRules, Solution, select
from dram_gym.design.known_law.rational import for_rational
from dram_gym.game.revealing import COSTS, RevealedAgents
from dram_gym.support.arrays import Bools, Ints


class Oracle(Principal):
    """Knows the law in force, the agents' model and any hidden costs, and pays the least it can.

    With rational agents it has the least regret of any mechanism without a violation: exactly, or
    up to a search over the audit rate where one matrix must serve audits too. With colluding,
    quantal or learning agents it is the best that we find; docs/variants.md has the details.
    Where no mechanism is truthful, it fact-checks.
    """

    told = "the true law"
    batched = True

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self._hidden = self.rules.min_cost < self.rules.cost
        if self._hidden:
            self.told = f"{self.told}; {COSTS}"

    def epoch(self, history: History) -> Ints:
        agents, crowd = self._known(history)
        laws = [hash(row.tobytes()) % 2**52 for row in _rows(*agents[:4], crowd.cost_share)]
        return np.where(self._teaching(agents, crowd, history), -1 - history.round, laws)

    def design(self, history: History) -> Mechanism:
        rules, (agents, crowd) = self.rules, self._known(history)
        rows = _rows(*agents, history.references, history.round, crowd.cost_share)
        _, first, which = np.unique(rows, axis=0, return_index=True, return_inverse=True)
        agents, crowd, history = select(agents, first), select(crowd, first), history[first]

        pay = min(rules.fact_check_scale, rules.max_payment)
        checking = np.zeros_like(agents.audit_joint) + pay * np.eye(rules.num_labels)
        solution = Solution(
            checking, checking.copy(), np.ones(len(first)), np.full(len(first), np.inf)
        )
        if (some := np.isfinite(agents.precision)).any():
            solution.improve(some, for_quantal(rules, select(crowd, some), agents.precision[some]))
        if (some := self._teaching(agents, crowd, history)).any():
            state = agents.learning_rate[some], agents.earned[some]
            step = history.round[some], history.next_rounds[some]
            solution.improve(some, for_learners(rules, select(crowd, some), *state, step))
        if (some := np.isinf(solution.regret)).any():
            solution.improve(some, for_rational(PaymentRules.of(rules), select(crowd, some).laws()))
        solution = select(solution, which.ravel())
        return Mechanism(
            solution.rewards, solution.rate, solution.audit_rewards if rules.audit_matrix else None
        )

    def _known(self, history: History) -> tuple[RevealedAgents, AgentLaws]:
        agents = self.reveal_agents()
        share = self.reveal_costs() / self.rules.cost if self._hidden else 1 + 0 * agents.forced
        laws = agents.observed_joint, agents.audit_joint, agents.forced
        return agents, AgentLaws(*laws, history.references, share)

    def _teaching(self, agents: RevealedAgents, crowd: AgentLaws, history: History) -> Bools:
        learns = agents.learning_rate > 0
        if not learns.any():
            return learns
        state = agents.learning_rate, agents.earned, history.round
        return learns & untaught(self.rules, crowd, *state)


def _rows(*parts: np.ndarray) -> np.ndarray:
    """[E, ...] arrays side by side, one row an episode."""
    return np.hstack([part.reshape(len(part), -1) for part in parts])
