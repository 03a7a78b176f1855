"""A suite's two tracks, and where a principal stands in each.

In the **truthful** track the cost is known. A principal is truthful if at most 1% of its episodes
have a violation in each task, and

    score = the geometric mean of its shares + (its worst task's violating episodes - 1%, or 0).

The second term lies outside the mean, so that no task can be given up cheaply.

In the **search** track costs are hidden, and finding one needs refusals. The score is the geometric
mean of the shares alone, and a principal must lose at most 1% of the reports in each task.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

from dram_gym.evaluation.naming import TEST_MARK
from dram_gym.evaluation.runs import Runs
from dram_gym.evaluation.scoring import LEAST_SHARE, TOLERANCE, Share, score_of
from dram_gym.evaluation.statistics import Estimate, rate_estimate
from dram_gym.game.revealing import SIGHTS

TRUTHFUL, SEARCH = TRACKS = "truthful", "search"
LIMITED = {TRUTHFUL: "violated", SEARCH: "untruthful_share"}
"""The figure of `Results` whose mean must not pass 1% in any task of a track."""


class Standing(NamedTuple):
    """One principal in one track.

    Attributes:
        score: lower is better.
        worst: its largest mean of the track's limited figure.
        fair: whether it played without sight of the law, the gaps or the costs, and was not
            trained on test data.
    """

    score: Estimate
    worst: float
    fair: bool

    @property
    def within_limit(self) -> bool:
        """Whether it is truthful; or in a search, whether it keeps the reports."""
        return self.worst <= TOLERANCE + 1e-12

    @property
    def ranked(self) -> bool:
        """Whether it is listed first, with a rank."""
        return self.within_limit and self.fair


def track_of(keywords: Mapping[str, object]) -> str:
    """That of a game, given all its keywords."""
    return SEARCH if keywords.get("hidden_costs") else TRUTHFUL


def standing(track: str, played: Mapping[str, Runs], shares: Mapping[str, Share]) -> Standing:
    """From a principal's runs and its share in each of the track's tasks."""
    score = score_of([shares[task] for task in played])
    figures = [runs.stack(LIMITED[track]) for runs in played.values()]
    if track == TRUTHFUL:
        rates = zip(*map(rate_estimate, figures), strict=True)
        excess, least, most = (max(max(ends) - TOLERANCE, 0) for ends in rates)
        mean = score.mean + excess
        below = math.hypot(score.mean - score.low, excess - least)
        above = math.hypot(score.high - score.mean, most - excess)
        score = Estimate(mean, max(mean - below, LEAST_SHARE), mean + above)
    claims = [claim for runs in played.values() for claim in (runs.told or "").split("; ")]
    fair = not any(claim.startswith(SIGHTS) or TEST_MARK in claim for claim in claims)
    return Standing(score, max(float(each.mean()) for each in figures), fair)
