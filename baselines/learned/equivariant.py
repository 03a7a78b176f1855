"""The principal that plays the equivariant network of `dram_gym.guided.neural`."""

from functools import cache
from importlib import resources
from typing import Any

from dram_gym import History, Mechanism
from dram_gym.guided.neural import policy
from dram_gym.support import storage
from dram_gym.support.checks import as_number

from ..common.forgetting import Forgetting
from .policy import Equivariant
from .run import POLICY_FORMAT, USED_LAWS


class NetworkPrincipal(Forgetting):
    """Plays a trained network through the normalising layer."""

    def __init__(self, env: Any, network: Equivariant, tolerance: float | None = None) -> None:
        super().__init__(env)
        self._weights = network.weights
        self.violations = network.tolerance if tolerance is None else tolerance

    def design(self, history: History) -> Mechanism:
        return policy.design(self._weights, self.rules, history, self.violations)


class Learned(NetworkPrincipal):
    """The network that ships with dram-gym, for any number of agents and labels, and any rules.

    It sees the observation and the public rules only. Nothing about it is proved; docs/baselines.md
    says how it was trained and how often it fails.

    Args:
        env: the environment.
        violations: the share of episodes with a violation to aim below, from 0.001 to 0.5. A larger
            share buys thinner margins.
    """

    def __init__(self, env: Any, *, violations: float = 0.01) -> None:
        super().__init__(env, _shipped(), as_number("violations", violations, 0.001, 0.5))
        self.told = f"{USED_LAWS} simulated games"


@cache
def _shipped() -> Equivariant:
    with resources.as_file(resources.files(__package__) / "shipped.npz") as path:
        return Equivariant.of(storage.read_archive(path, POLICY_FORMAT))
