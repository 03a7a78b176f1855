"""What goes wrong without a margin."""

from typing import Any

import numpy as np

from dram_gym import History, Mechanism
from dram_gym.design.laws import conditionals
from dram_gym.design.programs import solve_min_kappa
from dram_gym.game.rules import or_fact_checking
from dram_gym.support.arrays import Ints
from dram_gym.support.checks import as_count

from .fact_checking import FactChecking


class NaiveLP(FactChecking):
    """Fact-check briefly, then trust the estimate: deploy its minimum-payment matrix for good.

    Args:
        env: the environment.
        warm_start: the rounds of reports to collect first. If their estimate has no matrix that
            fits, it tries again each time the data has doubled.
    """

    def __init__(self, env: Any, *, warm_start: int = 1000) -> None:
        super().__init__(env)
        self.warm_start = as_count("warm_start", warm_start)

    def epoch(self, history: History) -> Ints:
        # Its audits stop when it deploys, and so do its epochs.
        audited = history.audit_counts.sum((-1, -2)).max(-1)
        return np.frexp(np.floor(audited / self.warm_start))[1]

    def design(self, history: History) -> Mechanism:
        ready = self.epoch(history) > 0
        rewards = np.zeros_like(history.pair_counts)
        laws = conditionals(history.pair_counts[ready])
        rewards[ready] = solve_min_kappa(laws, self.rules.cost, 0.0)
        return or_fact_checking(self.rules, rewards, ready)
