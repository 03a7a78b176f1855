"""Playing a proposal in NumPy: from a history to a mechanism."""

import numpy as np

from dram_gym.design.absences import missing_again, reports_missing
from dram_gym.game.history import History
from dram_gym.game.mechanism import Mechanism
from dram_gym.game.rules import Rules
from dram_gym.support.arrays import Floats, Ints

from .backups import with_backups
from .evidence import audit_logit
from .features import ScaledRules, cell_features, context_features
from .network import AUDIT_LOGIT, Proposal, Weights, propose
from .normalising import Design, fallback
from .screening import normalised

_ATTEMPTS = 3  # At choosing shapes for an audit rate that suits every agent.


def inputs(rules: Rules, history: History, tolerance: float) -> tuple[Floats, Floats]:
    """The network's cells and context, for a batch of histories."""
    counts = history.pair_counts, history.audit_counts
    terms = ScaledRules.of(rules, len(history.round), tolerance)
    return cell_features(*counts), context_features(*counts, terms)


def design(weights: Weights, rules: Rules, history: History, tolerance: float) -> Mechanism:
    """The network's mechanisms for a batch of histories."""
    return mechanism_of(propose(np, weights, *inputs(rules, history, tolerance)), rules, history)


def mechanism_of(proposal: Proposal, rules: Rules, history: History) -> Mechanism:
    """For each episode, the cheapest design that passes its checks, or else the public rule."""
    counts = history.pair_counts, history.audit_counts
    missing = reports_missing(rules, history) * 1.0
    peer, audit = np.zeros((2, *history.pair_counts.shape)) + rules.fact_checking().rewards
    rate, regret = np.ones(len(missing)), np.where(missing_again(rules, history), -np.inf, np.inf)

    def consider(episodes: Ints, found: Design) -> None:
        better = (found.shortfall == 0) & (found.regret < regret[episodes])
        at = episodes[better]
        peer[at], audit[at] = rules.cost * found.peer[better], rules.cost * found.audit[better]
        rate[at], regret[at] = found.rate[better], found.regret[better]

    left, logits = np.arange(len(missing)), np.array(proposal.logits, np.float64)
    for _ in range(_ATTEMPTS):
        terms = ScaledRules.of(rules, len(left), 1.0)
        given = (counts[0][left], counts[1][left]), terms, missing[left]
        peers, audits = (np.asarray(shape, np.float64)[left] for shape in proposal[:2])
        found = normalised(with_backups(Proposal(peers, audits, logits[left]), *given), *given)
        consider(left, found)
        # One agent's shape may fail at the rate that another needs: choose again, at that rate.
        again = (found.shortfall > 0) & (found.rate < 1) & (not rules.audit_matrix)
        if not (left := left[again]).size:
            break
        logits[left, :, AUDIT_LOGIT] = audit_logit(found.rate[again])[:, None]
    # With one matrix the fallback audits every round, so it can beat only what is dearer than that.
    least = 0 if rules.audit_matrix else ScaledRules.of(rules, 1, 1.0).audit_cost
    if (left := np.flatnonzero(regret >= least)).size:
        terms = ScaledRules.of(rules, len(left), 1.0)
        consider(left, fallback(np, counts[1][left], terms, missing[left]))
    # The checks allow the limit itself, so clipping takes off rounding errors only.
    bounds = rules.min_payment, rules.max_payment
    return Mechanism(peer.clip(*bounds), rate, audit.clip(*bounds))
