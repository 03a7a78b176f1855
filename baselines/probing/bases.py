"""The mechanism that offers are cut from, with its [E] audit rate.

A probe tells most while steps are short, so the books do not wait for audits to prove a base. They
try one, and `replies` shows soon enough if it makes anybody lie or shirk.
"""

from dataclasses import replace

import numpy as np

from dram_gym.game.history import History
from dram_gym.game.mechanism import Mechanism
from dram_gym.game.rules import Rules
from dram_gym.support.arrays import Floats

from ..neural import policy
from ..neural.constants import constant_proposal
from .offers import AUDITS, PEERS, Appraiser, offer_of

_OPENING_STAKES = 2.0  # Times the public pay for fact-checking, since a peer errs too.
_SCALE_ERRORS = 0.7  # Standard errors taken off the gain that sets the stakes.


def opening(rules: Rules, shape: tuple[int, ...]) -> tuple[Floats, Floats]:
    """Before any report: high pay for agreeing, where the rules make that safe to try."""
    if not rules.fines or rules.collusion or rules.references is None:
        return offer_of(rules.fact_checking(), shape)
    d = rules.num_labels
    return offer_of(Mechanism(_stakes(rules) * (np.eye(d) - 1 / d) + rules.cost / 2), shape)


def agreement(appraiser: Appraiser) -> Floats:
    """The opening at about the least stakes that beat shirking, which makes its pay less noisy."""
    rules, frequencies = appraiser.rules, appraiser.frequencies
    unit, _ = offer_of(Mechanism(np.eye(rules.num_labels)), frequencies.shape)
    gain = appraiser.worth(unit) - frequencies[:, :, PEERS].sum(-2).max(-1)
    gain = gain - _SCALE_ERRORS * appraiser.error(unit)
    stakes = np.minimum(rules.cost / np.maximum(gain, 1e-3), _stakes(rules))
    return unit * stakes[..., None, None, None]


def fitted(rules: Rules, history: History, counts: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """`PlugIn`'s mechanism for these counts, with margins of [E, N] standard `errors`."""
    present = np.ones_like(history.participation)
    history = replace(
        history,
        pair_counts=counts[:, :, PEERS],
        audit_counts=counts[:, :, AUDITS],
        participation=present,
        last_participation=present,
    )
    mechanism = policy.mechanism_of(constant_proposal(history, errors), rules, history)
    return offer_of(mechanism, counts.shape)


def _stakes(rules: Rules) -> float:
    return min(_OPENING_STAKES * rules.fact_check_scale, rules.max_payment)
