"""DRAM's guarantee from the data alone. docs/proofs.md gives the proof."""

import math
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dram_gym import History, Mechanism, Rules
from dram_gym.design.absences import missing_again, reports_missing
from dram_gym.design.certify import GUARANTEES
from dram_gym.design.confidence import HIGH_STAKES, THIN_PAY, ConfidenceSet
from dram_gym.design.feasible import cheapest_feasible
from dram_gym.design.pricing import CERTIFIED_SLACK, Requirements
from dram_gym.design.search import cheapest
from dram_gym.principal import State
from dram_gym.support import checks
from dram_gym.support.arrays import Bools, Floats, Ints, diagonal, off_diagonal

from .common import anchors
from .common.epochs import LOOK_GROWTH
from .fact_checking import FactChecking

_FIRST_LOOK = 30  # Rounds. Fewer certify nothing.
_RECOVERY_SLACK = 0.02  # Of the payments' range, kept to spare once reports have gone missing.
_LEAVING = 0.1  # Of a step's reports. Fewer lost ones cost far less than fact-checking would.
# Any split of epsilon keeps the guarantee. These were chosen on seed 77, which no table uses.
_EVEN_SHARE = 0.3  # Divided evenly among the looks; the rest follows their regret.
_ANCHOR_SHARE = 0.08  # Of the peers' share.
_AUDIT_SHARES = {"peers": 0.02, "both": 0.6, "audits": 0.98}  # By who will do most of the work.
_RATES = np.array([0, *np.geomspace(0.002, 0.5, 13), 0.6, 0.7, 0.85, 1])  # The audit rates tried.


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
            report, or with the truth, may move. By default it is the bound that the rules announce.
            It warns where no mechanism can cover it.
    """

    _uses_peers = True

    def __init__(
        self,
        env: Any,
        *,
        epsilon: float = 1e-3,
        guarantee: str = "truthful",
        drift: float | None = None,
    ) -> None:
        super().__init__(env)
        rules = self.rules
        checks.check_choice("guarantee", guarantee, GUARANTEES)
        by_audits = rules.collusion or not rules.fines or not self._uses_peers
        if guarantee == "feasible" and by_audits:
            raise ValueError(
                'guarantee="feasible" is for peer prediction with fines, which these rules forbid '
                'or make unsafe; use guarantee="truthful"'
            )
        self.epsilon = checks.as_number("epsilon", epsilon, 0, 1, strict=True)
        self.drift = rules.max_shift if drift is None else checks.as_number("drift", drift, 0, 1)
        self.guarantee = guarantee
        self._terms = Requirements(
            rules.cost,
            rules.max_payment,
            drift=self.drift,
            margin=rules.quantal_margin,
            promised=rules.cost / rules.fact_check_scale,
            audit_cost=rules.audit_cost,
            fines=rules.fines,
            audit_matrix=rules.audit_matrix,
            collusion=rules.collusion,
            peers=self._uses_peers,
        )
        if self.drift:
            self._fact_checking = Mechanism(
                self._scale_under_drift() * np.eye(rules.num_labels), 1.0
            )
        self._looks, shares = plan_looks(rules)
        if rules.collusion or not self._uses_peers:
            audit_share = _AUDIT_SHARES["audits"]
        else:
            audit_share = _AUDIT_SHARES["peers" if rules.fines else "both"]
        level = self.epsilon / rules.num_agents
        self._audit_level, peer_level = audit_share * level, (1 - audit_share) * level
        anchored = guarantee == "truthful" and self._uses_peers
        self._anchor_level = _ANCHOR_SHARE * peer_level * anchored
        self._peer_level = peer_level - self._anchor_level
        self._levels = np.append(shares, 1e-9) * self._peer_level
        self._anchors: anchors.Anchors | None = None
        self._audited: tuple[Floats, ConfidenceSet] | None = None  # The last call's, to reuse.

    def predict(
        self,
        observation: ArrayLike,
        state: State | None = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
    ) -> tuple[NDArray[np.float32], State]:
        try:
            return super().predict(observation, state, episode_start, deterministic)
        finally:  # A `design` that is called directly may be for any episode, so it gets no anchor.
            self._anchors = None

    def _blank_memory(self, episodes: int) -> tuple[Floats, ...]:
        return anchors.blank_memory(self.rules, episodes)

    def _remember(self, history: History, memory: Any) -> tuple[History, tuple[Floats, ...]]:
        anchored = self.batched and self._anchor_level
        self._anchors = anchors.Anchors(history, memory) if anchored else None
        return history, tuple(memory)

    def epoch(self, history: History) -> Ints:
        return 3 * self._look(history) + reports_missing(self.rules, history) + self._fails(history)

    def _fails(self, history: History) -> Bools:
        """[E] whether an agent has left again. One who is only noisy misses a few rounds."""
        left = history.last_participation.min(-1) < 1 - _LEAVING
        return missing_again(self.rules, history) & left

    def _look(self, history: History) -> Ints:
        """[E] the latest look, or -1 before the first."""
        return self._looks.searchsorted(history.arrived, side="right") - 1

    def design(self, history: History) -> Mechanism:
        rules, look = self.rules, self._look(history)
        n, d = rules.num_agents, rules.num_labels
        # Missing reports prove that the guarantee has failed. No data arrives from agents who stay
        # away, so the same matrix would keep them away: add to the margin, then give up on peers.
        slack = np.where(reports_missing(rules, history), _RECOVERY_SLACK, 0.0)
        # Before the first look no share of epsilon is set aside for the peers' counts.
        counts = (history.pair_counts * (look >= 0)[:, None, None, None]).reshape(-1, d, d)
        levels = self._levels[look].repeat(n)
        peers, audits = self._peer_set(counts, levels), self._audit_set(history)
        episodes = self._own_episodes(history)
        if self._anchors and episodes is not None:
            peers = self._anchors.added_to(peers, episodes, self._anchor_level)
        rates = _RATES if self.guarantee == "truthful" else _RATES[-1:]
        terms = self._terms._replace(audit_matrix=rules.audit_matrix and len(rates) > 1)
        matrices, audit_rate, regret = cheapest(peers, audits, slack, rates, terms)
        if self.guarantee == "feasible":
            # Its set replaces the peers', of which full auditing uses only the joint part.
            levels = levels * (1 - THIN_PAY.joint)
            rewards, pay = cheapest_feasible(counts, levels, slack.repeat(n), terms)
            by_peers = pay.reshape(-1, n).sum(-1) - n * rules.cost
            better = by_peers < regret
            matrices[better] = rewards.reshape(-1, n, 1, d, d)[better]
            audit_rate[better], regret[better] = 0, by_peers[better]

        stuck = np.isinf(regret) | self._fails(history)
        if self.drift:
            self._warn_if_exposed(history[stuck])
        matrices[stuck], audit_rate[stuck] = self._fact_checking.rewards, 1
        if self._anchors and episodes is not None:
            self._anchors.bet_on(matrices[:, :, 0], episodes)
        return Mechanism(matrices[:, :, 0], audit_rate, matrices[:, :, 1])

    def _own_episodes(self, history: History) -> Ints | None:
        """Which episodes of `predict`'s batch these are; None if a subclass has changed them."""
        if self._anchors and self._planning:
            episodes = self._planning[1]
            if np.array_equal(self._anchors.counts[episodes], history.pair_counts):
                return episodes
        return None

    def _peer_set(self, counts: Floats, levels: Floats) -> ConfidenceSet:
        rules = self.rules
        lasting = np.full(
            len(counts), self._peer_level / (1 if rules.references else rules.num_agents - 1)
        )
        return ConfidenceSet.from_counts(
            counts, levels, lasting, THIN_PAY if rules.fines else HIGH_STAKES
        )

    def _audit_set(self, history: History) -> ConfidenceSet:
        counts = np.concatenate(history.audit_counts)
        if self._audited is None or self._audited[0].shape != counts.shape:
            self._audited = counts, self._new_audit_set(counts)
        elif (changed := (self._audited[0] != counts).any((1, 2))).any():  # Most stop auditing.
            kept = ConfidenceSet._make(map(np.copy, self._audited[1]))
            for field, new in zip(kept, self._new_audit_set(counts[changed]), strict=True):
                field[changed] = new
            self._audited = counts, kept
        return self._audited[1]

    def _new_audit_set(self, counts: Floats) -> ConfidenceSet:
        """The number of audits depends on the data, so every possible number m gets a share."""
        # The shares 1 / m, for m up to T, sum to at most 1 + ln T.
        spread = np.maximum(counts.sum((-1, -2)), 1) * (1.001 + math.log(self.rules.horizon))
        level = self._audit_level
        return ConfidenceSet.from_counts(
            counts, level / spread, np.full(len(counts), level), HIGH_STAKES
        )

    def _scale_under_drift(self) -> float:
        """A pay for matching the truth at which looking still beats shirking after the drift.

        The public scale s says that looking gains at least c / s in accuracy. Drift takes at most
        its own size from the looker's accuracy, and adds as much to the shirker's.
        """
        rules = self.rules
        gain = rules.cost / rules.fact_check_scale - 2 * self.drift
        if gain * rules.max_payment < rules.cost * (1 + CERTIFIED_SLACK):
            warnings.warn(
                f"no pay within max_payment is sure to keep fact-checking truthful under a drift "
                f"of {self.drift:g}, so Certified's guarantee does not cover its audited steps",
                stacklevel=3,
            )
            return rules.max_payment
        return rules.cost / gain * (1 + CERTIFIED_SLACK)

    def _warn_if_exposed(self, history: History) -> None:
        """Warn if, in these fact-checked episodes, the drift could make a lie pay."""
        counts = history.audit_counts
        audited = np.maximum(counts.sum((-1, -2)), 1)[..., None]
        right, wrong = diagonal(counts), off_diagonal(counts, 0).max(-1)
        noise = 5 * np.sqrt(right + wrong + 5)
        # Give the counts a tenth of the horizon to settle a close case.
        leniency = np.where(10 * history.arrived < self.rules.horizon, 1, -1)[:, None, None]
        if ((right - wrong + leniency * noise) / audited < 2 * self.drift).any():
            warnings.warn(
                f"a drift of {self.drift:g} could make a lie pay even under fact-checking, because "
                "some label is too rare, too often wrong or too seldom audited to rule that out; "
                "Certified's guarantee does not hold",
                stacklevel=2,
            )


def plan_looks(rules: Rules) -> tuple[Ints, Floats]:
    """The amounts of data at which to certify, and each look's share of the failure tolerance."""
    looks: list[int] = []
    while True:
        wanted = math.ceil(looks[-1] * LOOK_GROWTH) if looks else _FIRST_LOOK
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
