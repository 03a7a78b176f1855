"""An explorer that is written by hand: a refusal names the refuser, so all are probed at once."""

from typing import Any, NamedTuple, Self

import numpy as np

from dram_gym import History, Mechanism, Rules
from dram_gym.game.history import COUNT_PRECISION
from dram_gym.support import special
from dram_gym.support.arrays import Bools, Floats, Ints, normalized
from dram_gym.support.checks import as_flag

from .prober import GRUDGES_WORTH_RISKING, Prober
from .probing.books import Books
from .probing.offers import announced, offer_of
from .probing.replies import falls_silent

_LABELS = 3
_ABSENCE = 3  # The tag of an agent who has no tag row, and so stays away when she refuses.
_NOBODY = -1
_TRIFLE = 1e-6  # What a tag pays. It only has to beat abstaining.
_BAR = 0.45  # The least bar. It suits labels of about equal shares.

# The rest were chosen on simulated laws, with other seeds than any that are reported.
_PRIOR_COUNTS = 0.5 + 1.2 * np.eye(_LABELS)  # About eight rounds of a usual law.
_ROOM_BELOW, _ROOM_ABOVE = 0.2, 0.22  # What a raised bar leaves for the error of an estimate.
_DOUBT = 0.5  # A share of n reports may be on the wrong side of a bar by this / sqrt(n).
_USUAL_GAIN, _SPREAD = 0.18, 0.36  # A scale's prior is log-logistic about cost / that gain.
_DEPTH = 1.15  # At 1, every answer to the first probes would be about as likely.
_STRIDE_WITH_GRUDGES = 0.04  # The deepest cut before an agent's first refusal.
_PATIENCE = 3  # Refusals, before checking that any scale works.
_UNANIMITY, _FLUKE = 0.3, 1e-3  # A generous chance of one label from all; the risk that we take.


class _Notes(NamedTuple):
    """What is remembered of E episodes. Counts are [E, N, d, d].

    Attributes:
        low: [E, N] a scale that she would refuse, or 0.
        high: [E, N] one that she would take, or the largest allowed.
        scale: [E, N] that of the offer in force. Below `high`, it is a probe.
        tags: [E, N] each agent's.
        bars: [E, d] each label's.
        heard: the reports that may answer that offer, with the [E] `rounds` that they cover.
        trusted: honest reports.
        unproven: reports that will be trusted once every agent has given every label.
        since: [E] the round at which the offer was made; 0 for the opening.
        arrived: [E] the rounds whose reports have been read.
        last_tag: [E] what came back for the offer before.
        refusals: [E] the refusals so far, or minus infinity once a tagged offer has been taken.
        over: [E] whether Prober has taken over.
    """

    low: Floats
    high: Floats
    scale: Floats
    tags: Floats
    bars: Floats
    heard: Floats
    trusted: Floats
    unproven: Floats
    rounds: Floats
    since: Floats
    arrived: Floats
    last_tag: Floats
    refusals: Floats
    over: Bools

    @classmethod
    def blank(cls, rules: Rules, episodes: int) -> Self:
        agents, d = (episodes, rules.num_agents), rules.num_labels
        shapes = [agents] * 4 + [(episodes, d)] + [(*agents, d, d)] * 3 + [(episodes,)] * 5
        return cls._make([*map(np.zeros, shapes), np.zeros(episodes, bool)])


class Tagger(Prober):
    """Searches for every agent's hidden cost at once, by giving each her own way to refuse.

    An agent's **tag** is a label that pays her a trifle, whatever her reference says. Any other
    label pays her **scale** times (1 if they agree, less that label's **bar**). A bar is above the
    label's share, so that guessing loses, and below the chance of agreeing on it, so that honesty
    is her best way to report. If honesty does not cover her cost, she reports her tag without
    looking, everybody copies her, and that constant names her. Abstaining is one more tag. So all
    the scales can be bisected at once, with only a rough idea of the law.

    It relies on three conventions of the simulator. Agents answer any gain, however small. The
    others copy a constant within the same step. And they move from the last agent to the first, so
    that of several refusers the last is named.

    It tags games of three labels, with fines, cyclic references and no announced disturbance. In
    any other game it is Prober, and it hands an episode over to Prober when the reports show that
    tags do not work there. It sees the observation and the public rules only.

    Args:
        env: the environment.
        tags: False gives the control: the same search, in which every refusal is an absence.
    """

    def __init__(self, env: Any, tags: bool = True) -> None:
        super().__init__(env)
        tags = as_flag("tags", tags)
        rules, agents = self.rules, np.arange(self.rules.num_agents)
        self._applies = (
            (rules.num_labels, rules.references) == (_LABELS, tuple(np.roll(agents, -1)))
            and rules.fines
            and not (rules.collusion or rules.max_shift or rules.min_precision)
        )
        self._groups = agents * tags % (_LABELS + 1)  # Group 0 abstains; the others have a tag row.
        # With a row less to earn from, the others pay more, so that all scales are alike.
        self._stakes = np.where(self._groups, _LABELS / (_LABELS - 1), 1)
        self._largest = rules.max_payment / (self._stakes * (1 - _ROOM_ABOVE))

    def blank_memory(self, episodes: int) -> tuple[Any, ...]:
        return (*_Notes.blank(self.rules, episodes), *super().blank_memory(episodes))

    def decide(self, history: History, memory: Any) -> tuple[Mechanism, tuple[Any, ...]]:
        notes, kept = _Notes._make(memory[: len(_Notes._fields)]), memory[len(_Notes._fields) :]
        if not self._applies:
            mechanism, kept = super().decide(history, kept)
            return mechanism, (*notes, *kept)
        rules, books = self.rules, Books(self.rules, len(history.round), kept)
        notes.high[history.round == 0] = notes.scale[history.round == 0] = self._largest
        notes.last_tag[history.round == 0] = _NOBODY

        tag, judged, baffled = _listen(notes, history)
        baffled |= self._enter(notes, tag, judged)
        self._assign(notes, notes.since == 0)
        baffled |= _unsuited(notes)
        # If a scale that has worked is refused, the law has moved, and the counts would mislead.
        notes.trusted[baffled & (tag != _NOBODY) & (notes.refusals < 0)] = 0
        books.take_over(baffled & ~notes.over & (notes.since > 0), history, notes.trusted)
        notes.over[baffled] = True
        notes.scale[judged] = self._probes(notes, history)[judged]
        notes.since[judged] = history.round[judged]
        shapes = np.eye(_LABELS) - notes.bars[:, None, :, None]
        tagged = (notes.scale * self._stakes)[..., None, None] * shapes
        tagged[notes.tags[..., None] == np.arange(_LABELS)] = _TRIFLE
        offer, rate = offer_of(Mechanism(tagged), books.position.offer.shape)

        # Prober makes the opening offer too, so it has lost nothing if it goes on from there.
        if (theirs := notes.over | (notes.since == 0)).any():
            part = Books(rules, int(theirs.sum()), [each[theirs] for each in kept])
            part.observe(seen := history[theirs])
            part.offer(self._cuts(part, seen))
            offer[theirs], rate[theirs] = part.position.offer, part.position.rate
            for whole, each in zip(kept, part.arrays, strict=True):
                whole[theirs] = each
        return announced(rules, offer, rate), memory

    def _assign(self, notes: _Notes, episodes: Bools) -> None:
        """Set the bars and the tags from the first reports. The commonest label is given last."""
        counts = (notes.trusted + notes.unproven).mean(1) + _PRIOR_COUNTS
        law = counts / counts.sum((1, 2), keepdims=True)
        shares = law.sum(-1)
        chance = (shares**2).sum(-1, keepdims=True)
        kappa = (np.einsum("ezz->e", law)[:, None] - chance) / (1 - chance)
        agreement = shares + kappa * (1 - shares)
        bars = np.minimum(shares + _ROOM_BELOW, agreement - _ROOM_ABOVE).clip(min=_BAR)
        tags = np.insert(shares.argsort(-1), 0, _ABSENCE, axis=-1)[:, self._groups]
        notes.bars[episodes], notes.tags[episodes] = bars[episodes], tags[episodes]

    def _enter(self, notes: _Notes, tag: Ints, judged: Bools) -> Bools:
        """Move the brackets. Returns [E] whether a tag came back that no probe explains."""
        probed = (notes.scale < notes.high) & judged[:, None]
        named = probed & (notes.tags == tag[:, None])
        # Nothing is learnt of those who move after her, but they may bear a grudge as she does.
        unheard = probed & (named[:, ::-1].cumsum(-1)[:, ::-1] > 0)
        notes.high[probed & ~unheard] = notes.scale[probed & ~unheard]
        notes.low[named] = notes.scale[named] * (1 + self.rules.grudge)
        notes.high[...] = np.minimum(notes.high * (1 + self.rules.grudge * unheard), self._largest)

        taken, refused = judged & (tag == _NOBODY), judged & (tag != _NOBODY)
        notes.refusals[refused] += 1
        notes.refusals[taken & (notes.since > 0)] = -np.inf
        notes.unproven[taken] += notes.heard[taken]
        notes.heard[judged] = notes.rounds[judged] = 0
        notes.last_tag[judged] = tag[judged]
        proven = (notes.unproven.sum(-1) > 0).all((1, 2))
        notes.trusted[proven] += notes.unproven[proven]
        notes.unproven[proven] = 0
        return refused & ~named.any(-1)

    def _probes(self, notes: _Notes, history: History) -> Floats:
        """[E, N] the next scales. A cut is a share of the prior's weight within her bracket."""
        rules, groups = self.rules, self._groups
        usual_cost = (rules.min_cost + rules.cost) / 2
        usual, ends = usual_cost / _USUAL_GAIN, np.array([notes.low, notes.high])
        low, high = 1 - 1 / (1 + (ends / usual) ** (1 / _SPREAD))
        width = 1 - notes.low / notes.high.clip(min=1e-9)
        width *= width > GRUDGES_WORTH_RISKING * rules.grudge

        # As in Prober, cuts shrink as the price of a refusal nears what the bracket is worth.
        remaining = rules.horizon - history.round - history.next_rounds
        price = rules.num_agents * rules.lost_report_cost * (history.next_rounds + rules.delay)
        worth = np.maximum(width * usual_cost * remaining[:, None], 1e-9)
        cuts = (high - low) * (1 - price[:, None] / worth).clip(min=0)
        cuts *= _DEPTH / (len(set(groups)) + 1)
        if rules.grudge:  # Come down from above, so that each agent refuses only once.
            cuts = np.where(low > 0, cuts, np.minimum(cuts, _STRIDE_WITH_GRUDGES))
        cuts[notes.refusals >= _PATIENCE] = 0  # See whether any scale works at all.

        chosen = np.zeros(cuts.shape, bool)
        for group in set(groups):  # Of those who share a tag, probe the least certain.
            widest = np.where(groups == group, high - low, -1).argmax(-1)
            chosen[np.arange(len(cuts)), widest] = True
        scale = usual * np.exp(_SPREAD * special.logit(high - cuts))
        return np.where(chosen & (cuts > 0), np.minimum(scale, notes.high), notes.high)


def _listen(notes: _Notes, history: History) -> tuple[Ints, Bools, Bools]:
    """[E] the tag that came back, whether that is clear yet, and whether the reports baffle."""
    new = history.arrived - notes.arrived
    counts = history.last_pair_counts * (new > 0)[:, None, None, None]
    # Under a delay, the first reports answer the offer before. If that was refused, drop them.
    late = (notes.since - notes.arrived).clip(0, new)
    for label in range(_LABELS):
        counts[:, :, label, label] -= (late * (notes.last_tag == label))[:, None]
    new = new - late * (notes.last_tag != _NOBODY)
    answers = history.arrived - notes.since
    begun, notes.arrived[...] = answers > 0, history.arrived
    notes.unproven[~begun] += counts[~begun]
    notes.heard[begun] += counts[begun]
    notes.rounds[begun] += new[begun]

    given, slack = notes.heard.sum((2, 3)).T, 0.5 + COUNT_PRECISION * notes.rounds
    present = (abs(given - notes.rounds) < slack).all(0)
    absent = begun & (abs(given - (notes.rounds - answers)) < slack).all(0)
    unanimous = np.einsum("enzz->enz", notes.heard).min(1)
    constant = present & (unanimous.max(-1) > answers - slack)
    unlikely = special.betainc(answers, notes.rounds - answers + 1, _UNANIMITY) < _FLUKE
    tag = np.select([absent, constant], [_ABSENCE, unanimous.argmax(-1)], _NOBODY)
    judged = begun & (absent | present & (~constant | unlikely)) & ~notes.over
    return tag, judged, ~(present | absent) | (notes.high == 0).any(-1)


def _unsuited(notes: _Notes) -> Bools:
    """[E] whether somebody seems to lie, or the first reports are on the wrong side of the bar."""
    pooled = (notes.trusted + notes.unproven).mean(1)
    rounds = pooled.sum((1, 2))
    too_common = (pooled.sum(-1) - notes.bars * rounds[:, None]).max(-1)
    too_weak = _BAR * rounds - np.einsum("ezz->e", pooled)
    wrong = np.maximum(too_common, too_weak) > _DOUBT * np.sqrt(rounds)
    lying = falls_silent(notes.unproven.sum(-1), normalized(notes.trusted.sum(-1) + 1))
    return lying | wrong & (notes.refusals >= 0)
