"""What the shipped judges' tables are worth to a cheat: python -m baselines.experiments.lookup

The cheat is `Prober`, given the counts of the pair of judges that best matches each of its own.
"""

from functools import partial
from typing import Any

import numpy as np

from dram_gym import History
from dram_gym.benchmark.entries import plans_for
from dram_gym.envs.judges import shipped_triples
from dram_gym.evaluation.parallel import Entry, run_entries
from dram_gym.evaluation.plan import Plan
from dram_gym.evaluation.tables import Table, amount
from dram_gym.probing.books import Books
from dram_gym.probing.offers import PEERS
from dram_gym.support.arrays import Floats, normalized

from ..prober import Prober

_MATCH_AFTER = 300, 1000  # Rounds of data. An early match saves more, but is sometimes wrong.
_TRUST = {"as 4,420 rounds of data": 4420, "as the law itself": 10**8}


class LookUp(Prober):
    """Once it has `after` rounds of data, it counts the matching table as `rounds` more."""

    told = "the shipped judges' tables"

    def __init__(self, env: Any, rounds: int, after: int) -> None:
        super().__init__(env)
        self._rounds, self._after, self._laws = rounds, after, _pair_laws()

    def _cuts(self, books: Books, history: History) -> Floats:
        counts, laws = books.proven.counts[:, :, PEERS], self._laws
        seen = counts.sum((-1, -2)).min(-1)
        due = (seen >= self._after) & (seen <= history.arrived)
        peer = laws[np.einsum("enxr,kxr->enk", counts[due], np.log(laws + 1e-9)).argmax(-1)]
        audit = peer.sum(-1, keepdims=True) * np.eye(peer.shape[-1])
        for known in (books.now, books.proven):
            known.counts[due] += self._rounds * np.stack([peer, audit], axis=2)
        books.observe(history)
        return super()._cuts(books, history)


def _pair_laws() -> Floats:
    """[K, d, d] the law of every ordered pair of judges."""
    counts = shipped_triples().counts
    pairs = np.concatenate([counts.sum(axis) for axis in (1, 2, 3)])
    pairs = np.unique(np.concatenate([pairs, pairs.swapaxes(1, 2)]), axis=0)
    return normalized(pairs.astype(float), (1, 2))


def main(episodes: int | None = None, jobs: int = -1) -> None:
    suite = plans_for("3", ["judges"], episodes)["judges"]
    keywords = suite.keywords | {"instance": "judges"}
    plans = suite, Plan.of(suite.env_id, suite.parts[-1].stop, suite.seed, keywords, suite.stream)
    field: dict[str, Any] = {"no table": Prober} | {
        f"{trust}, after {after:,}": partial(LookUp, rounds=rounds, after=after)
        for trust, rounds in _TRUST.items()
        for after in _MATCH_AFTER
    }
    rows = [[name] for name in field]
    for plan in plans:
        played = run_entries([Entry(each, plan) for each in field.values()], jobs)
        for row, each in zip(rows, played, strict=True):
            row += [amount(each.summary()["penalized_regret"]), amount(played[0].difference(each))]
    header = ["takes the table", "suite 3's judges", "its gain", "without resampling", "its gain"]
    print(Table(header, rows).markdown())


if __name__ == "__main__":
    main()
