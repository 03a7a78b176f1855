"""Who accepted an offer and who refused it, from the reports alone.

A refusal is not always an absence: an agent may shirk, and then the others may all copy her
constant. So an agent has accepted only once she has given two different labels. A lie shows too,
though more slowly, since every lie but a permutation leaves some label unsaid.
"""

from typing import NamedTuple, Self

import numpy as np

from dram_gym.game.history import History
from dram_gym.support import special
from dram_gym.support.arrays import Bools, Floats, normalized

_SURPRISE = 5.8  # Honest silence is taken for a refusal with a chance of about exp(-this) a step.
_TOTAL_OVER_LATE = 3
_STRAY_ABSENCES, _STRAY_SHARE = 2, 0.001  # Quantal agents stay away now and then.


class Verdict(NamedTuple):
    """[E, N] what each agent is known to have done with the offer in force."""

    absent: Bools
    constant: Bools
    looked: Bools

    @property
    def failed(self) -> Bools:
        """She gave no report, or always the same."""
        return self.absent | self.constant


class Replies(NamedTuple):
    """The reports since the offer in force was made, in E episodes.

    Under a delay the first of them still answer the offer before it, and are called late.

    Attributes:
        since: [E] the round at which it was made.
        arrived: [E] the rounds whose reports had arrived by the last step's end.
        counts: [E, N, 2, d, d] the reports that may be learnt from, if it was accepted.
        said: [E, N, d] how often each label was given.
        late: [E, N] at most how many of those were late.
        was_absent: [E, N] who stayed away under the offer before; `was_constant` likewise.
        spoilt_until: [E] the reports of earlier rounds are not to be learnt from.
    """

    since: Floats
    arrived: Floats
    counts: Floats
    said: Floats
    late: Floats
    was_absent: Floats
    was_constant: Floats
    spoilt_until: Floats

    @classmethod
    def blank(cls, shape: tuple[int, ...]) -> Self:
        """All zeros."""
        since, arrived, spoilt_until = np.zeros((3, shape[0]))
        late, *before = np.zeros((3, *shape[:2]))
        said = np.zeros((*shape[:2], shape[-1]))
        return cls(since, arrived, np.zeros(shape), said, late, before[0], before[1], spoilt_until)

    def hear(self, history: History, usual: Floats, may_shirk: Bools) -> Verdict:
        """Take in a step's reports.

        Args:
            history: after the step.
            usual: [E, N, d] each agent's honest share of a label.
            may_shirk: [E] whether a refusal could be anything but an absence.
        """
        rounds = (history.arrived - self.arrived)[:, None]
        late = (self.since - self.arrived)[:, None].clip(0, rounds)
        fresh = rounds - late
        counts = np.stack([history.last_pair_counts, history.last_audit_counts], axis=2)
        counts[history.arrived == self.arrived] = 0
        self.counts[...] += counts * (self.arrived >= self.spoilt_until)[:, None, None, None, None]
        self.said[...] += labels_given(counts)
        self.late[...] += late * (1 - self.was_absent)
        self.arrived[...] = history.arrived

        missing = np.rint((1 - history.last_participation) * rounds) - self.was_absent * late
        absent = (fresh > 0) & (
            missing > np.minimum(fresh / 2, _STRAY_ABSENCES + _STRAY_SHARE * fresh)
        )
        total, commonest = self.said.sum(-1), self.said.argmax(-1)[..., None]
        varied = total - self.said.max(-1) > self.late
        looked = ~absent & np.where(may_shirk[:, None], varied, fresh > 0)
        chance = np.take_along_axis(usual, commonest, -1)[..., 0]
        # `usual` may rest on few reports, so wait until the late ones cannot be what misleads.
        outnumbered = total > _TOTAL_OVER_LATE * self.late
        explained = self.was_constant * self.late
        total, repeats = total - explained, self.said.max(-1) - explained
        share = np.maximum(repeats / np.maximum(total, 1), chance)
        divergence = special.rel_entr(share, chance) + special.rel_entr(1 - share, 1 - chance)
        constant = ~looked & outnumbered & (total * divergence > _threshold(usual))
        return Verdict(absent, constant & ~absent, looked)

    def close(self, episodes: Bools, verdict: Verdict) -> None:
        """Forget the replies to an offer that has been judged."""
        self.counts[episodes] = self.said[episodes] = self.late[episodes] = 0
        self.was_absent[episodes] = verdict.absent[episodes]
        # An agent whose shirking had yet to show must not seem to shirk under the next offer.
        unsure = verdict.failed.any(-1, keepdims=True) & ~verdict.looked
        self.was_constant[episodes] = unsure[episodes]


def labels_given(counts: Floats) -> Floats:
    """[E, N, d] how often each agent gave each label, in whichever table has more of it."""
    return np.einsum("ensxr->ensx", counts).max(2)


def usual_labels(counts: Floats) -> Floats:
    """[E, N, d] each label's share, and never 0."""
    return normalized(labels_given(counts) + 1)


def falls_silent(said: Floats, usual: Floats) -> Bools:
    """[E] whether a label has gone unsaid in [E, N, d] counts for longer than honesty explains."""
    surprise = (said == 0) * said.sum(-1, keepdims=True) * usual
    return (surprise > _threshold(usual)).any((-1, -2))


def _threshold(usual: Floats) -> float:
    return _SURPRISE + np.log(usual[0].size)
