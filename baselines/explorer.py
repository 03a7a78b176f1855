"""An explorer that was trained by PPO, from rewards alone."""

from functools import cache
from importlib import resources
from typing import Any

from .common.bookkeeping import Bookkeeping
from .learned.policy import Network, load_policy


class Explorer(Bookkeeping):
    """The network that ships with dram-gym for hidden costs, for any number of agents and labels.

    It keeps the same books as `Prober`. Whom to probe, when and how far come from the network,
    which was trained on simulated laws only. It sees the observation and the public rules, and
    needs no torch. A refused probe counts as a violation. docs/baselines.md has its results.

    Args:
        env: the environment.
    """

    def __init__(self, env: Any) -> None:
        super().__init__(env, _shipped().cuts)
        self.told = "trained on simulated games"


@cache
def _shipped() -> Network:
    with resources.as_file(resources.files(__package__) / "learned" / "explorer.npz") as path:
        network = load_policy(path)
    assert isinstance(network, Network)
    return network
