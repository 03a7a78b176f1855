"""Reference principals for dram-gym, one to a file."""

from typing import TYPE_CHECKING

from dram_gym.support.aliases import alias, alias_or_yield, lend

# Other projects have a `baselines` too, so these modules are loaded once, under a name of our own.
if __name__ == "baselines":
    alias_or_yield("baselines", "dram_gym_baselines", __file__)
else:  # Release 0.2's launcher script looks for the command here.
    alias("dram_gym_baselines.cli", "dram_gym.cli")

from dram_gym_baselines.certified import Certified
from dram_gym_baselines.correlated_agreement import CorrelatedAgreement
from dram_gym_baselines.dram import DRAM
from dram_gym_baselines.dram_plus import DRAMPlus
from dram_gym_baselines.fact_checking import FactChecking
from dram_gym_baselines.fixed import Fixed
from dram_gym_baselines.gold_only import GoldOnly
from dram_gym_baselines.learned.policy import load_run
from dram_gym_baselines.learned.saved import load_saved
from dram_gym_baselines.naive_lp import NaiveLP
from dram_gym_baselines.oracle import Oracle
from dram_gym_baselines.output_agreement import OutputAgreement
from dram_gym_baselines.peer_truth_serum import PeerTruthSerum
from dram_gym_baselines.quadratic_score import QuadraticScore
from dram_gym_baselines.spot_checking import SpotChecking

if TYPE_CHECKING:
    from dram_gym_baselines.explorer import Explorer
    from dram_gym_baselines.learned.equivariant import Learned
    from dram_gym_baselines.plug_in import PlugIn
    from dram_gym_baselines.prober import Prober
    from dram_gym_baselines.tagger import Tagger

# These are built on `dram_gym.guided`, so each loads when it is first asked for.
lend(globals(), "dram_gym_baselines.explorer", ["Explorer"])
lend(globals(), "dram_gym_baselines.learned.equivariant", ["Learned"])
lend(globals(), "dram_gym_baselines.plug_in", ["PlugIn"])
lend(globals(), "dram_gym_baselines.prober", ["Prober"])
lend(globals(), "dram_gym_baselines.tagger", ["Tagger"])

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
    "Tagger",
    "load_run",
    "load_saved",
]
