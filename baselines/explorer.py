"""An explorer that was trained by PPO, from rewards alone."""

from functools import cache, partial
from importlib import resources
from typing import Any

from dram_gym import History
from dram_gym.guided.probing import features
from dram_gym.guided.probing.books import Books
from dram_gym.support.arrays import Floats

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
        super().__init__(env, partial(cuts_by, _shipped()))
        self.told = "trained on simulated games"


def cuts_by(network: Network, books: Books, history: History) -> Floats:
    """[E, N] what a network for probing makes of each agent's features."""
    return network.predict(features.describe(books, history))[0][..., 0].clip(0, 1)


@cache
def _shipped() -> Network:
    with resources.as_file(resources.files(__package__) / "learned" / "explorer.npz") as path:
        network = load_policy(path)
    assert isinstance(network, Network)
    return network
