"""Reference principals for dram-gym, one to a file."""

from pathlib import Path

from dram_gym_baselines.certified import Certified
from dram_gym_baselines.correlated_agreement import CorrelatedAgreement
from dram_gym_baselines.dram import DRAM
from dram_gym_baselines.dram_plus import DRAMPlus
from dram_gym_baselines.fact_checking import FactChecking
from dram_gym_baselines.fixed import Fixed
from dram_gym_baselines.gold_only import GoldOnly
from dram_gym_baselines.learned.equivariant import Learned
from dram_gym_baselines.learned.policy import load_run
from dram_gym_baselines.learned.saved import load_saved
from dram_gym_baselines.naive_lp import NaiveLP
from dram_gym_baselines.oracle import Oracle
from dram_gym_baselines.output_agreement import OutputAgreement
from dram_gym_baselines.peer_truth_serum import PeerTruthSerum
from dram_gym_baselines.plug_in import PlugIn
from dram_gym_baselines.prober import Prober
from dram_gym_baselines.quadratic_score import QuadraticScore
from dram_gym_baselines.second_name import answer_import
from dram_gym_baselines.spot_checking import SpotChecking
from dram_gym_baselines.tagger import Tagger

if __name__ == "baselines":  # Only in a checkout; a wheel has a file for this.
    answer_import(Path(__file__).resolve().parents[1])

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
    "PlugIn",
    "Prober",
    "QuadraticScore",
    "SpotChecking",
    "Tagger",
    "load_run",
    "load_saved",
]
