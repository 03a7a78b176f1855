"""Correlated agreement, a classical mechanism."""

from dram_gym.support.arrays import Floats

from .common.classical import Classical


class CorrelatedAgreement(Classical):
    """Pay for a pair of reports that is likelier than chance, less what that pays by chance.

    Shnayder, Agarwal, Frongillo and Parkes, "Informed Truthfulness in Multi-Task Peer Prediction".
    """

    def _score(self, joint: Floats) -> Floats:
        own, peer = joint.sum(-1, keepdims=True), joint.sum(-2, keepdims=True)
        correlated = joint > own * peer
        return correlated - (correlated * peer).sum(-1, keepdims=True)
