"""What DRAM and DRAM+ share: a warm start, then epochs of estimating and adding a margin."""

from abc import abstractmethod
from bisect import bisect_left
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dram_gym import History, Mechanism
from dram_gym.design.bounds import Sensitivity, experiment_bounds
from dram_gym.design.programs import solve_closed_form, solve_min_kappa
from dram_gym.game.revealing import used_only_for
from dram_gym.game.rules import or_fact_checking
from dram_gym.support import checks
from dram_gym.support.arrays import Floats, Ints

from ..fact_checking import FactChecking
from .epochs import EpochSchedule, epoch_starts


class Constants(NamedTuple):
    """One episode's constants.

    Attributes:
        rho: a lower bound on the probability of every observation.
        gamma: [N] for each agent, an upper bound on the probability of any observation.
        starts: the amounts of data at which the adaptive epochs start.
    """

    rho: float
    gamma: Floats
    starts: Ints


class RobustPrincipal(FactChecking):
    """The loop of Algorithms 1 and 2. Subclasses give the warm start, estimate and radius."""

    def __init__(
        self,
        env: Any,
        epsilon: float,
        epochs: EpochSchedule,
        solver: str,
        widen: float,
        threshold: float | None,
        rho: float | None,
        gamma: ArrayLike | None,
    ) -> None:
        bounds = {"threshold": threshold, "rho": rho, "gamma": gamma}
        if missing := [name for name, bound in bounds.items() if bound is None]:
            self.told = f"the true {', '.join(missing)}"
        self._read_from_law = self.told if missing else None
        super().__init__(env)
        checks.check_choice("solver", solver, ("closed-form", "lp"))
        epoch_starts(epochs, 1, self.rules.horizon)
        self.epsilon = checks.as_number("epsilon", epsilon, 0, 1, strict=True)
        self.widen = checks.as_number("widen", widen, strict=True)
        self.epochs, self.solver = epochs, solver
        self._bounds = {
            name: self._checked(name, bound) for name, bound in bounds.items() if bound is not None
        }
        self._constants: dict[bytes, Constants] = {}

    @abstractmethod
    def _warm_start(self, threshold: float, rho: float) -> int:
        """The rounds after which the radius is below `threshold`."""

    @abstractmethod
    def _estimate(self, counts: Floats) -> Floats:
        """[..., d + 1, d] the beliefs and the reference's marginal."""

    @abstractmethod
    def _radius(self, rounds: Floats, rho: float, num_epochs: int) -> Floats:
        """[N] the ambiguity eta after each agent's `rounds` of data."""

    def _designs(self, starts: Any) -> int:
        """How many designs share epsilon: one an epoch, or one a step if references are redrawn."""
        if not (self.rules.redrawn and len(starts)):
            return len(starts)
        boundaries = self.rules.schedule.boundaries
        return max(len(boundaries) - bisect_left(boundaries, starts[0]), 1)

    def epoch(self, history: History) -> Ints:
        return _epochs(self._constants_for(history), history.arrived)

    def design(self, history: History) -> Mechanism:
        cost, counts = self.rules.cost, history.pair_counts
        constants = self._constants_for(history)
        ready = _epochs(constants, history.arrived) > 0
        if not ready.any():
            return self._fact_checking
        rounds = np.maximum(counts.sum((-1, -2)), 1)
        radius = np.full(rounds.shape, np.inf)
        for k in np.flatnonzero(ready):
            designs = self._designs(constants[k].starts)
            radius[k] = self.widen * self._radius(rounds[k], constants[k].rho, designs)

            # A joint law that moves by max_shift moves a belief by at most max_shift / rho.
            radius[k] += self.rules.max_shift / constants[k].rho

        laws, gamma = self._estimate(counts), np.stack([each.gamma for each in constants])
        beliefs = laws[..., :-1, :]
        margin = Sensitivity.of_beliefs(beliefs, gamma).margin(cost, radius)
        margin = margin + self.rules.quantal_margin
        ready &= np.isfinite(margin).all(-1)
        rewards = np.zeros_like(counts)
        if self.solver == "lp":
            rewards[ready] = solve_min_kappa(laws[ready], cost, margin[ready])
        else:
            rewards[ready] = solve_closed_form(beliefs[ready], gamma[ready], cost, margin[ready])
        return or_fact_checking(self.rules, rewards, ready)

    def _constants_for(self, history: History) -> list[Constants]:
        """Each episode's constants, from the user's bounds or else from its instance."""
        if self._read_from_law is None:
            keys, laws = [b""] * len(history.round), [None] * len(history.round)
        else:
            with used_only_for(self._read_from_law):
                laws = list(self.reveal().initial_joint)
            keys = [np.asarray(law).tobytes() for law in laws]
        if len(self._constants) > 4096 + 2 * len(keys):
            self._constants = {}
        for key, law in zip(keys, laws, strict=True):
            if key not in self._constants:
                self._constants[key] = self._constants_of(law)
        return [self._constants[key] for key in keys]

    def _constants_of(self, joint: Floats | None) -> Constants:
        bounds = self._bounds if joint is None else experiment_bounds(joint) | self._bounds
        threshold, rho, horizon = bounds["threshold"], bounds["rho"], self.rules.horizon
        # A singular B or an impossible label: no amount of data is enough.
        hopeless = threshold == 0 or rho == 0
        warm_start = horizon if hopeless else self._warm_start(threshold / self.widen, rho)
        starts = epoch_starts(self.epochs, min(warm_start, horizon), horizon)
        return Constants(rho, bounds["gamma"], np.array(starts))

    def _checked(self, name: str, bound: Any) -> Any:
        if name != "gamma":
            return checks.as_number(name, bound, 0, 1, strict=True)
        gamma, n, d = checks.as_floats(name, bound), self.rules.num_agents, self.rules.num_labels
        if gamma.shape not in ((), (n,)) or gamma.min() < 1 / d - 1e-6 or gamma.max() >= 1:
            raise ValueError(
                f"gamma must be one number or {n}, from 1/{d} to below 1, not {bound!r}"
            )
        return np.broadcast_to(gamma, n)


def _epochs(constants: list[Constants], arrived: Ints) -> Ints:
    """[E] how many adaptive epochs have begun in each episode."""
    pairs = zip(constants, arrived, strict=True)
    return np.array([each.starts.searchsorted(rounds, side="right") for each, rounds in pairs])
