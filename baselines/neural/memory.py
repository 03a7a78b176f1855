"""Forgetting the counts that a violation has spoilt.

Agents who lie or shirk go on reporting, and a matrix fitted to their reports can keep them at it
for ever. Three public signs give a violation away: reports go missing; a label falls silent, as it
does under every constant and every lie but a permutation; or audits contradict a label. On any of
them a principal forgets all its counts, and so starts again from audits.
"""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from dram_gym.design.absences import usual_absence
from dram_gym.game.history import History
from dram_gym.game.rules import Rules
from dram_gym.support.arrays import Floats, diagonal, off_diagonal

_SURPRISE = 12.0  # An honest label falls silent for that long with a chance of about exp(-12).


class Memory(NamedTuple):
    """What is kept between the steps of E episodes.

    Attributes:
        pair_counts: [E, N, d, d] the counts that are forgotten.
        audit_counts: the same against audits.
        heard_at: [E, N, d] how many rounds were remembered when each label was last reported.
        spoilt_until: [E] the round of the last alarm. Under a delay, earlier reports are still due.
    """

    pair_counts: Floats
    audit_counts: Floats
    heard_at: Floats
    spoilt_until: Floats

    @classmethod
    def blank(cls, rules: Rules, episodes: int) -> Self:
        """At the start of an episode."""
        shape = (episodes, rules.num_agents, rules.num_labels, rules.num_labels)
        return cls(np.zeros(shape), np.zeros(shape), np.zeros(shape[:-1]), np.zeros(episodes))

    def after(self, rules: Rules, history: History) -> "Memory":
        """The memory once a step's reports are in. Applying it twice changes nothing."""
        if rules.references is None:  # The counts may be of another pair at each step.
            return self
        by_label = self.recalled(rules, history).pair_counts.sum(-1)
        rounds = by_label.sum(-1, keepdims=True)
        heard_at = np.where(history.last_pair_counts.any(-1), rounds, self.heard_at)
        # The chance that all k reports of a label came in the first m of n rounds is (m / n)^k.
        silence = by_label * np.log((rounds + 1) / (heard_at + 1))
        alarm = (silence > _SURPRISE + np.log(rules.num_agents * rules.num_labels)).any((-1, -2))
        alarm |= history.last_participation.min(-1) < 1 - usual_absence(rules)
        right = diagonal(history.last_audit_counts)
        wrong = off_diagonal(history.last_audit_counts, 0).max(-1)
        alarm |= (wrong - right > 5 * np.sqrt(wrong + right)).any((-1, -2))
        steps = rules.schedule.nearest_step(history.round)
        stale = np.maximum(rules.schedule.played(steps - 1) - rules.delay, 0) < self.spoilt_until
        # A report from before the last alarm is no news, and is forgotten as it arrives.
        forget = (alarm | stale)[:, None, None, None]
        return Memory(
            np.where(forget, history.pair_counts, self.pair_counts),
            np.where(forget, history.audit_counts, self.audit_counts),
            np.where(forget[..., 0], 0, heard_at),
            np.where(alarm & ~stale, history.round, self.spoilt_until),
        )

    def recalled(self, rules: Rules, history: History) -> History:
        """The history without what is forgotten."""
        if rules.references is None:
            return history
        present = np.ones_like(history.participation)
        return replace(
            history,
            pair_counts=np.maximum(history.pair_counts - self.pair_counts, 0),
            audit_counts=np.maximum(history.audit_counts - self.audit_counts, 0),
            participation=present,
            last_participation=present,
        )
