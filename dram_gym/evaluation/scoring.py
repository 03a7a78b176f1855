"""A score that weighs scenarios alike.

With R for mean penalized regret in one scenario, a principal's share there is

    share = max(FLOOR, (R - the oracle's R) / (fact-checking's R - the oracle's R)),

and its score is the geometric mean of its shares. Lower is better.
"""

import zlib
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from dram_gym.evaluation.runs import Runs
from dram_gym.evaluation.statistics import Estimate
from dram_gym.support.arrays import Floats

ZERO, UNIT = "oracle", "fact-checking"
# One share of 0 would make the score 0. This is a few times below Certified's best shares.
FLOOR = 1e-3
TIER_LIMIT = 0.01
"""The share of episodes with a violation, or of reports lost, past which a rank is in tier two."""
_RESAMPLES = 2000
_AT_ONCE = 50  # Resamples; all of them might not fit in memory.


class Share(NamedTuple):
    """A floored share, and its [B] values in the bootstrap's resamples."""

    value: float
    resampled: Floats

    def estimate(self) -> Estimate:
        """With the 95% percentile interval, which is NaN if any resample has no share."""
        return Estimate(self.value, *map(float, np.quantile(self.resampled, [0.025, 0.975])))


def shares_in(scenario: str, rows: Mapping[str, Runs]) -> dict[str, Share]:
    """Every principal's share but the oracle's.

    A resample draws episodes, the same for all principals, and a principal's runs, the same in all
    scenarios. It depends on no other principal's presence.
    """
    if missing := [name for name in (ZERO, UNIT) if name not in rows]:
        raise ValueError(f"{scenario!r} needs the results of {missing[0]!r}, which sets the scale")
    for each in rows.values():
        each.difference(rows[ZERO].results[0])  # Refuses results that cannot be paired.
    zero = rows[ZERO].stack("penalized_regret").mean(0)
    excess = {name: each.stack("penalized_regret") - zero for name, each in rows.items()}
    return shares_of(scenario, excess)


def shares_of(scenario: str, excess: Mapping[str, Floats]) -> dict[str, Share]:
    """As `shares_in`, from each principal's [R, E] penalized regrets less the oracle's."""
    if not (unit := excess[UNIT].mean()) > 0:
        raise ValueError(
            f"fact-checking is as good as the oracle in these episodes of {scenario!r}, so there "
            "is no scale to score on; play more episodes, or leave that scenario out"
        )
    means = _resampled_means(excess, _seed_of(scenario))
    units = np.where((means[UNIT] > 0) & (excess[UNIT].shape[1] > 1), means[UNIT], np.nan)
    return {
        name: Share(max(float(each.mean() / unit), FLOOR), np.maximum(means[name] / units, FLOOR))
        for name, each in excess.items()
        if name != ZERO
    }


def score_of(shares: Sequence[Share]) -> Estimate:
    """The geometric mean of one principal's shares in several scenarios."""
    value, resampled = (np.exp(np.log(part).mean(0)) for part in zip(*shares, strict=True))
    return Share(float(value), resampled).estimate()


def ratio_of(ours: Sequence[Share], theirs: Sequence[Share]) -> Estimate:
    """One score over another. The interval is paired: both are resampled on the same episodes."""
    pairs = zip(ours, theirs, strict=True)
    return score_of([Share(a.value / b.value, a.resampled / b.resampled) for a, b in pairs])


def _resampled_means(blocks: Mapping[str, Floats], seed: int) -> dict[str, Floats]:
    """[B] each [R, E] block's means over resampled runs and episodes."""
    episodes, rng = blocks[UNIT].shape[1], np.random.default_rng([1, seed])
    stacked = np.vstack(list(blocks.values()))
    draws = (
        rng.integers(episodes, size=(_AT_ONCE, episodes)) for _ in range(_RESAMPLES // _AT_ONCE)
    )
    by_run = np.hstack([stacked[:, each].mean(2) for each in draws]).T
    ends = np.cumsum([len(block) for block in blocks.values()])
    means = {}
    for name, own in zip(blocks, np.split(by_run, ends[:-1], axis=1), strict=True):
        runs = np.random.default_rng(_seed_of(name)).integers(own.shape[1], size=own.shape)
        means[name] = np.take_along_axis(own, runs, axis=1).mean(1)
    return means


def _seed_of(name: str) -> int:
    return zlib.crc32(name.encode(errors="replace"))
