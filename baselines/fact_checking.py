"""Fact-checking, which is also what other principals fall back on."""

from typing import Any

import numpy as np

from dram_gym import History, Mechanism, Principal
from dram_gym.support.arrays import Ints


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
