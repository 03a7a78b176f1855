"""Other shapes for an agent whose proposed one passes its checks only with many audits.

Two labels can give nearly the same belief, and the network's shape is then not exact enough: a lie
pays a little against the peer, and audits must outweigh that for ever. A proper scoring rule on the
counts has no such error. And audits stop a lie only under a shape that favours matching, so the
proposal is also tried with some pay for agreement added.
"""

import math

import numpy as np

from dram_gym.design.shapes import fill_score
from dram_gym.support.arrays import Bools, Floats
from dram_gym.support.compiling import inner_kernel, kernel

from . import screening
from .evidence import Margins
from .features import SCORE_SMOOTHING, ScaledRules
from .network import Proposal
from .normalising import margins_of

_AGREEMENT = (0.15, 0.5, 100.0)  # Added to the diagonal, in units of the shape's size.
_RATES = (0.0, 3.0, 10.0, 30.0)  # Each is over the root of the rounds.
_UNSEEN = 1e-3  # Added to every count.
_SCORES = 4  # The kinds of scoring rule.
_FEW_ROUNDS = 200  # Fewer cannot tell the backups apart.
# Picking the best of many shapes flatters it, so a backup's three margins are wider.
_CAUTION = np.array(Margins(pay=0.35, shirking=0.35, lying=0.5, audits=0, drift=0, quantal=0))


def with_backups(
    proposal: Proposal, counts: tuple[Floats, Floats], terms: ScaledRules, missing: Floats
) -> Proposal:
    """The proposal, with the cheapest backup in place of each such agent's shapes."""
    agents, d = proposal.logits.shape[1], counts[0].shape[-1]
    logits = np.stack([proposal.logits, proposal.logits + _CAUTION])
    margins = np.stack(margins_of(np, logits, counts[1], terms, missing), -1)
    shapes = np.stack(proposal[:2], axis=2)
    # Each agent is priced as a game of her own, in which she bears the whole cost of the audits.
    numbers = np.stack([terms.audit_cost * agents, terms.limit], axis=-1).repeat(agents, axis=0)
    replaced = _choose(
        shapes.reshape(-1, 2, d, d),
        np.stack(counts, axis=2).reshape(-1, 2, d, d),
        np.moveaxis(margins, 0, 2).reshape(len(numbers), 2, -1),
        numbers,
        (terms.fines, terms.audit_matrix, terms.collusion),
    )
    chosen = np.where(replaced.reshape(-1, agents, 1), logits[1], logits[0])
    return Proposal(shapes[:, :, 0], shapes[:, :, 1], chosen)


@kernel
def _choose(
    shapes: Floats, counts: Floats, margins: Floats, numbers: Floats, flags: tuple[bool, bool, bool]
) -> Bools:
    """Put the cheapest of each agent's [2, d, d] shapes in place, and say where that is a backup.

    `margins` is [M, 2, 6], for the proposal and for a backup. `numbers` and `flags` are the fields
    of `screening.OneAgent`.
    """
    agents, _, d, _ = shapes.shape
    own, trial, tidied = np.empty((2, d, d)), np.empty((2, d, d)), np.empty((2, d, d))
    tables, floors = np.empty((2, screening.TABLES, d, d)), np.zeros((2, d + 2, d))
    beliefs, replaced = np.empty((d + 1, d)), np.zeros(agents, np.bool_)
    for m in range(agents):
        terms = screening.OneAgent(numbers[m, 0], numbers[m, 1], *flags)
        rounds = (
            screening.tabulate(counts[m, 0], tables[0]),
            screening.tabulate(counts[m, 1], tables[1]),
        )
        if rounds[0] <= _FEW_ROUNDS:
            continue
        screening.copy(shapes[m], own)
        least = np.inf
        # Against colluders audits then give all the incentive, and the scores are only for peers.
        scores = 0 if terms.audit_matrix and terms.collusion else _SCORES * len(_RATES)
        for k in range(-1, len(_AGREEMENT) + scores):  # First the proposal itself.
            screening.copy(own, trial)
            if k >= len(_AGREEMENT):
                rate, kind = divmod(k - len(_AGREEMENT), _SCORES)
                if kind == 0:
                    _fill_beliefs(counts[m], min(_RATES[rate] / math.sqrt(rounds[0]), 0.5), beliefs)
                for x in range(d):
                    power, row = 1.0 + kind % 2, trial[0, x]
                    fill_score(beliefs[x], beliefs[d], power, kind >= 2, SCORE_SMOOTHING, row)
            elif k >= 0:
                _add_agreement(trial, _AGREEMENT[k])

            wanted = screening.margins_in(margins[m, int(k >= 0)])
            screening.copy(trial, tidied)
            screening.weigh_both(tidied, tables, rounds, wanted, terms, floors)
            regret, p = screening.price(tidied, floors, wanted, terms)
            if k < 0 and p * math.sqrt(rounds[0]) <= 1:
                break
            if regret < least:
                least, replaced[m] = regret, k >= 0
                screening.copy(trial, shapes[m])
    return replaced


@inner_kernel
def _add_agreement(shapes: Floats, share: float) -> None:
    d = shapes.shape[1]
    for signal in range(2):
        square = 0.0
        for x in range(d):
            for r in range(d):
                square += shapes[signal, x, r] ** 2
        for x in range(d):
            shapes[signal, x, x] += share * math.sqrt(square / d + 1e-18)


@inner_kernel
def _fill_beliefs(counts: Floats, p: float, beliefs: Floats) -> None:
    """The belief after each observation at audit rate p, and last the one before any."""
    d, everything = counts.shape[1], 0.0
    for r in range(d):
        beliefs[d, r] = 0.0
    for x in range(d):
        peers = audits = d * _UNSEEN
        for r in range(d):
            peers, audits = peers + counts[0, x, r], audits + counts[1, x, r]
        everything += peers
        for r in range(d):
            by_peers, by_audits = counts[0, x, r] + _UNSEEN, counts[1, x, r] + _UNSEEN
            beliefs[x, r] = (1 - p) * by_peers / peers + p * by_audits / audits
            beliefs[d, r] += peers * beliefs[x, r]
    for r in range(d):
        beliefs[d, r] /= everything
