"""The principal's move."""

import math

from numpy.typing import ArrayLike

from dram_gym.support.arrays import Floats, frozen
from dram_gym.support.checks import as_floats
from dram_gym.support.compiling import lean_kernel


class Mechanism:
    """What the principal announces for a step.

    Args:
        rewards: pay by (report, reference signal), the paper's R: [N, d, d], or one [d, d] for
            every agent. [E, N, d, d] holds the mechanisms of a batch of episodes.
        audit_rate: the chance that a round is audited, so that the truth replaces the peer's
            report as the reference signal. A number, or [E] for a batch.
        audit_rewards: pay by (report, truth) in audited rounds, in a game with `audit_matrix=True`.
            None means the same as `rewards`.
    """

    def __init__(
        self,
        rewards: ArrayLike,
        audit_rate: ArrayLike = 0.0,
        audit_rewards: ArrayLike | None = None,
    ) -> None:
        self.rewards: Floats = _matrices("rewards", rewards)
        self.audit_rewards = (
            None if audit_rewards is None else _matrices("audit_rewards", audit_rewards)
        )
        rate = as_floats("audit_rate", audit_rate)
        if rate.ndim > 1 or ((rate < 0) | (rate > 1)).any():
            raise ValueError(f"audit_rate must be a number between 0 and 1, not {audit_rate!r}")
        self.audit_rate: float | Floats = frozen(rate) if rate.ndim else float(rate)

    def __repr__(self) -> str:
        second = "" if self.audit_rewards is None else f", audit_rewards={self.audit_rewards!r}"
        return f"Mechanism({self.rewards!r}, audit_rate={self.audit_rate!r}{second})"


def _matrices(name: str, value: ArrayLike) -> Floats:
    matrices = frozen(as_floats(name, value))
    if not 2 <= matrices.ndim <= 4 or matrices.shape[-1] != matrices.shape[-2]:
        raise ValueError(
            f"{name} has shape {matrices.shape}; it must be (labels, labels) or "
            "(agents, labels, labels)"
        )
    return matrices


@lean_kernel
def split_action(flat: Floats, least: float, most: float, matrices: Floats, p: Floats) -> float:
    """Fill [1 or 2, E, N, d, d] matrices and [E] rates from a row of actions.

    Returns the largest size of an entry; or inf, with nothing filled, if any is not finite.
    """
    largest = 0.0
    for at in range(len(flat)):
        if not math.isfinite(flat[at]):
            return math.inf
        largest = max(largest, abs(flat[at]))
    at, (kinds, episodes, agents, d, _) = 0, matrices.shape
    for e in range(episodes):
        for kind in range(kinds):
            for i in range(agents):
                for z in range(d):
                    for r in range(d):
                        matrices[kind, e, i, z, r] = min(max(most * flat[at], least), most)
                        at += 1
        p[e] = min(max(flat[at], 0.0), 1.0)
        at += 1
    return largest
