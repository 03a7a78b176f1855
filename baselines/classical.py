"""The classical peer-prediction mechanisms, each given a scale and a shift that suit the data."""

from abc import abstractmethod
from typing import Any

import numpy as np

from dram_gym import History, Mechanism
from dram_gym.game.incentives import report_values
from dram_gym.game.rules import or_fact_checking
from dram_gym.support import checks
from dram_gym.support.arrays import Floats, Ints, diagonal, normalized

from .fact_checking import FactChecking


class Classical(FactChecking):
    """A classical score, which its authors define only up to a positive scale and a shift.

    After a warm start of fact-checking, both are refitted in every step so that, on the estimated
    law, truth pays (1 + headroom) x c and the best shirk pays 0. Nothing is certified.

    Args:
        env: the environment.
        warm_start: the rounds of reports to collect first.
        headroom: the share of c by which truth beats shirking and abstaining, on the estimate.
    """

    audit_rate = 0.0

    def __init__(self, env: Any, *, warm_start: int = 5000, headroom: float = 0.25) -> None:
        super().__init__(env)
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
        score = self._score(peer)
        values = report_values((1 - self.audit_rate) * peer + self.audit_rate * audit, score)
        shirking = values.sum(-2).max(-1)[..., None, None]
        gain = diagonal(values).sum(-1)[..., None, None] - shirking
        scale = (1 + self.headroom) * self.rules.cost / np.where(gain > 0, gain, np.nan)
        ready = history.arrived >= self.warm_start
        return or_fact_checking(self.rules, scale * (score - shirking), ready, self.audit_rate)


class OutputAgreement(Classical):
    """Pay for matching the peer (von Ahn and Dabbish, "Labeling Images with a Computer Game")."""

    def _score(self, joint: Floats) -> Floats:
        return np.eye(joint.shape[-1])


class PeerTruthSerum(Classical):
    """Pay 1 / q(z) for matching the peer on z, where q holds the peer's past report frequencies.

    Faltings, Jurca and Radanovic, "Peer Truth Serum: Incentives for Crowdsourcing Measurements and
    Opinions".
    """

    def _score(self, joint: Floats) -> Floats:
        frequencies = joint.sum(-2, keepdims=True)
        return np.eye(joint.shape[-1]) / np.where(frequencies > 0, frequencies, np.inf)


class CorrelatedAgreement(Classical):
    """Pay for a pair of reports that is likelier than chance, less what that pays by chance.

    Shnayder, Agarwal, Frongillo and Parkes, "Informed Truthfulness in Multi-Task Peer Prediction".
    """

    def _score(self, joint: Floats) -> Floats:
        own, peer = joint.sum(-1, keepdims=True), joint.sum(-2, keepdims=True)
        correlated = joint > own * peer
        return correlated - (correlated * peer).sum(-1, keepdims=True)


class QuadraticScore(Classical):
    """Score the belief that a report implies against the peer's report, by the quadratic rule.

    Miller, Resnick and Zeckhauser, "Eliciting Informative Feedback: The Peer-Prediction Method".
    """

    def _score(self, joint: Floats) -> Floats:
        beliefs = normalized(joint)
        return 2 * beliefs - (beliefs**2).sum(-1, keepdims=True)


class SpotChecking(OutputAgreement):
    """Pay for matching the truth in a constant share of the rounds, and the peer in the rest.

    Gao, Wright and Leyton-Brown, "Incentivizing Evaluation via Limited Access to Ground Truth".

    Args:
        env: the environment.
        audit_rate: that share.
        warm_start: as for the other classical principals, and so is `headroom`.
    """

    def __init__(
        self, env: Any, *, audit_rate: float = 0.1, warm_start: int = 5000, headroom: float = 0.25
    ) -> None:
        super().__init__(env, warm_start=warm_start, headroom=headroom)
        self.audit_rate = checks.as_number("audit_rate", audit_rate, 0, 1)
