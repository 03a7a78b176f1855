"""Other shapes for an agent whose proposed one passes its checks only with many audits.

Two labels can give nearly the same belief, and the network's shape is then not exact enough: a lie
pays a little against the peer, and audits must outweigh that for ever. A proper scoring rule on the
counts has no such error. And audits stop a lie only under a shape that favours matching, so the
proposal is also tried with some pay for agreement added.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from dram_gym.neural.evidence import Margins
from dram_gym.neural.features import ScaledRules, scoring_rules
from dram_gym.neural.network import Proposal
from dram_gym.neural.normalising import normalise
from dram_gym.support.arrays import Floats, Ints, normalized

_AGREEMENT = (0.15, 0.5, 100.0)  # Added to the diagonal, in units of the shape's size.
_RATES = (0.0, 3.0, 10.0, 30.0)  # Each is over the root of the rounds.
_UNSEEN = 1e-3  # Added to every count.
_FEW_ROUNDS = 200  # Fewer cannot tell the backups apart.
_CELLS_AT_A_TIME = 2**12  # Of the agents whose backups are priced together.
# Picking the best of many shapes flatters it, so a backup's three margins are wider.
_CAUTION = np.array(Margins(pay=0.35, shirking=0.35, lying=0.5, audits=0, drift=0, quantal=0))


def with_backups(
    proposal: Proposal, counts: tuple[Floats, Floats], terms: ScaledRules, missing: Floats
) -> Proposal:
    """The proposal, with the cheapest backup in place of each such agent's shapes."""
    agents, d = proposal.logits.shape[1], counts[0].shape[-1]
    # Each agent is priced as a game of her own, in which she bears the whole cost of the audits.
    own = Proposal._make(each.reshape(-1, 1, *each.shape[2:]).copy() for each in proposal)
    peers, audits = (each.reshape(-1, 1, d, d) for each in counts)
    terms = terms._replace(audit_cost=terms.audit_cost * agents)

    def priced(trial: Proposal, who: Ints) -> tuple[Floats, Floats]:
        rules = terms.with_numbers(lambda each: each[who // agents])
        found = normalise(np, trial, (peers[who], audits[who]), rules, missing[who // agents])
        return np.where(found.shortfall == 0, found.regret, np.inf), found.rate

    rounds = peers.sum((1, 2, 3))
    least, rate = priced(own, np.arange(len(rounds)))
    needy = np.flatnonzero((rounds > _FEW_ROUNDS) & (rate * np.sqrt(rounds) > 1))
    # Against colluders audits then give all the incentive, and the scores are only for peers.
    tried = len(_AGREEMENT) if terms.audit_matrix and terms.collusion else None
    for start in range(0, len(needy), size := max(_CELLS_AT_A_TIME // d**2, 1)):
        who = needy[start : start + size]
        backups = _backups(Proposal._make(each[who] for each in own), peers[who], audits[who])
        trials = Proposal._make(map(np.concatenate, zip(*islice(backups, tried), strict=True)))
        regrets = priced(trials, np.resize(who, len(trials.logits)))[0].reshape(-1, len(who))
        better = regrets.min(0) < least[who]
        best = regrets.argmin(0) * len(who) + np.arange(len(who))
        for ours, theirs in zip(own, trials, strict=True):
            ours[who[better]] = theirs[best[better]]
    return Proposal._make(each.reshape(-1, agents, *each.shape[2:]) for each in own)


def _backups(own: Proposal, peers: Floats, audits: Floats) -> Iterator[Proposal]:
    d, logits = peers.shape[-1], own.logits + _CAUTION
    sizes = [np.sqrt((each**2).sum((-1, -2), keepdims=True) / d + 1e-18) for each in own[:2]]
    for share in _AGREEMENT:
        peer, audit = (own[k] + share * sizes[k] * np.eye(d) for k in range(2))
        yield Proposal(peer, audit, logits)
    seen = normalized((peers + _UNSEEN).sum(-1))[..., None]
    for rate in _RATES:
        p = np.minimum(rate / np.sqrt(peers.sum((-1, -2), keepdims=True)), 0.5)
        beliefs = (1 - p) * normalized(peers + _UNSEEN) + p * normalized(audits + _UNSEEN)
        for shape in scoring_rules(beliefs, (seen * beliefs).sum(-2, keepdims=True)):
            yield Proposal(shape, own.audit_shape, logits)
