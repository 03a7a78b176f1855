"""Mechanisms as the books hold them, and what they are worth to an agent.

An offer is an [E, N, 2, d, d] array: an agent's matrix against her peer times 1 - p, and that
against audits times p, for audit rate p. Counts have the same shape. Her expected pay is then the
sum of the offer times the two tables' frequencies, whatever p is.

An offer's **worth** is what looking gains her: her pay, less a shirker's where there are no fines.
If no lie pays, she accepts exactly when that covers her cost.
"""

from typing import NamedTuple, Self

import numpy as np

from dram_gym.game.mechanism import Mechanism
from dram_gym.game.rules import Rules
from dram_gym.support.arrays import Floats

PEERS, AUDITS = 0, 1
_LEAST_RATE = 1e-5


def offer_of(mechanism: Mechanism, shape: tuple[int, ...]) -> tuple[Floats, Floats]:
    """The offer of that shape for a mechanism, and its [E] audit rate."""
    rate, offer = np.zeros(shape[0]) + mechanism.audit_rate, np.empty(shape)
    audited = mechanism.rewards if mechanism.audit_rewards is None else mechanism.audit_rewards
    offer[:, :, PEERS], offer[:, :, AUDITS] = mechanism.rewards, audited
    return offer * _weights(rate), rate


def announced(rules: Rules, offer: Floats, rate: Floats) -> Mechanism:
    """The inverse, within the rules. Two matrices get the least audit rate at which they fit."""
    if rules.audit_matrix:
        least = np.abs(offer[:, :, AUDITS]).max((1, 2, 3)) / rules.max_payment
        rate = np.where((rate > 0) & (rate < 1), least.clip(_LEAST_RATE, rate), rate)
    matrices = offer / np.maximum(_weights(rate), 1e-300)
    if not rules.audit_matrix:
        matrices = offer.sum(2, keepdims=True)
    matrices = matrices.clip(rules.min_payment, rules.max_payment)
    return Mechanism(matrices[:, :, 0], rate, matrices[:, :, -1] if rules.audit_matrix else None)


class Appraiser(NamedTuple):
    """What [E, N, 2, d, d] counts say of offers.

    Attributes:
        rules: the game's.
        frequencies: of each table.
        smoothed: the same with a little added to each cell, so that none seems impossible.
        rounds: [E, N, 2] each table's total, and at least 1.
    """

    rules: Rules
    frequencies: Floats
    smoothed: Floats
    rounds: Floats

    @classmethod
    def of(cls, rules: Rules, counts: Floats) -> Self:
        """A table with no counts is taken to be uniform."""
        d, rounds = rules.num_labels, np.einsum("ensxr->ens", counts)[..., None, None]
        frequencies, smoothed = ((counts + k / d**2) / (rounds + k) for k in (1e-9, 2))
        return cls(rules, frequencies, smoothed, rounds[..., 0, 0].clip(min=1))

    def pay(self, offer: Floats) -> Floats:
        """[E, N] the expected pay of a truthful agent."""
        return np.einsum("ensxr,ensxr->en", self.frequencies, offer)

    def worth(self, offer: Floats) -> Floats:
        """[E, N] what looking gains her."""
        return self.pay(self._gains(offer))

    def error(self, offer: Floats, other: Floats | None = None) -> Floats:
        """[E, N] the standard error of its worth, or of its lead over another offer's."""
        gains = self._gains(offer)
        if other is not None and self.rules.fines:
            gains = gains - other
        elif other is not None:  # Offers that differ only in scale compare without error.
            ratio = self.worth(other) / np.maximum(self.pay(gains), 1e-12)
            gains = gains * _per_cell(ratio) - self._gains(other)
        mean = np.einsum("ensxr,ensxr->ens", self.smoothed, gains)[..., None, None]
        variance = np.einsum("ensxr,ensxr->ens", self.smoothed, (gains - mean) ** 2)
        return np.sqrt((variance / self.rounds).sum(-1))

    def at_worth(self, offer: Floats, rate: Floats, worth: Floats) -> Floats:
        """The offer with that [E, N] worth: shifted if there are fines, and otherwise scaled."""
        present = self.worth(offer)
        if not self.rules.fines:
            return offer * _per_cell(worth / np.maximum(present, 1e-12))
        # A matrix that is only for audits may be at the payment limit already.
        share = (rate == 1) * 1.0 if self.rules.audit_matrix else rate
        return offer + _per_cell(worth - present) * _weights(share)

    def _gains(self, offer: Floats) -> Floats:
        if self.rules.fines:
            return offer
        best = np.einsum("ensxr,enszr->enz", self.frequencies, offer).argmax(-1)
        return offer - np.take_along_axis(offer, best[..., None, None, None], axis=-2)


def _weights(rate: Floats) -> Floats:
    return np.stack([1 - rate, rate], axis=-1)[:, None, :, None, None]


def _per_cell(per_agent: Floats) -> Floats:
    return per_agent[..., None, None, None]
