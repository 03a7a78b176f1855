"""A loss that can be differentiated through known laws, with no episodes played.

A sample is one step of one game: a law, an amount of data, and counts drawn from the law. Its loss
is the step's regret, plus the chance of a violation times what a violation costs. Both are
differentiable because the law is known. This is the method of differentiable economics (Dutting et
al., arXiv:1706.03459).
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import torch

from dram_gym.design.gaps import unchecked_deviations
from dram_gym.support.arrays import Floats, normalized

from ..neural.features import ScaledRules, cell_features, context_features
from ..neural.network import AUDIT_LOGIT, LOGITS, Weights, propose
from ..neural.normalising import Design, fallback, normalise
from .laws import LawPool

_STEP_SHARE = 0.2  # A step of the default schedule is this share of the rounds before it.
_LOST = 9.0  # What a lost report costs above c, in units of c.
_FIRST = 0.4  # Errors persist from step to step, and about this share of violations are the first.
# Beyond the reports that it loses, a violation is priced at this x c / the tolerance.
_PRICE = 1500.0
_EASY, _DEAREST = 7.0, 6.0  # An easy game's regret per round is about _EASY x c / sqrt(rounds).
_RULES = {
    (True, False, False): 0.69,
    (False, True, False): 0.12,
    (True, True, True): 0.1,
    (True, True, False): 0.03,
    (False, False, False): 0.03,
    (False, True, True): 0.015,
    (True, False, True): 0.015,
}
"""How often each of (fines, audit matrix, collusion) is trained on."""


class Batch(NamedTuple):
    """Steps of E games. Each pair is for peers and for audits, as [E, N, d, d] arrays.

    Attributes:
        counts: what the principal has seen.
        counted: the laws that those were drawn from.
        in_force: the laws in the step, which may have moved.
        terms: the public rules.
        precision: [E] the agents' real precision, where they are quantal.
    """

    counts: tuple[Any, Any]
    counted: tuple[Any, Any]
    in_force: tuple[Any, Any]
    terms: ScaledRules
    precision: Any


def draw_batch(
    rng: np.random.Generator,
    laws: LawPool,
    size: int,
    tolerance: float,
    game: ScaledRules | None = None,
) -> Batch:
    """Steps from a pool of laws, under one `game`'s terms or else under a mixture of rules."""
    picks = rng.integers(len(laws.peer), size=size)
    peer, audit, d = laws.peer[picks], laws.audit[picks], laws.peer.shape[-1]
    if game is None:
        terms = _draw_terms(rng, laws.promised[picks])
    else:
        terms = game.with_numbers(lambda each: each.repeat(size))
    # The network is told its tolerance, so that one set of weights serves a range of them.
    tolerances = tolerance * 10 ** rng.triangular(-1, 0, 1.7, size)
    terms = terms._replace(tolerance=tolerances.clip(1e-4, 0.5))

    # Drift and lies both act as noise on some agents' labels, from some round on.
    sizes = 0.8 * terms.shift * np.sqrt(rng.random(size))
    noise = sizes[:, None] * (rng.random(peer.shape[:2]) < 0.6)
    own = np.eye(d) + noise[..., None, None] * (1 - d * np.eye(d)) / (d - 1)
    moved = own @ peer @ np.roll(own, -1, 1), own @ audit
    since = (rng.random(size) * (rng.random(size) < 0.6))[:, None, None, None]
    counted = peer + since * (moved[0] - peer), audit + since * (moved[1] - audit)

    rounds, audited = _draw_sizes(rng, terms, d)
    counts = _draw_counts(rng, rounds, counted[0]), _draw_counts(rng, audited, counted[1])
    precision = 4 ** rng.random(size) / np.maximum(terms.temperature, 1e-9)
    return Batch(counts, counted, moved, terms, precision)


def _draw_sizes(rng: np.random.Generator, terms: ScaledRules, d: int) -> tuple[Floats, Floats]:
    """The rounds of data, and about as many audits as a good principal would have bought."""
    size = len(terms.crowd)
    usual, long = rng.uniform(1.4, 6.1, size), rng.uniform(6, 8, size)
    rounds = 10 ** np.where(rng.random(size) < 0.95, usual, long)
    warm_start = 10 ** rng.uniform(1.4, 2.6, size) * d ** rng.uniform(0, 1.5, size)
    if terms.audit_matrix and (terms.collusion or not terms.fines):
        rate = 10 ** rng.uniform(-1.7, -0.7, size)
    else:
        rate = rng.uniform(0, 40, size) * (rng.random(size) < 0.6) / np.sqrt(rounds)
    return rounds, np.minimum(rounds, (not terms.audit_matrix) * warm_start + rate * rounds)


def _draw_counts(rng: np.random.Generator, rounds: Floats, laws: Floats) -> Floats:
    cells = normalized(laws.reshape(*laws.shape[:2], -1))
    return rng.multinomial(rounds.astype(np.int64)[:, None], cells).reshape(laws.shape) * 1.0


def _draw_terms(rng: np.random.Generator, promised: Floats) -> ScaledRules:
    size = len(promised)

    def now_and_then(share: float, low: float, high: float, usual: float) -> Floats:
        unusual = np.exp(rng.uniform(math.log(low), math.log(high), size))
        return np.where(rng.random(size) < share, unusual, usual)

    crowd = now_and_then(0.25, 2, 200, 3)
    limit = np.maximum(now_and_then(0.2, 8, 300, 10 / 0.3), 1.1 / promised)
    numbers = (now_and_then(0.2, 2, 60, 10) / crowd, limit, promised)
    disturbances = now_and_then(0.15, 0.004, 0.05, 0), now_and_then(0.1, 0.003, 0.04, 0)
    flags = list(_RULES)[rng.choice(len(_RULES), p=list(_RULES.values()))]
    return ScaledRules._make([*numbers, *disturbances, crowd, np.ones(size), *flags])


def loss_of(weights: Weights, batch: Batch) -> Any:
    """The batch's mean loss, with each step weighted so that short and long ones both count."""
    cells, context = cell_features(*batch.counts), context_features(*batch.counts, batch.terms)
    missing = np.zeros(len(cells))
    safe = torch.as_tensor(fallback(np, batch.counts[1], batch.terms, missing).regret).float()
    counts, counted, in_force = (_tensors(each) for each in batch[:3])
    terms = batch.terms.with_numbers(lambda each: _tensors([each])[0])
    proposal = propose(torch, weights, *_tensors([cells, context]))
    design = normalise(torch, proposal, (counts[0], counts[1]), terms, *_tensors([missing]))

    rounds = counts[0][:, 0].sum((-1, -2))
    chance, deviating = _risks(design, counts, counted, in_force, *_tensors([batch.precision]))
    # One violation empties the whole cycle of references, and counts against the whole episode.
    # Margins cost more in a hard game, so one price would buy more violations there.
    hardness = (design.regret.detach() * rounds.sqrt() / _EASY).clip(1, _DEAREST)
    price = hardness * _PRICE / terms.tolerance / (_STEP_SHARE * rounds)
    price = price + _FIRST * _LOST * terms.crowd
    played = design.regret + 2 * _LOST * deviating * (terms.temperature > 0) + price * chance
    # Where the fallback would be played, a gentle slope leads the proposal towards being used.
    unused = safe * (
        1 + 0.3 * torch.log1p(design.regret.clip(min=0) / safe + 10 * design.shortfall)
    )
    used = (design.shortfall < 1e-6) & (design.regret < safe)
    # That slope carries no risk, so it must not wear the margins down.
    free = used[:, None, None] | (torch.arange(LOGITS) == AUDIT_LOGIT)
    proposal.logits.register_hook(lambda gradient: gradient * free)
    size = torch.where(used, design.regret, safe).detach().clip(min=1e-5)
    typical = 12 / rounds.sqrt() + terms.shift + 5 * terms.temperature
    typical = typical + 0.01 * (terms.collusion + (not terms.fines))
    weight = rounds.clip(max=1e6) ** 0.1 / (size**0.4 * typical**0.6)
    return (weight * torch.where(used, played, unused)).mean()


def _risks(
    design: Design, counts: Any, counted: Any, in_force: Any, precision: Any
) -> tuple[Any, Any]:
    """[E] an agent's chance of a violation, and the chance that a quantal one deviates.

    A violation is too rare to see in a batch. But a gap's error is nearly normal, so a part of it
    can be integrated out: keep the share rho of the error that was drawn, and let the rest, of
    variance 1 - rho^2, be normal. A small rho gives a quiet gradient, and a large one sees real
    tails. The two that are used are added, which errs on the side of caution.
    """
    p, d = design.rate[:, None, None, None], design.peer.shape[-1]
    drawn = [
        each / each.sum((-1, -2), keepdim=True).clip(min=1) - law
        for each, law in zip(counts, counted, strict=True)
    ]

    def gaps(laws: Sequence[Any]) -> Any:
        joint = torch.cat([(1 - p) * laws[0], p * laws[1]], -1)
        rewards = torch.cat([design.peer, design.audit], -1)
        pay, shirking, lying = unchecked_deviations(joint, rewards, 0.0)
        return torch.cat([pay[..., None], shirking, lying.flatten(-2)], -1)

    owed = torch.cat([torch.ones(1 + d), -1e3 * torch.eye(d).flatten()])
    true, error = gaps(in_force) - owed, gaps(drawn)
    pay, shirking, lying = design.errors
    errors = torch.cat([pay[..., None], shirking, lying.flatten(-2)], -1) + 1e-7
    chance: Any = 0.0
    for rho in (0.5, 0.9):
        score = ((true + (1 - rho) * error) / errors / math.sqrt(1 - rho**2)).clip(max=9)
        # The second term keeps a slope where a violation is certain.
        chance = chance + (
            torch.special.ndtr(-score) + 0.1 * torch.log1p((-score).clip(min=0))
        ).sum(-1)
    deviating = torch.sigmoid(-precision[:, None, None].clip(max=1e4) * true).sum(-1)
    return torch.log1p(chance).mean(-1), deviating.mean(-1)


def _tensors(arrays: Sequence[Any]) -> list[Any]:
    return [torch.as_tensor(each, dtype=torch.float32) for each in arrays]
