"""DRAM's guarantee from the data alone. docs/certified.md gives the proof."""

import math
import warnings
from typing import Any

import numpy as np

from dram_gym import History, Mechanism, Rules
from dram_gym.design.certify import BUDGETS, ROUNDING, Terms, certify_all
from dram_gym.design.confidence import proportion_floor
from dram_gym.support import checks
from dram_gym.support.arrays import Bools, Floats, Ints, diagonal, off_diagonal

from .fact_checking import FactChecking

_LOOK_GROWTH = 1.1
_FIRST_LOOK = 30
_REBATE_SHARE = 0.01
_RECOVERY_SLACK = 0.02
_EVEN_SHARE = 0.3


class Certified(FactChecking):
    """Deploy the cheapest matrix that is truthful for every law the counts leave plausible.

    With probability at least 1 - epsilon every agent is truthful in every round, on any instance
    where the public fact-checking rule is truthful. It fact-checks while nothing cheaper can be
    certified.

    Args:
        env: the environment.
        epsilon: the failure tolerance, for the whole episode.
        guarantee: "truthful" for both gaps >= 0, or "feasible" for all the paper's constraints in
            every step that is not fact-checked.
        drift: the total-variation distance by which an agent's joint law with her reference's
            report, or with the truth, may move. It warns where no mechanism can cover that.
    """

    def __init__(
        self, env: Any, *, epsilon: float = 1e-3, guarantee: str = "truthful", drift: float = 0.0
    ) -> None:
        super().__init__(env)
        rules = self.rules
        checks.check_choice("guarantee", guarantee, BUDGETS)
        self.epsilon = checks.as_number("epsilon", epsilon, 0, 1, strict=True)
        self.drift = checks.as_number("drift", drift, 0, 1)
        self._terms = Terms(rules.cost, rules.max_payment, guarantee, self.drift)
        self._scale = self._scale_under_drift() if self.drift else rules.fact_check_scale
        if self.drift:
            self._fact_checking = Mechanism(self._scale * np.eye(rules.num_labels), 1.0)
        self._looks, shares = plan_looks(rules)
        self._levels = self.epsilon * shares / rules.num_agents

    def epoch(self, history: History) -> Ints:
        return 3 * self._look(history) + _lapsed(history) + self._relapsed(history)

    def _look(self, history: History) -> Ints:
        """[E] the latest look, or -1 before the first."""
        return self._looks.searchsorted(history.arrived, side="right") - 1

    def design(self, history: History) -> Mechanism:
        counts, look = history.pair_counts, self._look(history)
        if (look < 0).all():
            return self._fact_checking
        # Missing reports prove that the guarantee has failed. No data arrives from agents who stay
        # away, so the same matrix would keep them away: add to the margin, then give up on peers.
        slack = np.where(_lapsed(history), _RECOVERY_SLACK, 0.0)
        levels = self._levels[look]

        n, d = self.rules.num_agents, self.rules.num_labels
        rewards, pay = certify_all(
            counts.reshape(-1, d, d),
            (1 - _REBATE_SHARE) * levels.repeat(n),
            slack.repeat(n),
            self._terms,
        )
        rebated, audit_pay = self._rebated(history, _REBATE_SHARE * levels, slack + self.drift)
        ready = (look >= 0) & ~self._relapsed(history)
        cheaper = ready & (pay.reshape(-1, n).sum(-1) < self.rules.audit_cost + audit_pay.sum(-1))
        if self.drift:
            self._warn_if_exposed(history[~cheaper])
        rewards = np.where(cheaper[:, None, None, None], rewards.reshape(counts.shape), rebated)
        rewards = np.where(ready[:, None, None, None], rewards, self._fact_checking.rewards)
        return Mechanism(rewards, 1.0 - cheaper)

    def _scale_under_drift(self) -> float:
        """A pay for matching the truth at which looking still beats shirking after the drift.

        The public scale s says that looking gains at least c / s in accuracy. Drift takes at most
        its own size from the looker's accuracy, and adds as much to the shirker's.
        """
        rules = self.rules
        gain = rules.cost / rules.fact_check_scale - 2 * self.drift
        if gain * rules.max_payment < rules.cost * (1 + ROUNDING):
            warnings.warn(
                f"no pay within max_payment is sure to keep fact-checking truthful under a drift "
                f"of {self.drift:g}, so Certified's guarantee does not cover its audited steps",
                stacklevel=3,
            )
            return rules.max_payment
        return rules.cost / gain * (1 + ROUNDING)

    def _warn_if_exposed(self, history: History) -> None:
        """Warn if, in these fact-checked episodes, the drift could make a lie pay."""
        counts = history.audit_counts
        audited = np.maximum(counts.sum((-1, -2)), 1)[..., None]
        right, wrong = diagonal(counts), off_diagonal(counts, 0).max(-1)
        noise = 5 * np.sqrt(right + wrong + 5)
        # Give the counts a tenth of the horizon to settle a close case.
        doubt = np.where(10 * history.arrived < self.rules.horizon, 1, -1)[:, None, None]
        if ((right - wrong + doubt * noise) / audited < 2 * self.drift).any():
            warnings.warn(
                f"a drift of {self.drift:g} could make a lie pay even under fact-checking, because "
                "some label is too rare or too often wrong; Certified's guarantee does not hold",
                stacklevel=2,
            )

    def _relapsed(self, history: History) -> Bools:
        """[E] whether reports went missing both in the last step and before it."""
        schedule, delay = self.rules.schedule, self.rules.delay
        began = schedule.played(schedule.nearest_step(history.round) - 1)
        last_share = 1 - np.maximum(began - delay, 0) / np.maximum(history.arrived, 1)
        missed_last = (1 - history.last_participation).max(-1) * last_share
        missed = (1 - history.participation).max(-1)
        return (missed_last > 0) & (missed > missed_last + 1e-6)

    def _rebated(self, history: History, levels: Floats, drift: Floats) -> tuple[Floats, Floats]:
        """Fact-checking less a constant that leaves every agent c, and its [E, N] estimated pay.

        A constant changes no agent's choice of report, so only her accuracy needs a bound.
        """
        # Float32 rounds the two payments apart, and their difference must stay the public scale.
        scale = min(self._scale * (1 + ROUNDING), self.rules.max_payment)
        audited = history.audit_counts.sum((-1, -2))
        correct = diagonal(history.audit_counts).sum(-1)
        # The number of audits depends on the data, so the bound must hold for every number.
        each_number = (levels / np.maximum(history.arrived, 1))[:, None]
        accuracy = proportion_floor(correct, audited - correct, each_number)
        rebate = np.maximum(scale * (accuracy - ROUNDING - drift[:, None]) - self.rules.cost, 0)
        rewards = scale * np.eye(self.rules.num_labels) - rebate[..., None, None]
        return rewards, scale * correct / np.maximum(audited, 1) - rebate


def _lapsed(history: History) -> Any:
    """[E] whether any report has ever gone missing."""
    return (history.participation < 1).any(-1)


def plan_looks(rules: Rules) -> tuple[Ints, Floats]:
    """The amounts of data at which to certify, and each look's share of the failure tolerance."""
    looks: list[int] = []
    while True:
        wanted = math.ceil(looks[-1] * _LOOK_GROWTH) if looks else _FIRST_LOOK
        step_end = rules.schedule.end_after(wanted + rules.delay - 1)
        if step_end >= rules.horizon:
            break
        looks.append(step_end - rules.delay)
    sizes = np.array(looks, dtype=np.int64)
    # A look's margin costs about this much, so larger ones are worth a larger share.
    regret = np.diff(sizes, append=rules.horizon - rules.delay) / np.sqrt(sizes)
    shares = (1 - _EVEN_SHARE) * regret / regret.sum() + _EVEN_SHARE / max(len(looks), 1)
    if rules.references is None:  # Any step may bring a new reference, who needs a new matrix.
        steps = rules.schedule.nearest_step(sizes + float(rules.delay))
        shares = shares / np.diff(steps, append=len(rules.schedule))
    return sizes, shares
