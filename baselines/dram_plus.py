"""DRAM+, Algorithm 2 of Han, Simchi-Levi, Tan and Zhao."""

import bisect
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dram_gym.design import DirichletEstimator, EmpiricalEstimator, Estimator, SymmetricEstimator
from dram_gym.support import checks
from dram_gym.support.arrays import Floats

from .common.epochs import EpochSchedule, epoch_starts
from .common.robust import RobustPrincipal

_ESTIMATORS: dict[str, Estimator] = {
    "empirical": EmpiricalEstimator(),
    "dirichlet": DirichletEstimator(),
    "symmetric": SymmetricEstimator(),
}


class DRAMPlus(RobustPrincipal):
    """DRAM with any estimator that comes with a radius, on any epoch schedule.

    Args:
        env: the environment.
        estimator: an `Estimator`, or "empirical", "dirichlet" or "symmetric".
        epochs: "doubling"; "known-horizon"; a growth ratio; the rounds at which to redesign; or a
            function from (warm start, horizon) to those rounds.
        epsilon: as for `DRAM`, and so are the rest.
    """

    def __init__(
        self,
        env: Any,
        *,
        estimator: Estimator | str = "empirical",
        epochs: EpochSchedule = "doubling",
        epsilon: float = 1e-3,
        solver: str = "closed-form",
        widen: float = 1.0,
        threshold: float | None = None,
        rho: float | None = None,
        gamma: ArrayLike | None = None,
    ) -> None:
        super().__init__(env, epsilon, epochs, solver, widen, threshold, rho, gamma)
        if isinstance(estimator, str):
            checks.check_choice("estimator", estimator, _ESTIMATORS)
            estimator = _ESTIMATORS[estimator]
        if isinstance(estimator, type) or not isinstance(estimator, Estimator):
            raise TypeError(
                f"estimator must be an object with estimate() and radius(), not {estimator!r}"
            )
        self.estimator = estimator

    def _warm_start(self, threshold: float, rho: float) -> int:
        horizon = self.rules.horizon

        def suffices(rounds: int) -> bool:
            num_epochs = self._designs(epoch_starts(self.epochs, rounds, horizon))
            return self._radius_after(rounds, rho, num_epochs) < threshold

        return bisect.bisect_left(range(horizon), True, lo=1, key=suffices)

    def _estimate(self, counts: Floats) -> Floats:
        laws = checks.as_floats("the estimator's estimate", self.estimator.estimate(counts))
        expected = (*counts.shape[:-2], counts.shape[-1] + 1, counts.shape[-1])
        if laws.shape != expected:
            raise ValueError(f"the estimator's estimate has shape {laws.shape}, not {expected}")
        return laws

    def _radius(self, rounds: Floats, rho: float, num_epochs: int) -> Floats:
        return np.array([self._radius_after(each, rho, num_epochs) for each in rounds])

    def _radius_after(self, rounds: float, rho: float, num_epochs: int) -> float:
        n, d = self.rules.num_agents, self.rules.num_labels
        share = self.epsilon / (n * num_epochs * (d + 1))
        radius = self.estimator.radius(rho * rounds / 2, share, d)
        if not radius >= 0:
            raise ValueError(f"the estimator's radius is {radius!r}; it must be at least 0")
        return radius
