"""The tutorial's principal, and the same one mended. docs/tracing.md finds its two faults."""

import numpy as np

import dram_gym
from dram_gym import Mechanism, design


class Estimating(dram_gym.Principal):
    """Fact-check for 1,000 rounds. Then design for the estimate, with a shrinking margin."""

    width = 1.0

    def design(self, history: dram_gym.History) -> Mechanism:
        if history.arrived < 1000:
            return self.rules.fact_checking()
        counts = history.pair_counts
        estimate = counts / counts.sum(axis=(1, 2), keepdims=True)
        margin = self.width / np.sqrt(history.arrived)
        return Mechanism(design.closed_form(estimate, self.rules.cost, margin))


class Mended(Estimating):
    """With a wider margin, and fact-checking in place of a table that pays too much."""

    def __init__(self, env: object, width: float = 5.0) -> None:
        super().__init__(env)
        self.width = width

    def design(self, history: dram_gym.History) -> Mechanism:
        mechanism = super().design(history)
        fits = np.abs(mechanism.rewards).max() <= self.rules.max_payment
        return mechanism if fits else self.rules.fact_checking()
