"""The principal's move."""

import math

from numpy.typing import ArrayLike

from dram_gym.support.arrays import Floats, frozen
from dram_gym.support.checks import as_floats
from dram_gym.support.compiling import inner_kernel


class Mechanism:
    """What the principal announces for a step.

    Args:
        rewards: pay by (report, reference signal), the paper's R: [N, d, d], or one [d, d] for
            every agent. [E, N, d, d] holds the mechanisms of a batch of episodes.
        audit_rate: the chance that a round is audited, so that the truth replaces the peer's
            report as the reference signal. A number, or [E] for a batch.
    """

    def __init__(self, rewards: ArrayLike, audit_rate: ArrayLike = 0.0) -> None:
        self.rewards: Floats = frozen(as_floats("rewards", rewards))
        shape = self.rewards.shape
        if not 2 <= len(shape) <= 4 or shape[-1] != shape[-2]:
            raise ValueError(
                f"rewards has shape {shape}; it must be (labels, labels) or "
                "(agents, labels, labels)"
            )
        rate = as_floats("audit_rate", audit_rate)
        if rate.ndim > 1 or ((rate < 0) | (rate > 1)).any():
            raise ValueError(f"audit_rate must be a number between 0 and 1, not {audit_rate!r}")
        self.audit_rate: float | Floats = frozen(rate) if rate.ndim else float(rate)

    def __repr__(self) -> str:
        return f"Mechanism({self.rewards!r}, audit_rate={self.audit_rate!r})"


@inner_kernel
def split_action(flat: Floats, limit: float, rewards: Floats, audit_rate: Floats) -> bool:
    """Fill [E, N, d, d] rewards and [E] rates from actions laid end to end, if all are finite."""
    for at in range(len(flat)):
        if not math.isfinite(flat[at]):
            return False
    at, (episodes, agents, d, _) = 0, rewards.shape
    for e in range(episodes):
        for i in range(agents):
            for z in range(d):
                for r in range(d):
                    rewards[e, i, z, r] = limit * min(max(flat[at], -1.0), 1.0)
                    at += 1
        audit_rate[e] = min(max(flat[at], 0.0), 1.0)
        at += 1
    return True
