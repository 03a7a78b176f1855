"""What `Certified` remembers of an episode: its bets on the matrices that it has announced."""

from typing import Any

import numpy as np

from dram_gym import History, Rules
from dram_gym.design.bets import Bets
from dram_gym.design.confidence import ConfidenceSet
from dram_gym.support.arrays import Floats, Ints


def blank_memory(rules: Rules, episodes: int) -> tuple[Floats, ...]:
    """The last round settled, 1 + each agent's first reference, and the fields of `Bets`."""
    bets = Bets.blank((episodes, rules.num_agents), rules.num_labels, rules.horizon)
    return np.zeros(episodes), np.zeros((episodes, rules.num_agents)), *bets


class Anchors:
    """The [E, N] bets against peers, with the last step settled in `memory`.

    Each pair gets one run of bets, since each run spends its share of epsilon. So an
    episode's bets end for good when a reference changes, and one that is joined late has none.
    """

    def __init__(self, history: History, memory: Any) -> None:
        settled, first, *sums = memory
        first[history.round == 0] = 1 + history.references[history.round == 0]
        self._bets = Bets(*sums)
        self._open = (first == 1 + history.references).all(-1)
        first[~self._open] = 0
        self.counts = history.pair_counts
        last = history.last_pair_counts.copy()
        last[~self._open | (history.round <= settled)] = 0
        self._bets.settle(last)
        self._bets.rounds[~self._open] = 0
        np.maximum(settled, history.round, out=settled)

    def added_to(self, peers: ConfidenceSet, episodes: Ints, level: float) -> ConfidenceSet:
        """These episodes' sets, each with its anchor."""
        anchor, floor = (each[episodes] for each in self._bets.bound(np.array(level)))
        return peers._replace(anchor=anchor.reshape(peers.anchor.shape), anchor_floor=floor.ravel())

    def bet_on(self, matrices: Floats, episodes: Ints) -> None:
        """From now on, bet on these episodes' [..., N, d, d] matrices."""
        self._bets.choose(episodes, matrices, self.counts[episodes])
