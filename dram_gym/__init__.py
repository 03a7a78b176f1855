"""dram-gym: a benchmark for learning incentive mechanisms. Importing it registers its ids."""

from importlib import metadata

from dram_gym import design, plots, tables, wrappers
from dram_gym.benchmark.answers import SuiteResults
from dram_gym.benchmark.entering import run_suite
from dram_gym.benchmark.publishing import published
from dram_gym.envs.env import DRAMEnv
from dram_gym.envs.scenarios import register_scenarios
from dram_gym.envs.vector import DRAMVectorEnv
from dram_gym.evaluation.evaluate import evaluate
from dram_gym.evaluation.results import Results
from dram_gym.evaluation.statistics import Estimate
from dram_gym.evaluation.tracing import trace
from dram_gym.game.agents import Agents, Offer, Play
from dram_gym.game.costs import HiddenCosts
from dram_gym.game.disturbances import Adversary, Drift
from dram_gym.game.history import History
from dram_gym.game.instance import Instance
from dram_gym.game.mechanism import Mechanism
from dram_gym.game.quantal_response import LearningAgents, QuantalAgents
from dram_gym.game.revealing import Revealed
from dram_gym.game.rules import Rules
from dram_gym.principal import Principal
from dram_gym.recurrent import RecurrentPrincipal

__all__ = [
    "Adversary",
    "Agents",
    "DRAMEnv",
    "DRAMVectorEnv",
    "Drift",
    "Estimate",
    "HiddenCosts",
    "History",
    "Instance",
    "LearningAgents",
    "Mechanism",
    "Offer",
    "Play",
    "Principal",
    "QuantalAgents",
    "RecurrentPrincipal",
    "Results",
    "Revealed",
    "Rules",
    "SuiteResults",
    "design",
    "evaluate",
    "plots",
    "published",
    "run_suite",
    "tables",
    "trace",
    "wrappers",
]
__version__ = metadata.version("dram-gym")

register_scenarios()
