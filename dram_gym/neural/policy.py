"""Playing a proposal in NumPy: from a history to a mechanism."""

import numpy as np

from dram_gym.game.history import History
from dram_gym.game.mechanism import Mechanism
from dram_gym.game.rules import Rules
from dram_gym.lapses import lapsed, relapsed
from dram_gym.neural.features import Terms, cell_features, context_features
from dram_gym.neural.network import Proposal, Weights, propose
from dram_gym.neural.normalising import Design, fallback, normalise
from dram_gym.support.arrays import Floats, Ints

_AGREEMENT = (0.0, 0.15, 0.5, 100.0)
_MANY_AUDITS = 0.01


def inputs(rules: Rules, history: History, tolerance: float) -> tuple[Floats, Floats]:
    """The network's cells and context, for a batch of histories."""
    counts = history.pair_counts, history.audit_counts
    terms = Terms.of(rules, len(history.round), tolerance)
    return cell_features(*counts), context_features(*counts, terms)


def design(weights: Weights, rules: Rules, history: History, tolerance: float) -> Mechanism:
    """The network's mechanisms for a batch of histories."""
    return mechanism_of(propose(np, weights, *inputs(rules, history, tolerance)), rules, history)


def mechanism_of(proposal: Proposal, rules: Rules, history: History) -> Mechanism:
    """For each episode, the cheapest mechanism that passes its checks, or else the public rule.

    The candidates are the fallback and the proposal. Audits stop a lie only under a shape that
    favours matching, so a proposal that needs many is also tried with some agreement added.
    """
    counts, d = (history.pair_counts, history.audit_counts), rules.num_labels
    wary = lapsed(rules, history) * 1.0
    peer, audit = np.zeros((2, *history.pair_counts.shape)) + rules.fact_checking().rewards
    rate, regret = np.ones(len(wary)), np.full(len(wary), np.inf)

    def consider(episodes: Ints, design: Design) -> None:
        better = (design.shortfall == 0) & (design.regret < regret[episodes])
        at = episodes[better]
        peer[at], audit[at] = rules.cost * design.peer[better], rules.cost * design.audit[better]
        rate[at], regret[at] = design.rate[better], design.regret[better]

    *shapes, dials = (np.asarray(part, np.float64) for part in proposal)
    sizes = [np.sqrt((shape**2).mean((-1, -2), keepdims=True) * d) + 1e-9 for shape in shapes]
    (left,) = np.nonzero(~relapsed(rules, history))
    for agreement in (None, *_AGREEMENT):
        if not left.size:
            break
        part = counts[0][left], counts[1][left]
        given = Terms.of(rules, len(left), 1.0), wary[left]
        if agreement is None:
            consider(left, fallback(np, part[1], *given))
            continue
        mixed = (
            each[left] + agreement * size[left] * np.eye(d)
            for each, size in zip(shapes, sizes, strict=True)
        )
        consider(left, normalise(np, Proposal._make([*mixed, dials[left]]), part, *given))
        left = left[rate[left] > _MANY_AUDITS]
    # The checks allow the limit itself, so clipping takes off rounding errors only.
    bounds = rules.min_payment, rules.max_payment
    return Mechanism(peer.clip(*bounds), rate, audit.clip(*bounds))
