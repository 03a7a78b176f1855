"""Output agreement, a classical mechanism."""

import numpy as np

from dram_gym.support.arrays import Floats

from .common.classical import Classical


class OutputAgreement(Classical):
    """Pay for matching the peer (von Ahn and Dabbish, "Labeling Images with a Computer Game")."""

    def _score(self, joint: Floats) -> Floats:
        return np.eye(joint.shape[-1])
