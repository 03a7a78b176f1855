"""The first best, for a principal who knows the agents."""

from collections.abc import Callable
from typing import Any

import numpy as np

from dram_gym import History, Mechanism, Principal
from dram_gym.design.laws import conditionals
from dram_gym.design.programs import solve_min_kappa, solve_truthful
from dram_gym.support.arrays import Floats, Ints

# Four times what float32 can move a payment by, as a share of the largest.
_ROUNDING = 2.0**-22


class Oracle(Principal):
    """Knows the law in force, and pays each agent c plus a margin for float32 rounding.

    It deploys the minimum-payment matrix. Where that does not fit `max_payment`, it settles for
    both gaps >= 0; where that fails too, it fact-checks, again at a pay of c.
    """

    told = "the true law"
    batched = True

    def epoch(self, history: History) -> Ints:
        return np.array([hash(law.tobytes()) % 2**52 for law in self.reveal().peer_joint])

    def design(self, history: History) -> Mechanism:
        rules, hidden = self.rules, self.reveal()
        d = rules.num_labels
        laws, which = np.unique(hidden.peer_joint.reshape(-1, d, d), axis=0, return_inverse=True)
        rewards = _with_margin(lambda m: solve_min_kappa(conditionals(laws), rules.cost, m))
        if (misfit := ~self._fits(rewards)).any():
            rewards[misfit] = _with_margin(lambda m: solve_truthful(laws[misfit], rules.cost, m))
        rewards = rewards[which.ravel()].reshape(hidden.peer_joint.shape)

        audited = ~self._fits(rewards).all(-1)
        if audited.any():
            rule = np.minimum(rules.fact_checking().rewards * (1 + _ROUNDING), rules.max_payment)
            surplus = (hidden.audit_joint[audited] * rule).sum((-1, -2), keepdims=True) - rules.cost
            rewards[audited] = rule - np.maximum(surplus - _ROUNDING * rules.fact_check_scale, 0)
        return Mechanism(rewards, audited)

    def _fits(self, rewards: Floats) -> Any:
        return (np.abs(rewards) <= self.rules.max_payment).all((-1, -2))


def _with_margin(solve: Callable[[Floats | float], Floats]) -> Floats:
    """Solve once to learn each matrix's size, and again with a margin in proportion."""
    return solve(_ROUNDING * np.nan_to_num(np.abs(solve(0.0)).max((-1, -2))))
