"""Reference principals for dram-gym, one to a file."""

from dram_gym.support.aliases import alias

# Other projects have a `baselines` too, so these modules are loaded once, under a name of our own.
if __name__ == "baselines":
    alias("baselines", "dram_gym_baselines")
else:  # Release 0.2's launcher script looks for the command here.
    alias("dram_gym_baselines.cli", "dram_gym.cli")

from .certified import Certified
from .correlated_agreement import CorrelatedAgreement
from .dram import DRAM
from .dram_plus import DRAMPlus
from .explorer import Explorer
from .fact_checking import FactChecking
from .fixed import Fixed
from .gold_only import GoldOnly
from .learned.equivariant import Learned
from .learned.policy import load_run
from .learned.saved import load_saved
from .naive_lp import NaiveLP
from .oracle import Oracle
from .output_agreement import OutputAgreement
from .peer_truth_serum import PeerTruthSerum
from .plug_in import PlugIn
from .prober import Prober
from .quadratic_score import QuadraticScore
from .spot_checking import SpotChecking

__all__ = [
    "DRAM",
    "Certified",
    "CorrelatedAgreement",
    "DRAMPlus",
    "Explorer",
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
    "load_run",
    "load_saved",
]
