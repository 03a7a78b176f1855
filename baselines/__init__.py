"""Reference principals for dram-gym."""

from baselines.certified import Certified
from baselines.classical import (
    CorrelatedAgreement,
    OutputAgreement,
    PeerTruthSerum,
    QuadraticScore,
    SpotChecking,
)
from baselines.dram import DRAM
from baselines.dram_plus import DRAMPlus
from baselines.fact_checking import FactChecking
from baselines.learned.policy import load_run
from baselines.naive_lp import NaiveLP
from baselines.oracle import Oracle

__all__ = [
    "DRAM",
    "Certified",
    "CorrelatedAgreement",
    "DRAMPlus",
    "FactChecking",
    "NaiveLP",
    "Oracle",
    "OutputAgreement",
    "PeerTruthSerum",
    "QuadraticScore",
    "SpotChecking",
    "load_run",
]
