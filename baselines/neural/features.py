"""The network's inputs: what a pair's counts say about each cell, and the public rules."""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np

from dram_gym.design import shapes
from dram_gym.game.rules import Rules
from dram_gym.support.arrays import Floats, normalized

BASES = 8
"""Each table's first features are ready-made shapes, which the network may weigh and add."""
SCORE_SMOOTHING = 1e-6
PER_TABLE = BASES + 8
CELL_FEATURES, CONTEXT_FEATURES = 2 * PER_TABLE, 13
_SMALL_SYSTEM = 8  # Up to this many labels, LAPACK's overhead for each matrix outweighs its speed.


class ScaledRules(NamedTuple):
    """The public rules, in units of c. The numbers are [E], one for each episode.

    Attributes:
        audit_cost: the price of an audit, per agent.
        limit: the largest payment.
        promised: the least accuracy that looking gains, by the public fact-checking rule.
        shift: how far a law may move, in total variation.
        temperature: 1 / the agents' least precision; 0 for rational agents.
        crowd: the number of agents.
        tolerance: the share of episodes that may have a violation.
    """

    audit_cost: Any
    limit: Any
    promised: Any
    shift: Any
    temperature: Any
    crowd: Any
    tolerance: Any
    fines: bool
    audit_matrix: bool
    collusion: bool

    @classmethod
    def of(cls, rules: Rules, episodes: int, tolerance: float) -> Self:
        """A game's terms."""
        numbers = (
            rules.audit_cost / rules.num_agents / rules.cost,
            rules.max_payment / rules.cost,
            rules.cost / rules.fact_check_scale,
            rules.max_shift,
            1 / (rules.min_precision or np.inf),
            rules.num_agents,
            tolerance,
        )
        flags = rules.fines, rules.audit_matrix, rules.collusion
        return cls._make([*np.array(numbers, float)[:, None].repeat(episodes, axis=1), *flags])

    def with_numbers(self, change: Callable[[Any], Any]) -> "ScaledRules":
        """The same flags, with `change` applied to each array of numbers."""
        numbers = {
            name: each for name, each in self._asdict().items() if not isinstance(each, bool)
        }
        return self._replace(**{name: change(each) for name, each in numbers.items()})


def cell_features(peer: Floats, audit: Floats) -> Floats:
    """[E, N, d, d, CELL_FEATURES] from [E, N, d, d] counts against peers and against audits."""
    d = peer.shape[-1]
    features = np.empty((PER_TABLE, d, d, 2 * peer.size // d**2), np.float32)
    for k, each in enumerate(_of_tables(_pairs_last(np.stack([peer, audit]).reshape(-1, d, d)))):
        features[k] = each
    by_cell = features.reshape(PER_TABLE, d, d, 2, -1).transpose(4, 1, 2, 3, 0).copy()
    return by_cell.reshape(*peer.shape, CELL_FEATURES)


def context_features(peer: Floats, audit: Floats, terms: ScaledRules) -> Floats:
    """[E, N, CONTEXT_FEATURES]. Each is cut to the range that training covers."""
    sizes = (np.log(counts.sum((-1, -2)).clip(10, 1e8)) / 4 - 2 for counts in (peer, audit))
    numbers = (
        np.log(terms.audit_cost.clip(0.05, 30)) / 2,
        np.log(terms.limit.clip(8, 300)) - 3.5,
        np.log(terms.promised.clip(0.03, 0.5)) + 2,
        np.sqrt(terms.shift.clip(0, 0.05)) * 7,
        np.sqrt(terms.temperature.clip(0, 0.04)) * 10,
        np.log(terms.crowd.clip(2, 200) / 3) / 2,
        np.log10(terms.tolerance.clip(1e-4, 0.5)) + 2,
    )
    constants = 3 / min(peer.shape[-1], 16), terms.fines, terms.audit_matrix, terms.collusion
    features = np.empty((*peer.shape[:2], CONTEXT_FEATURES), np.float32)
    for k, each in enumerate((*sizes, *(each[:, None] for each in numbers), *constants)):
        features[..., k] = each
    return features


def scoring_rules(belief: Floats, marginal: Floats) -> list[Floats]:
    """Spherical and quadratic scoring rules, in a plain norm and in one that favours rarity."""
    d = belief.shape[-1]
    found = shapes.scores(belief.reshape(-1, d, d), marginal.reshape(-1, d), SCORE_SMOOTHING)
    return list(found.reshape(-1, *belief.shape))


def smoothed_beliefs(counts: Floats) -> tuple[Floats, Floats]:
    """The [..., d, d] belief after each observation, and the [..., 1, d] one before any."""
    smoothed = counts + 1 / counts.shape[-1]
    return normalized(smoothed), normalized(smoothed.sum(-2, keepdims=True))


def _pairs_last(array: Floats) -> Floats:
    """NumPy is quick only along a long last axis, and d is short."""
    return np.ascontiguousarray(np.moveaxis(array, 0, -1))


def _solved(matrices: Floats, targets: Floats) -> Floats:
    """Solve [d, d, M] systems. They are positive definite, so no rows need to be exchanged."""
    if len(matrices) > _SMALL_SYSTEM:
        return _pairs_last(np.linalg.solve(matrices.transpose(2, 0, 1), targets.transpose(2, 0, 1)))
    rows = np.concatenate([matrices, targets], axis=1)
    for x in range(len(rows)):
        pivot = rows[x, x:] / rows[x, x]
        rows[:, x:] -= rows[:, x, None] * pivot
        rows[x, x:] = pivot
    return rows[:, len(rows) :]


def _of_tables(counts: Floats) -> list[Floats]:
    """PER_TABLE features of [d, d, M] counts, each of which broadcasts to that shape."""
    d = len(counts)
    smoothed = counts + 1 / d
    by_report = smoothed.sum(1, keepdims=True)
    total = by_report.sum(0)
    joint, belief, seen = smoothed / total, smoothed / by_report, by_report / total
    marginal, identity = joint.sum(0), np.eye(d)[..., None]
    lift = belief / marginal
    scores = scoring_rules(belief.transpose(2, 0, 1).copy(), marginal.T.copy())

    # overlap[x, z] compares the beliefs of x and z. Its inverse tells near-equal ones apart.
    overlap = np.einsum("xrm,zrm->xzm", lift, belief)
    lengths = np.einsum("xxm->xm", overlap)[:, None]
    distance = np.maximum(lengths + lengths.swapaxes(0, 1) - 2 * overlap, 0)
    separating = _solved(overlap + identity * (0.02 + 10 / by_report), lift)
    separating -= (separating * marginal).sum(1, keepdims=True)

    bases = np.empty((BASES, *counts.shape))
    bases[0], bases[1] = identity, identity / np.sqrt(marginal)
    bases[2:] = *(each.transpose(1, 2, 0) for each in scores), separating, np.log(lift + 0.05)
    mean = np.einsum("kxrm,xrm->km", bases, joint)
    variance = np.einsum("kxrm,kxrm,xrm->km", bases, bases, joint) - mean**2
    bases /= np.sqrt(np.maximum(variance, 0) + 0.1 * mean**2 + 1e-6)[:, None, None]

    rarer = np.minimum(by_report, by_report.swapaxes(0, 1))
    others = (
        2 * belief,
        np.sqrt(joint * d),
        np.log(seen * d) / 2,
        np.log(marginal * d) / 2,
        np.sqrt(np.maximum(lengths - 1, 0)).clip(0, 4),
        3 / np.sqrt(by_report + 1),
        np.sqrt(distance).clip(0, 4),
        (1 - identity) * 8 / np.sqrt(distance * rarer + 16),
    )
    return [*bases.clip(-12, 12, out=bases), *others]
