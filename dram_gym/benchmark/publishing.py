"""The published rows of the standard suite, which ship with the package, one to a file.

To stay small, a row has no curves. Its regrets are float32, and its other figures have three
digits. Only the oracle's row has the checksums of the laws.
"""

from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from dram_gym.benchmark.answers import SuiteResults
from dram_gym.benchmark.suites import STANDARD, SUITES
from dram_gym.envs.settings import Settings
from dram_gym.evaluation import results as stored
from dram_gym.evaluation.plan import Plan
from dram_gym.evaluation.results import SUMMARY, Results
from dram_gym.evaluation.scoring import UNIT, ZERO
from dram_gym.support import storage
from dram_gym.support.arrays import frozen

FOLDER = Path(__file__).parents[1] / "data" / "published"
_FORMAT, _VERSION = "dram-gym-published", 1
_EXACT = "penalized_regret", "regret"
Row = Sequence[Mapping[str, Results]]
"""For each run, its results by task."""


def published() -> dict[str, list[SuiteResults]]:
    """The standard suite's published rows, by their names in the command, without playing them.

    Each has an answer for each training seed. Their `Results` have every episode's figures, most
    of them to three digits, but no curves.

    Examples:
        >>> (certified,) = published()["certified"]
        >>> certified.truthful, f"{float(certified.score):.3f}"
        (True, '0.005')
    """
    scale = {
        task: {name: published_row(name)[0][task] for name in (ZERO, UNIT)}
        for task in SUITES[STANDARD]
    }
    return {
        name: [
            SuiteResults(dict(run), {t: scale[t] for t in run}, 0) for run in published_row(name)
        ]
        for name in published_names()
        if name != ZERO
    }


def published_names() -> list[str]:
    """Those of the rows, and the oracle's."""
    return sorted(path.stem for path in FOLDER.glob("*.npz"))


def is_published(task: str, plan: Plan) -> bool:
    """Whether these are the very episodes of the published rows."""
    ours = plan.settings() | {"game": plan.game}
    theirs = published_row(ZERO)[0][task].settings if task in SUITES[STANDARD] else {}
    return all(ours[key] == theirs.get(key) for key in ("episodes", "first_seed", "game"))


@cache
def published_row(name: str) -> Row:
    """One row. Its arrays are shared, so they are read-only."""
    data = storage.read_archive(path := FOLDER / f"{name}.npz", _FORMAT)
    with storage.parsing(str(path), data, _FORMAT, _VERSION):
        return [
            {task: _expanded(header, data, (r, t)) for t, (task, header) in enumerate(run.items())}
            for r, run in enumerate(data["runs"])
        ]


def write_row(name: str, row: Row) -> None:
    """Publish a row."""
    arrays: dict[str, Any] = {}
    for figure in (*SUMMARY.values(), *["law_checksum"] * (name == ZERO)):
        values = np.array([[getattr(each, figure) for each in run.values()] for run in row])
        if values.dtype == np.float64 and figure != "law_checksum":
            values = values.astype(np.float32)
            if figure not in _EXACT:  # Zeros in the low bits take no room.
                fraction, exponent = np.frexp(values)
                values = np.ldexp(np.round(fraction * 2048) / 2048, exponent)
        arrays[figure] = values
    runs = [{task: stored.as_data(each)[0] for task, each in run.items()} for run in row]
    header = {"format": _FORMAT, "version": _VERSION, "runs": runs}
    storage.write_archive(FOLDER / f"{name}.npz", header, arrays, overwrite=True)
    published_row.cache_clear()


def _expanded(header: dict[str, Any], data: dict[str, Any], at: tuple[int, int]) -> Results:
    """Each curve has only its last point."""
    own = {name: data[name][at] for name in (*SUMMARY.values(), "law_checksum") if name in data}
    own = {k: frozen(v.astype(float) if v.dtype == np.float32 else v) for k, v in own.items()}
    curves = {
        "regret_curve": own["regret"][:, None],
        "penalized_curve": own["penalized_regret"][:, None],
    }
    described = {key: header[key] for key in ("principal", "told", "settings", "versions")}
    return Results(**described, **own, **curves, rounds=np.array([Settings().horizon]))
