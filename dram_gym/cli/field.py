"""Who has a row in a benchmark, and which of them need not be played."""

from typing import NamedTuple

from dram_gym.benchmark import fingerprints
from dram_gym.benchmark.entries import Entrant
from dram_gym.benchmark.publishing import published_names, published_row
from dram_gym.benchmark.suites import STANDARD
from dram_gym.cli.catalogue import PRINCIPALS, entrants
from dram_gym.evaluation.scoring import UNIT, ZERO

_CLASSICAL = (
    *("output-agreement", "peer-truth-serum", "correlated-agreement"),
    *("quadratic-score", "spot-checking"),
)
_SEARCHERS = "prober", "tagger"  # Suite 2 hides no costs.
_STANDARD_FIELD = "dram", "dram-plus", "naive-lp", "certified", "plug-in", "tagger"


class Field(NamedTuple):
    """Each row's runs; which names stand for what; and the rows that the user asked for."""

    rows: dict[str, list[Entrant]]
    stands_for: dict[str, str]
    asked_for: list[str]


def field_for(suite: str, listing: str | None, with_published: bool = False) -> Field:
    """By default, the suite's baselines.

    On the published episodes, a published row is read and not played. If the listing names none
    of those rows, all of them join it.
    """
    names = published_names() if with_published else []
    ready = {
        name: [Entrant(run, fingerprints.of_data(name), "published") for run in published_row(name)]
        for name in names
    }
    if listing is None:
        everybody = [name for name in PRINCIPALS if suite != "2" or name not in _SEARCHERS]
        listing = ",".join(names or (_STANDARD_FIELD if suite == STANDARD else everybody))
    listed = entrants(listing, ready)
    # With one fixed headroom they would tie, whatever their shapes.
    stands_for = {name: f"{name}(shrink=true)" for name in listed if name in _CLASSICAL}
    listed |= {name: entrants(full)[full] for name, full in stands_for.items()}
    rows = entrants(f"{ZERO},{UNIT}", ready) | listed
    if not any(run.fingerprint == "published" for runs in listed.values() for run in runs):
        rows |= {name + " (published)" * (name in listed): runs for name, runs in ready.items()}
    return Field(rows, stands_for, [*listed])
