"""The books of a principal that probes: what it offered, and what became of it.

A step is `observe`, then `offer`. An offer is the base, lowered for each agent to the high end of
her bracket and then by the principal's **cut**, a share of the bracket. It stays in force until the
reports show who took it.

What is learnt counts as proven once every agent has given every label since the last proof. A new
base is on trial until then. If it fails, the books go back to what was proven.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from dram_gym.game.history import History
from dram_gym.game.mechanism import Mechanism
from dram_gym.game.rules import Rules
from dram_gym.support.arrays import Bools, Floats, Ints

from . import bases
from .knowledge import Bracket, Knowledge, safe_errors
from .offers import PEERS, Appraiser, announced, offer_of
from .replies import (
    Replies,
    Verdict,
    falls_silent,
    labels_given,
    usual_labels,
)

# A base that audits is fitted again when the data has grown by this factor, or after a failure.
_REFIT_GROWTH, _RETRY_GROWTH = 1.2, 1.5
_FIRST_RAISE, _RAISE_GROWTH, _MOST_SURPRISES = 0.01, 3, 4  # The raise is a share of c.
_CUSHION = 3.0  # Over the least precision: quantal agents who barely accept are often absent.
_LONG_RUN = 4  # Refusals in a row, after which one offer is not cut.
_GRUDGE_ERRORS = 2.0  # Standard errors added to a cost that a grudge may raise.
_UNWATCHED_ERRORS = 4.25  # PlugIn's margin, where a refusal would go unseen.
_NEGLIGIBLE = 1e-5  # As a share of c.


class Position(NamedTuple):
    """The offer in force in E episodes, and where the books stand.

    Attributes:
        offer: [E, N, 2, d, d] with its [E] audit `rate`.
        cuts: [E, N] the share of each bracket that it gave up.
        references: [E, N] whom each agent was checked against.
        round: [E] the last one observed.
        waiting: [E] whether the reports have yet to show who took it.
        refusals: [E] how many offers in a row have failed.
        on_trial: [E] whether the base has yet to be proven.
        opening: [E] whether the base is the opening, as it was before any report.
        unwatched: [E] whether the counts were taken over as they stand, and nobody is probed.
        refit_at: [E] the amount of data at which to fit a base again.
    """

    offer: Floats
    rate: Floats
    cuts: Floats
    references: Ints
    round: Ints
    waiting: Bools
    refusals: Floats
    on_trial: Bools
    opening: Bools
    unwatched: Bools
    refit_at: Floats

    @classmethod
    def blank(cls, shape: tuple[int, ...]) -> Self:
        """All zeros."""
        rate, refusals, refit_at = np.zeros((3, shape[0]))
        waiting, on_trial, opening, unwatched = np.zeros((4, shape[0]), bool)
        offer = np.zeros(shape), rate, np.zeros(shape[:2])
        seen = np.zeros(shape[:2], int), np.zeros(shape[0], int)
        return cls(*offer, *seen, waiting, refusals, on_trial, opening, unwatched, refit_at)


class Books:
    """For a batch of episodes. It reads the public history and the rules, and nothing else.

    Args:
        rules: the game's.
        episodes: how many.
        arrays: an earlier `arrays`, to go on from and to write into.

    Attributes:
        now: all that is known.
        proven: what was known at the last proof.
        position: the offer in force.
        bracket: around each agent's cost, as of the last `observe`.
    """

    def __init__(self, rules: Rules, episodes: int, arrays: Sequence[Any] = ()) -> None:
        self.rules, d = rules, rules.num_labels
        self._shape = episodes, rules.num_agents, 2, d, d
        stored = iter(arrays)

        def part(kind: Any) -> Any:
            return (
                kind._make(next(stored) for _ in kind._fields)
                if arrays
                else kind.blank(self._shape)
            )

        self.now: Knowledge = part(Knowledge)
        self.proven: Knowledge = part(Knowledge)
        self._replies: Replies = part(Replies)
        self.position: Position = part(Position)
        self.bracket: Bracket
        self._observed: History | None = None
        self._appraiser: Appraiser

    @property
    def arrays(self) -> tuple[Any, ...]:
        """All that must be kept between steps. Each has an axis of episodes first."""
        return (*self.now, *self.proven, *self._replies, *self.position)

    @property
    def independent(self) -> Bools:
        """[E] whether no pay depends on a peer, so that one refusal does not spread."""
        return np.count_nonzero(self.now.base[:, :, PEERS], axis=(1, 2, 3)) == 0

    def copy(self) -> "Books":
        """Books of the same episodes, which can be written in without changing these."""
        return Books(self.rules, len(self.arrays[0]), [*map(np.array, self.arrays)])

    def observe(self, history: History) -> None:
        """Enter a step's reports, and update `bracket`. Doing so twice changes nothing."""
        if history is self._observed:
            return
        self._observed, rules, position = history, self.rules, self.position
        began = rules.schedule.played(rules.schedule.nearest_step(history.round) - 1)
        lost = (position.round != history.round) & (position.round != began)
        lost |= (position.references != history.references).any(-1)
        if (fresh := lost | (history.round == 0)).any():
            self._open(fresh, history)
        self._judge(history, position.round != history.round)
        position.round[...] = history.round
        self._appraiser = Appraiser.of(rules, self.now.counts)
        self._change_base(history)
        self.bracket = self.now.bracket(self._appraiser, self.now.base)

    def offer(self, cuts: Floats) -> Mechanism:
        """The mechanism that cuts each agent's pay by an [E, N] share of her bracket."""
        rules, now, position, bracket = self.rules, self.now, self.position, self.bracket
        informed = labels_given(now.counts).any((-1, -2))
        # After a long run of refusals, check that the uncut offer is still taken.
        checking = (position.refusals > 0) & (position.refusals % _LONG_RUN == 0)
        may_cut = (informed & ~position.unwatched & ~checking)[:, None]
        cuts = cuts * (may_cut & (cuts * bracket.width > _NEGLIGIBLE * rules.cost))
        cushion = _CUSHION * rules.cost / (rules.min_precision or np.inf)
        worth = bracket.high - cuts * bracket.width + cushion * (cuts == 0)
        offer = self._appraiser.at_worth(now.base, now.rate, worth)
        as_it_is = ~informed | position.unwatched
        offer[as_it_is] = now.base[as_it_is]
        new = ~position.waiting
        position.offer[new], position.rate[new] = offer[new], now.rate[new]
        position.cuts[new], self._replies.since[new] = cuts[new], position.round[new]
        return announced(rules, position.offer, position.rate)

    def forget_replies(self) -> None:
        """Widen every bracket to the whole public range."""
        self.now.has_accepted[...] = self.now.has_refused[...] = False
        self.bracket = self.now.bracket(self._appraiser, self.now.base)

    def take_over(self, episodes: Bools, history: History, counts: Floats) -> None:
        """Start from the opening after another's offers, which gave these honest pair counts."""
        if not episodes.any():
            return
        zeros = np.zeros_like(history.round)
        start = replace(history, round=zeros, pair_counts=counts, audit_counts=0 * counts)
        self._open(episodes, start)
        self.position.round[episodes] = history.round[episodes]
        self._replies.spoilt_until[episodes] = history.round[episodes]
        self._replies.was_constant[episodes] = 1  # Late reports may be refusals of either kind.
        self._replies.was_absent[episodes] = history.last_participation[episodes] < 1

    def _open(self, episodes: Bools, history: History) -> None:
        """Start afresh: at an episode's start, after a step that was missed, or for new pairs."""
        for array in self.arrays:
            array[episodes] = 0
        now, position, first = self.now, self.position, episodes & (history.round == 0)
        counts = np.stack([history.pair_counts, history.audit_counts], axis=2)
        self.proven.counts[episodes] = counts[episodes]
        self._fall_back(episodes)
        now.take(episodes, self.proven)
        base, rate = bases.opening(self.rules, self._shape)
        now.base[first], now.rate[first] = base[first], rate[first]
        position.on_trial[first] = position.opening[first] = rate[first] < 1
        position.unwatched[episodes & ~first] = True
        position.references[episodes] = history.references[episodes]
        position.round[episodes] = history.round[episodes]
        self._replies.arrived[episodes] = history.arrived[episodes]

    def _fall_back(self, episodes: Bools) -> None:
        """Let fact-checking be all that is proven, apart from the counts."""
        proven, (base, _) = self.proven, offer_of(self.rules.fact_checking(), self._shape)
        proven.base[episodes], proven.rate[episodes] = base[episodes], 1
        proven.has_accepted[episodes] = proven.has_refused[episodes] = False
        proven.surprises[episodes] = 0

    def _judge(self, history: History, advanced: Bools) -> None:
        now, proven, position, replies = self.now, self.proven, self.position, self._replies
        usual = usual_labels(proven.counts)
        # A proven base that is only shifted leaves shirking behind truth, and audits do not pay it.
        may_shirk = position.on_trial | (now.rate > 0) | (not self.rules.fines)
        verdict = replies.hear(history, usual, may_shirk)
        failed = verdict.failed.any(-1)
        judged: Any = failed | verdict.looked.all(-1)
        surprised = self._enter(verdict, judged, history.references)

        said = labels_given(now.counts - proven.counts)
        complete = (said > 0).all((-1, -2)) | (now.rate == 1)
        # With fines, paying less never makes shirking better, so a constant is the base's fault.
        shirked = verdict.constant.any(-1) & self.rules.fines
        broken = surprised & (position.on_trial | shirked | (now.surprises >= _MOST_SURPRISES))
        broken |= judged & ~complete & falls_silent(said, usual)
        if (surprised & ~broken).any():
            self._raise_pay(verdict.failed & (surprised & ~broken)[:, None], history)
        if broken.any():
            self._fall_back(broken & ~position.on_trial)
            now.take(broken, proven)
            position.opening[broken] = False
            position.refit_at[broken] = _RETRY_GROWTH * history.arrived[broken]
        passed = complete & judged & ~broken
        proven.take(passed, now)
        position.on_trial[passed | broken] = False

        spoilt = broken | verdict.constant.any(-1)
        replies.spoilt_until[spoilt] = history.round[spoilt]
        replies.close(judged, verdict)
        position.refusals[judged] = ((position.refusals + 1) * failed)[judged]
        position.waiting[advanced] = ~judged[advanced]

    def _enter(self, verdict: Verdict, judged: Bools, references: Ints) -> Bools:
        """Keep the honest counts and move the brackets. Returns [E] the failures of no cut."""
        now, offer, cut = self.now, self.position.offer, self.position.cuts > 0
        let_down = np.take_along_axis(verdict.failed, references, axis=1)
        own_choice = ~let_down | ~offer[:, :, PEERS].any((-1, -2))
        took = verdict.looked & own_choice & judged[:, None]
        honest = np.stack([took & ~let_down, took], axis=-1)
        now.counts[...] += self._replies.counts * honest[..., None, None]

        # An agent who has never accepted may have refused an offer that was not cut at all.
        untried = (verdict.failed & ~cut & ~now.has_accepted).any(-1, keepdims=True)
        suspects = verdict.failed & cut & ~untried
        blamed = suspects & (own_choice | (suspects.sum(-1, keepdims=True) == 1))
        lower = took & (cut | ~now.has_accepted)
        now.accepted[lower], now.has_accepted[lower] = offer[lower], True
        now.refused[blamed], now.has_refused[blamed] = offer[blamed], True
        surprised: Any = verdict.failed.any(-1) & ~suspects.any(-1)
        if self.rules.grudge and verdict.failed.any():
            self._add_grudge(now.accepted, suspects | (verdict.failed & surprised[:, None]), True)
            self._add_grudge(now.refused, blamed, False)
        return surprised

    def _add_grudge(self, offers: Floats, agents: Bools, to_be_safe: bool) -> None:
        rules, appraiser = self.rules, Appraiser.of(self.rules, self.now.counts)
        worth = appraiser.worth(offers)
        cost = worth + to_be_safe * _GRUDGE_ERRORS * appraiser.error(offers)
        worth = worth + rules.grudge * cost.clip(rules.min_cost, rules.cost)
        offers[agents] = appraiser.at_worth(offers, self.position.rate, worth)[agents]

    def _raise_pay(self, agents: Bools, history: History) -> None:
        """An offer that should have been safe was refused: the law or a cost has moved.

        The raise costs about as much, over the remaining rounds, as one more refusal would.
        """
        rules, now, appraiser = self.rules, self.now, Appraiser.of(self.rules, self.now.counts)
        high = now.bracket(appraiser, now.base).high
        now.surprises[...] += agents.any(-1)
        now.has_refused[agents] = False  # She may have been blamed for another's refusal.
        least = _FIRST_RAISE * rules.cost * _RAISE_GROWTH ** now.surprises[:, None]
        missing = 1 - history.last_participation
        lost = np.where(missing > 0, missing, 1)
        share = history.next_rounds / np.maximum(rules.horizon - history.round, 1)
        even = rules.lost_report_cost * share[:, None] * lost
        worth = least + np.maximum(high, np.minimum(high + even, rules.cost))
        now.accepted[agents] = appraiser.at_worth(now.base, now.rate, worth)[agents]

    def _change_base(self, history: History) -> None:
        rules, now, position = self.rules, self.now, self.position
        free = ~position.waiting & (history.arrived > 0)
        if (opened := free & position.opening & labels_given(now.counts).any((-1, -2))).any():
            self._try(opened, bases.agreement(self._appraiser)[opened], now.rate[opened])
            position.opening[opened] = now.has_accepted[opened] = False

        # With fines and no audits, a base costs no more than the worth that it is cut to.
        due = free & ~position.on_trial & (history.arrived >= position.refit_at)
        if not (due := due & ((now.rate > 0) | (not rules.fines))).any():
            return
        position.refit_at[due] = _REFIT_GROWTH * history.arrived[due] - 1
        known, unwatched = Knowledge._make(part[due] for part in now), position.unwatched[due]
        appraiser = Appraiser.of(rules, known.counts)
        errors = safe_errors(appraiser.rounds[..., PEERS])
        errors[unwatched] = _UNWATCHED_ERRORS
        base, rate = bases.fitted(rules, history[due], known.counts, errors)

        def price(base: Floats, rate: Floats) -> Floats:
            offer = appraiser.at_worth(base, rate, known.bracket(appraiser, base).high)
            audits = rules.audit_cost * announced(rules, offer, rate).audit_rate
            return appraiser.pay(offer).sum(-1) + audits

        better = price(base, rate) < price(known.base, known.rate) - 1e-3 * rules.cost
        better |= unwatched
        due[due] = better
        self._try(due, base[better], rate[better])

    def _try(self, episodes: Bools, base: Floats, rate: Floats) -> None:
        self.now.base[episodes], self.now.rate[episodes] = base, rate
        self.position.on_trial[episodes] = rate < 1
        self._replies.spoilt_until[episodes] = self.position.round[episodes]
