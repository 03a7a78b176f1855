"""Several runs of one method, such as its training seeds, scored on the same episodes."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dram_gym.evaluation.naming import game_name
from dram_gym.evaluation.results import RATES, SUMMARY, Results, same_game, same_laws
from dram_gym.evaluation.seeds import seed_name
from dram_gym.evaluation.statistics import Estimate, crossed_estimate, rate_estimate


class Runs:
    """The results of R runs on the same E episodes, with intervals over both.

    Args:
        results: each run's `Results`, from `evaluate` with the same game, episodes and seed.
            Copies are refused, since they would make the intervals too narrow.
    """

    def __init__(self, results: Iterable[Results]) -> None:
        self.results = tuple(results)
        if not self.results or not all(isinstance(each, Results) for each in self.results):
            raise TypeError(f"expected one or more Results from evaluate, not {self.results!r}")
        for other in self.results[1:]:
            self.results[0].difference(other)  # Refuses results that cannot be paired.
        self._check()

    def _check(self) -> None:
        refuse_copies([self])

    def __len__(self) -> int:
        return len(self.results)

    @property
    def episodes(self) -> int:
        """E."""
        return self.results[0].episodes

    @property
    def told(self) -> str | None:
        """All that any run knew of the hidden instance; None if nothing."""
        return all_told(each.told for each in self.results)

    def stack(self, figure: str) -> NDArray[Any]:
        """[R, E, ...] the array of that name in `Results`."""
        return np.stack([getattr(each, figure) for each in self.results])

    def median(self) -> float:
        """The median penalized regret, over every episode of every run."""
        return float(np.median(self.stack("penalized_regret")))

    def summary(self) -> dict[str, Estimate]:
        """As `Results.summary`. A figure counts in the episodes where every run has it."""
        summary = self.results[0].summary()
        return summary if len(self) == 1 else {name: self._estimate(name) for name in summary}

    def difference(self, other: Results) -> Estimate:
        """Penalized regret minus another principal's, paired by episode."""
        self.results[0].difference(other)
        return crossed_estimate(self.stack("penalized_regret") - other.penalized_regret)

    def _estimate(self, name: str) -> Estimate:
        values = self.stack(SUMMARY[name]).astype(float)
        if name in RATES:
            return rate_estimate(values)
        values = values[:, ~np.isnan(values).any(0)]
        return crossed_estimate(values) if values.size else Estimate(np.nan, np.nan, np.nan)


class TaskRuns(Runs):
    """Those of one task of a suite, where runs that differ elsewhere may share a policy."""

    def _check(self) -> None:
        pass


def refuse_copies(played: Sequence[Runs]) -> None:
    """Refuse two runs that have the same figures in every episode of all these games."""
    seen: dict[bytes, int] = {}
    for run, results in enumerate(zip(*(each.results for each in played), strict=True), 1):
        arrays = (
            getattr(each, name).astype(float) for each in results for name in SUMMARY.values()
        )
        if (first := seen.setdefault(b"".join(each.tobytes() for each in arrays), run)) != run:
            raise ValueError(
                f"runs {first} and {run} of {results[0].principal} are copies: every figure is the "
                "same. They would make the interval too narrow, so give each run once"
            )


Scored = Results | Runs | Iterable[Results]
"""What makes one row of a table, or one line of a plot."""


def as_runs(scored: Scored) -> Runs:
    """One principal's results are a single run."""
    if isinstance(scored, Runs):
        return scored
    if hasattr(scored, "score"):
        raise TypeError(
            "pass the answers of run_suite to tables.leaderboard, or one task's `results` here"
        )
    return Runs([scored] if isinstance(scored, Results) else scored)


def all_told(told: Iterable[str | None]) -> str | None:
    """Each distinct thing that was told, once."""
    return "; ".join(dict.fromkeys(filter(None, told))) or None


def describe(rows: Mapping[str, Runs]) -> str:
    """The game that all the rows played, and in how many episodes. Mixed games are refused."""
    played = [each.results[0] for each in rows.values()]
    settings = [each.settings for each in played]
    games = list(dict.fromkeys(game_name(each["env"], each["keywords"]) for each in settings))
    alike = (
        same_game(settings[0], each.settings) and same_laws(played[0], each) for each in played
    )
    if not (played and all(alike)):
        found = " and ".join(games) or "none"
        found += ", with other instances or agents" * (len(games) == 1)
        raise ValueError(f"a table or plot shows the results of one game, but these are of {found}")
    counts = " or ".join(f"{n:,}" for n in sorted({each.episodes for each in rows.values()}))
    seeds = " or ".join(sorted({seed_name(each["stream"], each["seed"]) for each in settings}))
    return f"{games[0]}, {counts} episodes, {seeds}"
