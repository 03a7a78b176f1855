"""Fact-checking, which is also what other principals fall back on."""

from typing import Any

import numpy as np

from dram_gym import History, Mechanism, Principal
from dram_gym.game.arrays import Bools, Floats, Ints


class FactChecking(Principal):
    """Audit every round and pay for matching the truth: always truthful, and never cheap."""

    batched = True

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self._fact_checking = self.rules.fact_checking()

    def epoch(self, history: History) -> Ints:
        return np.zeros_like(history.round)

    def design(self, history: History) -> Mechanism:
        return self._fact_checking

    def _or_fact_checking(
        self, rewards: Floats, ready: Bools, audit_rate: float = 0.0
    ) -> Mechanism:
        """[B, N, d, d] `rewards` in the episodes that are `ready` and whose matrices all fit.

        A matrix with NaN in it does not fit. None is ever clipped, which would void its margins.
        """
        usable = ready & (np.abs(rewards) <= self.rules.max_payment).all((1, 2, 3))
        return Mechanism(
            np.where(usable[:, None, None, None], rewards, self._fact_checking.rewards),
            np.where(usable, audit_rate, 1.0),
        )
