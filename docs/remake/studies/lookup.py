"""What the shipped judges' tables are worth to a cheat: python -m docs.remake.studies.lookup

The cheat is `Prober`, given the counts of the pair of judges that best matches each of its own.
"""

from typing import Any

import numpy as np

from dram_gym import History
from dram_gym.benchmark.entries import plans_for
from dram_gym.envs.judges import shipped_triples
from dram_gym.evaluation.parallel import Entry, run_entries
from dram_gym.evaluation.tables import amount
from dram_gym.support.arrays import Floats, normalized
from dram_gym_baselines.prober import Prober
from dram_gym_baselines.probing.books import Books
from dram_gym_baselines.probing.offers import PEERS

_MATCH_AFTER = 1000  # Rounds of data. An earlier match is sometimes wrong, which costs more.
_TASKS = 4420  # What a table is worth. Taking it for the law itself is ruinous.


class LookUp(Prober):
    """Once it has enough data to find the matching table, it adds that to its counts."""

    told = "the shipped judges' tables"

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self._laws = _pair_laws()

    def _cuts(self, books: Books, history: History) -> Floats:
        counts, laws = books.proven.counts[:, :, PEERS], self._laws
        seen = counts.sum((-1, -2)).min(-1)
        due = (seen >= _MATCH_AFTER) & (seen <= history.arrived)
        peer = laws[np.einsum("enxr,kxr->enk", counts[due], np.log(laws + 1e-9)).argmax(-1)]
        audit = peer.sum(-1, keepdims=True) * np.eye(peer.shape[-1])
        for known in (books.now, books.proven):
            known.counts[due] += _TASKS * np.stack([peer, audit], axis=2)
        books.observe(history)
        return super()._cuts(books, history)


def _pair_laws() -> Floats:
    """[K, d, d] the law of every ordered pair of judges."""
    counts = shipped_triples().counts
    pairs = np.concatenate([counts.sum(axis) for axis in (1, 2, 3)])
    pairs = np.unique(np.concatenate([pairs, pairs.swapaxes(1, 2)]), axis=0)
    return normalized(pairs.astype(float), (1, 2))


def main(episodes: int | None = None, jobs: int = -1) -> None:
    plan = plans_for("3", ["judges"], episodes)["judges"]
    honest, cheat = run_entries([Entry(each, plan) for each in (Prober, LookUp)], jobs)
    print(amount(honest.difference(cheat)), f"of {honest.penalized_regret.mean():,.0f}")


if __name__ == "__main__":
    main()
