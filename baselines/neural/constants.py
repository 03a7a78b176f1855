"""Constants in the network's place."""

import numpy as np

from dram_gym.game.history import History
from dram_gym.support.arrays import Floats

from .evidence import Margins, errors_logit
from .features import scoring_rules, smoothed_beliefs
from .network import Proposal

_SPHERICAL_BY_RARITY = 2  # Its place among the `scoring_rules`.

# Middling margins in standard errors, no audits unless they are needed, and thin margins against
# drift and quantal agents.
_LOGITS = Margins(pay=0, shirking=0, lying=0, audits=-4, drift=-0.8, quantal=-3)


def constant_proposal(history: History, errors: Floats | None = None) -> Proposal:
    """A spherical score on each table of counts. `errors` [E, N] replaces the three margins."""
    tables = history.pair_counts, history.audit_counts
    peer, audit = (
        scoring_rules(*smoothed_beliefs(counts))[_SPHERICAL_BY_RARITY] for counts in tables
    )
    logits = _LOGITS
    if errors is not None:
        logit = errors_logit(errors)
        logits = logits._replace(pay=logit, shirking=logit, lying=logit)
    zeros = np.zeros(peer.shape[:2])
    return Proposal(peer, audit, np.stack([zeros + each for each in logits], axis=-1))
