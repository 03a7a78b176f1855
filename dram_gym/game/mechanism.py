"""The principal's move."""

from numpy.typing import ArrayLike

from dram_gym.game.arrays import Floats, frozen
from dram_gym.game.checks import as_floats


class Mechanism:
    """What the principal announces for a step.

    Args:
        rewards: pay by (report, reference signal), the paper's R: [N, d, d], or one [d, d] for
            every agent. [B, N, d, d] holds the mechanisms of a batch of episodes.
        audit_rate: the chance that a round is audited, so that the truth replaces the peer's
            report as the reference signal. A number, or [B] for a batch.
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
