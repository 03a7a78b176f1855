"""Reference principals for dram-gym."""

from .certified import Certified, GoldOnly
from .classical import (
    CorrelatedAgreement,
    OutputAgreement,
    PeerTruthSerum,
    QuadraticScore,
    SpotChecking,
)
from .dram import DRAM
from .dram_plus import DRAMPlus
from .fact_checking import FactChecking
from .fixed import Fixed
from .learned.equivariant import Learned
from .learned.policy import load_run
from .learned.saved import load_saved
from .naive_lp import NaiveLP
from .oracle import Oracle

__all__ = [
    "DRAM",
    "Certified",
    "CorrelatedAgreement",
    "DRAMPlus",
    "FactChecking",
    "Fixed",
    "GoldOnly",
    "Learned",
    "NaiveLP",
    "Oracle",
    "OutputAgreement",
    "PeerTruthSerum",
    "QuadraticScore",
    "SpotChecking",
    "load_run",
    "load_saved",
]
