"""DRAM, Algorithm 1 of Han, Simchi-Levi, Tan and Zhao."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dram_gym.design import warm_start_length
from dram_gym.design.bounds import log_union
from dram_gym.design.laws import conditionals
from dram_gym.support import checks
from dram_gym.support.arrays import Floats

from .common.epochs import EpochSchedule
from .common.robust import RobustPrincipal


class DRAM(RobustPrincipal):
    """Fact-check until the beliefs are known well enough, then pay margins that shrink by epoch.

    It is privileged unless `threshold`, `rho` and `gamma` are all given.

    Args:
        env: the environment.
        epsilon: the failure tolerance.
        epochs: "doubling", "known-horizon", a ratio of growth, a list of the rounds at which
            epochs start, or a function of the warm start and horizon that gives those.
        solver: "closed-form", or "lp" for the matrix of least largest payment.
        m: the number of epochs in the union bound: "epochs" for their count (for redrawn
            references, that of the steps); "log-horizon" for ln T, which the paper's published gap
            matches; or a number.
        widen: multiplies the ambiguity, and the warm start by its square.
        threshold: the ambiguity to reach in the warm start; 0.9 of the true one by default.
        rho: a lower bound on every observation's probability; 0.99 of the true one by default.
        gamma: an upper bound on any observation's probability, for all or for each agent.

    Examples:
        A game of 1,000 rounds ends within the warm start, so every round is audited.

        >>> from dram_gym import evaluate
        >>> results = evaluate(DRAM, "DRAM-v0", episodes=2, horizon=1000)
        >>> results.audits.tolist(), results.violated.tolist()
        ([1000, 1000], [False, False])
    """

    def __init__(
        self,
        env: Any,
        *,
        epsilon: float = 1e-3,
        epochs: EpochSchedule = "doubling",
        solver: str = "closed-form",
        m: str | float = "epochs",
        widen: float = 1.0,
        threshold: float | None = None,
        rho: float | None = None,
        gamma: ArrayLike | None = None,
    ) -> None:
        super().__init__(env, epsilon, epochs, solver, widen, threshold, rho, gamma)
        if isinstance(m, str):
            checks.check_choice("m", m, ("epochs", "log-horizon"))
            self._m = max(math.log(self.rules.horizon), 1) if m == "log-horizon" else None
        else:
            self._m = checks.as_number("m", m, 1)

    def _warm_start(self, threshold: float, rho: float) -> int:
        return warm_start_length(
            threshold,
            rho,
            num_agents=self.rules.num_agents,
            num_labels=self.rules.num_labels,
            horizon=self.rules.horizon,
            epsilon=self.epsilon,
        )

    def _estimate(self, counts: Floats) -> Floats:
        return conditionals(counts)

    def _radius(self, rounds: Floats, rho: float, num_epochs: int) -> Floats:
        n, d = self.rules.num_agents, self.rules.num_labels
        return np.sqrt(log_union(n, d, self._m or num_epochs, self.epsilon) / (2 * rho * rounds))
