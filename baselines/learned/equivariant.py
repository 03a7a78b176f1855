"""The principal that plays the equivariant network of `neural`."""

from dataclasses import dataclass
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any, Self

import numpy as np

from dram_gym import History, Mechanism
from dram_gym.support import storage
from dram_gym.support.arrays import Floats
from dram_gym.support.checks import as_number

from ..common.forgetting import Forgetting
from ..neural import policy
from ..neural.network import initial_weights
from .run import POLICY_FORMAT, POLICY_VERSION, USED_LAWS

EQUIVARIANT = "equivariant"


@dataclass(frozen=True, eq=False)
class Equivariant:
    """A trained network that gives shapes, for `NetworkPrincipal` to play.

    Attributes:
        weights: by name.
        tolerance: the share of violating episodes that it is told to aim below.
        score: its penalized regret on the validation episodes, once known.
        violation_rate: its share of violating episodes there.
    """

    weights: dict[str, Floats]
    tolerance: float
    score: float | None = None
    violation_rate: float | None = None

    def save(self, path: Path) -> None:
        """Write an archive that holds no pickles."""
        header = {"format": POLICY_FORMAT, "version": POLICY_VERSION, "kind": EQUIVARIANT}
        figures = {name: value for name, value in vars(self).items() if name != "weights"}
        storage.write_archive(path, header | figures, self.weights, overwrite=True)

    @classmethod
    def of(cls, data: dict[str, Any]) -> Self:
        """From the fields and arrays of an archive."""
        blank = initial_weights(np.random.default_rng(0))
        for name, each in blank.items():
            if data[name].shape != each.shape:
                raise ValueError(
                    f"its weights {name!r} have shape {data[name].shape}, not {each.shape}"
                )
        weights = {name: data[name] for name in blank}
        return cls(weights, data["tolerance"], data["score"], data["violation_rate"])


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
