"""The control for `Learned`, and the principal that never explores."""

from dram_gym import History, Mechanism

from .common.forgetting import Forgetting
from .neural import policy
from .neural.constants import constant_proposal


class PlugIn(Forgetting):
    """`Learned` with constants in place of its network: one shape, and fixed margins.

    It pays a spherical score on the counts, scaled and shifted by the same normalising layer.
    Nothing in it is trained. It takes every agent's cost to be the public bound.

    Args:
        env: the environment.
    """

    def design(self, history: History) -> Mechanism:
        return policy.mechanism_of(constant_proposal(history), self.rules, history)
