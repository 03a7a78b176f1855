"""Other shapes for an agent whose proposed one passes its checks only with many audits.

Two labels can give nearly the same belief, and the network's shape is then not exact enough: a lie
pays a little against the peer, and audits must outweigh that for ever. A proper scoring rule on the
counts has no such error. And audits stop a lie only under a shape that favours matching, so the
proposal is also tried with some pay for agreement added.
"""

from collections.abc import Iterator

import numpy as np

from dram_gym.neural.evidence import Margins
from dram_gym.neural.features import ScaledRules, scoring_rules
from dram_gym.neural.network import Proposal
from dram_gym.neural.normalising import normalise
from dram_gym.support.arrays import Floats, normalized

_AGREEMENT = (0.15, 0.5, 100.0)
_RATES = (0.0, 3.0, 10.0, 30.0)  # Each is over the root of the rounds.
_FEW_ROUNDS = 200
# Picking the best of many shapes flatters it, so a backup's three margins are wider.
_CAUTION = np.array(Margins(pay=0.35, shirking=0.35, lying=0.5, audits=0, drift=0, quantal=0))


def with_backups(
    proposal: Proposal, counts: tuple[Floats, Floats], terms: ScaledRules, missing: Floats
) -> Proposal:
    """The proposal, with the cheapest backup in place of each such agent's shapes."""
    episodes, agents = proposal.logits.shape[:2]
    # Each agent is priced as a game of her own, in which she bears the whole cost of the audits.
    best = Proposal._make(part.reshape(-1, 1, *part.shape[2:]).copy() for part in proposal)
    peer, audit = (part.reshape(best.peer_shape.shape) for part in counts)
    alone = terms._replace(audit_cost=terms.audit_cost * agents).with_numbers(
        lambda each: each.repeat(agents)
    )
    missing, rounds = missing.repeat(agents), peer.sum((1, 2, 3))

    own = normalise(np, best, (peer, audit), alone, missing)
    (hard,) = np.nonzero((rounds > _FEW_ROUNDS) & (own.rate * np.sqrt(rounds) > 1))
    if hard.size:
        least = np.where(own.shortfall == 0, own.regret, np.inf)[hard]
        given = (
            (peer[hard], audit[hard]),
            alone.with_numbers(lambda each: each[hard]),
            missing[hard],
        )
        for backup in _backups(Proposal._make(part[hard] for part in best), *given[0]):
            found = normalise(np, backup, *given)
            better = (found.shortfall == 0) & (found.regret < least)
            least[better] = found.regret[better]
            for kept, part in zip(best, backup, strict=True):
                kept[hard[better]] = part[better]
    return Proposal._make(part.reshape(episodes, agents, *part.shape[2:]) for part in best)


def _backups(proposal: Proposal, peer: Floats, audit: Floats) -> Iterator[Proposal]:
    d = peer.shape[-1]
    proposal = proposal._replace(logits=proposal.logits + _CAUTION)
    for share in _AGREEMENT:
        peers, audits = (
            shape
            + share * np.sqrt((shape**2).mean((-1, -2), keepdims=True) * d + 1e-18) * np.eye(d)
            for shape in proposal[:2]
        )
        yield Proposal(peers, audits, proposal.logits)
    laws = [normalized(counts + 1e-3, (-1, -2)) for counts in (peer, audit)]
    for rate in _RATES:
        p = np.minimum(rate / np.sqrt(peer.sum((-1, -2), keepdims=True)), 0.5)
        beliefs = (1 - p) * normalized(laws[0]) + p * normalized(laws[1])
        marginal = (laws[0].sum(-1, keepdims=True) * beliefs).sum(-2, keepdims=True)
        for shape in scoring_rules(beliefs, marginal):
            yield proposal._replace(peer_shape=shape)
