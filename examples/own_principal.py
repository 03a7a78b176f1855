"""Write a principal, and score it beside a baseline.

From the command line: dram-gym compare --principals certified,examples.own_principal:Agreement
"""

import numpy as np

import dram_gym
from baselines import Certified


class Agreement(dram_gym.Principal):
    """Pay for agreeing with the peer, less a fee that leaves c and a shrinking margin."""

    def design(self, history: dram_gym.History) -> dram_gym.Mechanism:
        if history.arrived < 1000:
            return self.rules.fact_checking()
        rounds = history.pair_counts.sum(axis=(1, 2))
        agreement = history.pair_counts.trace(axis1=1, axis2=2) / rounds
        fee = 2 * (agreement - 2.5 / np.sqrt(rounds)) - self.rules.cost
        return dram_gym.Mechanism(2 * np.eye(self.rules.num_labels) - fee[:, None, None])


if __name__ == "__main__":
    mine = dram_gym.evaluate(Agreement, "DRAM-v0", episodes=100)
    certified = dram_gym.evaluate(Certified, "DRAM-v0", episodes=100)
    print(mine, certified, mine.difference(certified), sep="\n")
