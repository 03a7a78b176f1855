"""The classical peer-prediction mechanisms, each given a scale and a shift that suit the data."""

from abc import abstractmethod
from functools import partial
from typing import Any

import numpy as np

from dram_gym import History, Mechanism
from dram_gym.game.incentives import report_values
from dram_gym.game.rules import or_fact_checking
from dram_gym.support import checks
from dram_gym.support.arrays import Floats, Ints, diagonal, normalized

from ..fact_checking import FactChecking

_STANDARD_ERRORS, _SHORT_WARM_START = 5.0, 300  # With `shrink`; chosen on training seeds.


class Classical(FactChecking):
    """A classical score, which its authors define only up to a positive scale and a shift.

    After a warm start of fact-checking, both are refitted in every step so that, on the estimated
    law, truth pays (1 + headroom) x c and the best shirk pays 0. Nothing is certified.

    Args:
        env: the environment.
        warm_start: the rounds of reports to collect first: 5,000, or with `shrink` 300.
        headroom: the share of c by which truth beats shirking and abstaining, on the estimate:
            0.25. With `shrink` it is a number of standard errors: 5.
        shrink: whether the headroom shrinks as data arrives. It then also allows for the drift,
            lies and precision that the rules announce.
    """

    audit_rate = 0.0

    def __init__(
        self,
        env: Any,
        *,
        warm_start: int | None = None,
        headroom: float | None = None,
        shrink: bool = False,
    ) -> None:
        super().__init__(env)
        self.shrink = checks.as_flag("shrink", shrink)
        if warm_start is None:
            warm_start = _SHORT_WARM_START if self.shrink else 5000
        if headroom is None:
            headroom = _STANDARD_ERRORS if self.shrink else 0.25
        self.warm_start = checks.as_count("warm_start", warm_start)
        self.headroom = checks.as_number("headroom", headroom)

    @abstractmethod
    def _score(self, joint: Floats) -> Floats:
        """The score by (report, reference's report), from the [..., d, d] estimated law."""

    def epoch(self, history: History) -> Ints:
        return np.where(history.arrived < self.warm_start, 0, history.round)

    def design(self, history: History) -> Mechanism:
        peer = normalized(history.pair_counts, (-1, -2))
        audit = normalized(history.audit_counts, (-1, -2))
        score, ready = self._score(peer), history.arrived >= self.warm_start
        if self.shrink:
            rewards = self._just_enough(score, history)
            return or_fact_checking(self.rules, rewards, ready, self.audit_rate)
        values = report_values((1 - self.audit_rate) * peer + self.audit_rate * audit, score)
        shirking = values.sum(-2).max(-1)[..., None, None]
        gain = diagonal(values).sum(-1)[..., None, None] - shirking
        scale = (1 + self.headroom) * self.rules.cost / np.where(gain > 0, gain, np.nan)
        return or_fact_checking(self.rules, scale * (score - shirking), ready, self.audit_rate)

    def _just_enough(self, score: Floats, history: History) -> Floats:
        """The least scale and shift at which truth's pay, and its gain over each shirk, cover c."""
        needed = self.rules.cost + self.rules.quantal_margin
        score = np.broadcast_to(score, history.pair_counts.shape)
        over_shirks = [
            self._at_least(score - score[..., [z], :], history) for z in range(score.shape[-1])
        ]
        gain = np.min(over_shirks, axis=0)
        scale = needed / np.where(gain > 0, gain, np.nan)
        return needed + scale * (score - self._at_least(score, history))

    def _at_least(self, amounts: Floats, history: History) -> Floats:
        """[..., 1, 1] the mean of [..., d, d] amounts, less the headroom and the most drift."""
        cells = partial(np.sum, axis=(-1, -2), keepdims=True)
        least = -self.rules.max_shift * np.ptp(amounts, axis=(-1, -2), keepdims=True)
        for share, counts in (
            (1 - self.audit_rate, history.pair_counts),
            (self.audit_rate, history.audit_counts),
        ):
            law = normalized(counts, (-1, -2))
            mean = cells(law * amounts)
            error = np.sqrt(cells(law * (amounts - mean) ** 2) / np.maximum(cells(counts), 1))
            least = least + share * (mean - self.headroom * error)
        return least
