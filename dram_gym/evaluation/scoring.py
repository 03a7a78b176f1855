"""A score that weighs scenarios alike.

With R for mean penalized regret in one scenario, a principal's share there is

    share = max(LEAST_SHARE, (R - the oracle's R) / (fact-checking's R - the oracle's R)),

and its score is the geometric mean of its shares. Lower is better.

An interval has two parts, which are added in squares on a log scale. That for new episodes comes
from a bootstrap. That for new training runs is Student's, as for a mean: a bootstrap of three runs
would be less than half as wide as it should be.
"""

import math
import zlib
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from dram_gym.evaluation.runs import Runs
from dram_gym.evaluation.statistics import Estimate, half_width
from dram_gym.support.arrays import Floats

ZERO, UNIT = "oracle", "fact-checking"
LEAST_SHARE = 1e-4  # One share of 0 would make the score 0.
TOLERANCE = 0.01
"""The share of episodes with a violation, or of reports lost, that a principal is allowed."""
_RESAMPLES = 2000
_AT_ONCE = 50  # Resamples; all of them might not fit in memory.


class Share(NamedTuple):
    """A share, raised to the least that counts.

    Attributes:
        value: the share of the runs' mean.
        resampled: [B] its values in the bootstrap's resamples of episodes.
        effects: for each principal behind it, [R] by what part of the value each run differs.
        least_share: the least that it can be.
    """

    value: float
    resampled: Floats
    effects: tuple[Floats, ...] = ()
    least_share: float = 0.0

    def estimate(self) -> Estimate:
        """With its 95% interval, which is NaN if any resample has no share."""
        ends = np.quantile(self.resampled, [0.025, 0.975])
        if over_runs := math.hypot(*(half_width(each) for each in self.effects if len(each) > 1)):
            reach = np.hypot(np.log(ends / self.value), over_runs)
            ends = np.maximum(self.value * np.exp([-1, 1] * reach), self.least_share)
        return Estimate(self.value, *map(float, ends))


def shares_in(
    scenario: str, rows: Mapping[str, Runs], least_share: float = LEAST_SHARE
) -> dict[str, Share]:
    """Every principal's share but the oracle's.

    A resample draws episodes, the same for all principals. It depends on no other's presence.
    """
    if missing := [name for name in (ZERO, UNIT) if name not in rows]:
        raise ValueError(f"{scenario!r} needs the results of {missing[0]!r}, which sets the scale")
    for each in rows.values():
        each.difference(rows[ZERO].results[0])  # Refuses results that cannot be paired.
    zero = rows[ZERO].stack("penalized_regret").mean(0)
    excess = {name: each.stack("penalized_regret") - zero for name, each in rows.items()}
    return shares_of(scenario, excess, least_share)


def shares_of(
    scenario: str, excess: Mapping[str, Floats], least_share: float = LEAST_SHARE
) -> dict[str, Share]:
    """As `shares_in`, from each principal's [R, E] penalized regrets less the oracle's."""
    if not (unit := excess[UNIT].mean()) > 0:
        raise ValueError(
            f"fact-checking is as good as the oracle in these episodes of {scenario!r}, so there "
            "is no scale to score on; play more episodes, or leave that task out"
        )
    means = _resampled_means(excess, _seed_of(scenario))
    units = np.where((means[UNIT] > 0) & (excess[UNIT].shape[1] > 1), means[UNIT], np.nan)
    shares = {}
    for name in [each for each in excess if each != ZERO]:
        value = max(float(excess[name].mean() / unit), least_share)
        by_run = np.maximum(excess[name].mean(1) / unit, least_share)
        effects = (by_run - by_run.mean()) / value
        shares[name] = Share(
            value, np.maximum(means[name] / units, least_share), (effects,), least_share
        )
    return shares


def score_of(shares: Sequence[Share]) -> Estimate:
    """The geometric mean of one principal's shares in several scenarios, with the same runs."""
    values, resampled, effects, least_shares = zip(*shares, strict=True)
    value, resamples = (np.exp(np.log(part).mean(0)) for part in (values, resampled))
    by_run = tuple(np.mean(each, axis=0) for each in zip(*effects, strict=True))
    return Share(float(value), resamples, by_run, min(least_shares)).estimate()


def ratio_of(ours: Sequence[Share], theirs: Sequence[Share]) -> Estimate:
    """One score over another. The interval is paired: both are resampled on the same episodes."""
    return score_of(
        [
            Share(a.value / b.value, a.resampled / b.resampled, a.effects + b.effects)
            for a, b in zip(ours, theirs, strict=True)
        ]
    )


def _resampled_means(blocks: Mapping[str, Floats], seed: int) -> dict[str, Floats]:
    """[B] each [R, E] block's means over resampled episodes."""
    episodes, rng = blocks[UNIT].shape[1], np.random.default_rng([1, seed])
    stacked = np.stack([block.mean(0) for block in blocks.values()])
    draws = (
        rng.integers(episodes, size=(_AT_ONCE, episodes)) for _ in range(_RESAMPLES // _AT_ONCE)
    )
    return dict(zip(blocks, np.hstack([stacked[:, each].mean(2) for each in draws]), strict=True))


def _seed_of(name: str) -> int:
    return zlib.crc32(name.encode(errors="replace"))
