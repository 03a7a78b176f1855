"""The peer-prediction method with a quadratic score, a classical mechanism."""

from dram_gym.support.arrays import Floats, normalized

from .common.classical import Classical


class QuadraticScore(Classical):
    """Score the belief that a report implies against the peer's report, by the quadratic rule.

    Miller, Resnick and Zeckhauser, "Eliciting Informative Feedback: The Peer-Prediction Method".
    """

    def _score(self, joint: Floats) -> Floats:
        beliefs = normalized(joint)
        return 2 * beliefs - (beliefs**2).sum(-1, keepdims=True)
