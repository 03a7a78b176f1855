"""What an episode has taught, and the bracket that it puts around each agent's cost."""

from typing import NamedTuple, Self

import numpy as np

from dram_gym.support.arrays import Bools, Floats

from .offers import Appraiser

# These were chosen on validation episodes of the simulated families.
_SAFETY = 0.85
_BELOW = 0.5  # A bracket's low end risks nothing, so it keeps only this many standard errors.
_UNASKED = 1.5  # The further ones that it takes to go below an accepted offer without a probe.
_FEW_ROUNDS = 100  # On so few, the standard error is itself unsure.
_AFTER_SURPRISE = 0.1  # The law may have moved, so the counts vouch for less, by this share of c.


def safe_errors(rounds: Floats) -> Floats:
    """A margin in standard errors. It grows with the rounds, as the price of a refusal does."""
    return _SAFETY * np.sqrt(2 * np.log(rounds + 20))


class Bracket(NamedTuple):
    """[E, N] the worth at which each agent would just accept the base is thought to lie here.

    Attributes:
        low: she would refuse less.
        high: she would accept this.
        error: the standard error of an offer's worth.
    """

    low: Floats
    high: Floats
    error: Floats

    @property
    def width(self) -> Floats:
        """What probing could still save in a round."""
        return self.high - self.low


class Knowledge(NamedTuple):
    """For E episodes. Offers and counts are [E, N, 2, d, d].

    Attributes:
        counts: the reports that are thought to be truthful.
        base: the offer that others are cut from.
        rate: [E] its audit rate.
        accepted: the lowest offer that each agent took.
        refused: the latest one that she is known to have turned down.
        has_accepted: [E, N] whether there is such an offer; `has_refused` likewise.
        surprises: [E] how often an offer that was not cut has been refused.
    """

    counts: Floats
    base: Floats
    rate: Floats
    accepted: Floats
    refused: Floats
    has_accepted: Bools
    has_refused: Bools
    surprises: Floats

    @classmethod
    def blank(cls, shape: tuple[int, ...]) -> Self:
        """All zeros."""
        counts, base, accepted, refused = np.zeros((4, *shape))
        rate, surprises = np.zeros((2, shape[0]))
        has_accepted, has_refused = np.zeros((2, *shape[:2]), bool)
        return cls(counts, base, rate, accepted, refused, has_accepted, has_refused, surprises)

    def take(self, episodes: Bools, other: "Knowledge") -> None:
        """Copy these episodes from another."""
        for ours, theirs in zip(self, other, strict=True):
            ours[episodes] = theirs[episodes]

    def bracket(self, appraiser: Appraiser, base: Floats) -> Bracket:
        """The bracket for offers that are cut from `base`.

        Against the rules' bounds, the whole error of an offer's worth counts. Against an earlier
        offer only the error of their difference does, which is 0 if they have the same base.
        """
        rules, error = appraiser.rules, appraiser.error(base)
        if not rules.fines:  # The base will be scaled, and its error with it.
            error = error * rules.cost / np.maximum(appraiser.worth(base), 1e-9)
        safe = safe_errors(appraiser.rounds.max(-1))
        surprises, rounds = self.surprises[:, None], appraiser.rounds.max(-1)
        caution = _UNASKED * (self.has_accepted * (1 + _FEW_ROUNDS / rounds) + surprises)
        high = rules.cost * (1 + _AFTER_SURPRISE * surprises) + (safe + caution) * error
        if rules.max_shift:
            high = high + rules.max_shift * np.ptp(base.sum(2), axis=(-1, -2))
        taken = appraiser.worth(self.accepted) + safe * appraiser.error(base, self.accepted)
        high = np.where(self.has_accepted, np.minimum(high, taken), high)

        low = rules.min_cost - _BELOW * error
        low = low if rules.fines else np.maximum(low, rules.min_cost / 2)
        left = appraiser.worth(self.refused) - _BELOW * appraiser.error(base, self.refused)
        low = np.where(self.has_refused, np.maximum(low, left), low)
        return Bracket(np.minimum(low, high), high, error)
