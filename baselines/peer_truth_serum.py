"""The peer truth serum, a classical mechanism."""

import numpy as np

from dram_gym.support.arrays import Floats

from .common.classical import Classical


class PeerTruthSerum(Classical):
    """Pay 1 / q(z) for matching the peer on z, where q holds the peer's past report frequencies.

    Faltings, Jurca and Radanovic, "Peer Truth Serum: Incentives for Crowdsourcing Measurements and
    Opinions".
    """

    def _score(self, joint: Floats) -> Floats:
        frequencies = joint.sum(-2, keepdims=True)
        return np.eye(joint.shape[-1]) / np.where(frequencies > 0, frequencies, np.inf)
