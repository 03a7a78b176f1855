"""The certificate of a pooled table. docs/proofs.md has the proof.

Let F[x, r] be a task's share of ordered pairs of workers with labels (x, r), and k its number of
labels. A table S pays the task k times the sum of F x S. So what any strategy earns for each label
is a mean, weighted by k, of one bounded number per task, and tasks are independent.

Nothing here knows the tasks' order or names: a task is only its count of each label.
"""

import math
from typing import NamedTuple, Self

import numpy as np
from scipy.special import gammaln

from dram_gym.crowds import money
from dram_gym.design import shapes
from dram_gym.support.arrays import Bools, Floats, Ints, normalized

AGREEMENT_SHARE, LIES_SHARE, SHAPES_SHARE = 0.4, 0.4, 0.2
"""Of epsilon: for agreement, for the lies of all other shapes, and for those shapes' pay."""
_GRADES = (1, 2, 3, 5, 8, 13, 21, 40)  # The largest entries to try.
_DEPTHS = 2.0 ** np.arange(-5, 8)
_HALVINGS = 24


class Tasks(NamedTuple):
    """The distinct [K, d] counts of labels on a task, and [K] how many tasks have each."""

    votes: Floats
    times: Floats

    @classmethod
    def of(cls, votes: Ints) -> Self:
        distinct, times = np.unique(votes, axis=0, return_counts=True)
        return cls(distinct.astype(float), times.astype(float))

    @property
    def sizes(self) -> Floats:
        """[K] the number of labels, k."""
        return self.votes.sum(1)

    def where(self, chosen: Bools) -> Self:
        return type(self)(self.votes[chosen], self.times[chosen])

    def thinned(self, most: int) -> Self:
        """Evenly spaced tasks that stand for all of them, of at most so many kinds."""
        if len(self.times) <= most:
            return self
        spacing = self.times.sum() / most
        times = spacing * np.diff(np.floor(self.times.cumsum() / spacing + 0.5), prepend=0)
        return self._replace(times=times).where(times > 0)

    def joint(self) -> Floats:
        """[d, d] the frequencies of a label and another of its task, with all labels alike."""
        checked = self.where(self.sizes > 1)
        weighted = checked.votes * (checked.times / (checked.sizes - 1))[:, None]
        return normalized(weighted.T @ checked.votes - np.diag(weighted.sum(0)), (0, 1))

    def values(self, shape: Floats, x: int) -> Floats:
        """[K, d] k times the sum over r of F[x, r] S[z, r]: what the labels x would earn as z.

        It is 0 on a task with one label, whose pay does not depend on that label.
        """
        shares = self.votes[:, [x]] / np.maximum(self.sizes - 1, 1)[:, None]
        return shares * (self.votes @ shape.T - shape[:, x])


def shapes_to_try(joint: Floats) -> list[Floats]:
    """Agreement, and then the usual shapes for a law, rounded to coarse and fine whole numbers."""
    found = shapes.candidates(joint)
    found = found - found.min(1, keepdims=True)
    found = found / np.maximum(found.max((1, 2), keepdims=True), 1e-12)
    graded = [
        np.eye(len(joint)),
        *(np.rint(grade * each) + 0.0 for grade in _GRADES for each in found),
    ]
    # A common divisor marks a coarser shape, scaled up.
    coprime = (each for each in graded if np.gcd.reduce(each.astype(int), None) == 1)
    return list({each.tobytes(): each for each in coprime}.values())


def log_shape_share(shape: Floats) -> float:
    """The logarithm of the part of SHAPES_SHARE that is set aside for one shape.

    Every shape of whole numbers has its part before the data are seen, and the parts add up to at
    most 1. So the same tasks may choose a shape and test it.
    """
    top, on = int(shape.max()), np.eye(len(shape), dtype=bool)
    entries = _log_urn(shape[on], top, usual=top) + _log_urn(shape[~on], top, usual=0)
    return entries - math.log(top * (top + 1))


def log_lie_share(losses: Floats) -> float:
    """Likewise of LIES_SHARE, for one observation x and one [d] difference S[x] - S[z]."""
    top = max(int(np.abs(losses).max()), 1)
    return _log_urn(losses + top, 2 * top, usual=top) - math.log(top * (top + 1) * len(losses))


def _log_urn(entries: Floats, top: int, usual: int) -> float:
    """The log chance of these draws from a Polya urn of 0 to `top`, which favours one of them."""
    urn = 1 / (top + 1) + (np.arange(top + 1) == usual)
    drawn = urn + np.bincount(entries.astype(int), minlength=top + 1)
    return (gammaln(drawn) - gammaln(urn)).sum() - gammaln(drawn.sum()) + gammaln(urn.sum())


class Proof(NamedTuple):
    """A shape under which no lie pays, and floors on truth's gain and pay, over its top entry.

    There is no floor on `pay` without fines. Neither floor depends on the cost, so stakes that are
    chosen from the same tasks are proved too.
    """

    shape: Floats
    gain: float
    pay: float | None

    def table(self, cost: float) -> Floats:
        """base + unit x shape, under which truth earns this cost, and that more than a constant."""
        top = self.shape.max()
        unit = money.rounded_up(cost / self.gain / top)
        base = 0.0 if self.pay is None else cost - unit * top * self.pay + 1e-6 * unit
        return money.on_grid(self.shape * unit + base, money.step_of(unit), np.ceil)


def certified(shape: Floats, tasks: Tasks, epsilon: float, fines: bool) -> Proof | None:
    """What the tasks prove of a shape, or None if they cannot prove it truthful.

    Agreement's checks need not divide its share. If some lie really pays, a table comes only if
    that lie's bound is wrong. If none does, only two bounds can mislead: on the best constant and
    on pay.
    """
    d, top, sizes = len(shape), shape.max(), tasks.sizes
    agreement = np.array_equal(shape, np.eye(d))
    log_level = math.log(epsilon * (AGREEMENT_SHARE if agreement else SHAPES_SHARE))
    constants, earned = np.zeros(tasks.votes.shape), np.zeros(len(sizes))
    for x in range(d):
        given, lies = tasks.votes[:, x] > 0, np.arange(d) != x
        values, rows = tasks.where(given).values(shape, x), shape[x] - shape[lies]
        levels = np.array(log_level)
        if not agreement:
            levels = math.log(epsilon * LIES_SHARE) + np.array([*map(log_lie_share, rows)])
        # For each lie,  E k (the sum over r of F[x, r] (S[x, r] - S[z, r])) > 0.
        scale = sizes.max() * np.maximum(np.abs(rows).max(1), 1)
        losses = (values[:, [x]] - values[:, lies]) / scale
        worst = -least_losses(shape, x, np.unique(sizes))[lies] / scale
        if (_evidence(losses, tasks.times[given], worst) <= -levels).any():
            return None
        constants[given] += values / top
        earned[given] += values[:, x] / top
    log_level += 0 if agreement else log_shape_share(shape)
    log_level -= math.log(1 + fines)
    gains = (earned[:, None] - constants) / sizes[:, None]
    gain = least_floor(gains, sizes, tasks.times, -shape.max(1) / top, log_level)
    if gain <= 0:
        return None
    if not fines:
        return Proof(shape, gain, None)
    checked = sizes > 1
    pays = (earned / sizes)[checked, None]
    pay = least_floor(pays, sizes[checked], tasks.times[checked], np.zeros(1), log_level)
    return Proof(shape, gain, pay)


def least_floor(
    values: Floats, weights: Floats, times: Floats, least: Floats, log_level: float
) -> float:
    """The least of several lower bounds on weighted means. Each is wrong with the level's chance.

    Args:
        values: [K, Z] independent rows, with a column for each mean.
        weights: [K] their weights.
        times: [K] how often each row occurs.
        least: [Z] the least that each column could hold.
        log_level: the logarithm of the level.
    """
    shares = weights / weights.max()
    means = np.average(values, 0, weights * times)

    def ruled_out(z: int, mean: float) -> bool:
        gains = shares[:, None] * (values[:, [z]] - mean)
        return mean <= least[z] or _evidence(gains, times, mean - least[[z]])[0] > -log_level

    floor = math.inf
    for z in np.argsort(means, kind="stable"):
        if floor >= means[z] or not ruled_out(z, floor):
            floor, high = least[z], means[z]
            for _ in range(_HALVINGS):
                middle = (floor + high) / 2
                floor, high = (middle, high) if ruled_out(z, middle) else (floor, middle)
    return float(floor)


def least_losses(shape: Floats, x: int, sizes: Floats) -> Floats:
    """[d] the least that each lie x -> z could lose on a task whose k is one of `sizes`.

    With a labels x, and L = S[x] - S[z], the loss is at least
    a ((a - 1) L[x] + (k - a) the least other L) / (k - 1).
    """
    losses = shape[x] - shape
    other, least = np.delete(losses, x, axis=1).min(1), np.zeros(len(shape))
    for k in sizes[sizes > 1]:
        a = np.arange(k + 1)[:, None]
        least = np.minimum(least, (a * ((a - 1) * losses[:, x] + (k - a) * other)).min(0) / (k - 1))
    return least


def _evidence(gains: Floats, times: Floats, worst: Floats) -> Floats:
    """[Z] the log wealth from betting on [K, Z] gains, none of which could be below -worst.

    If their expectations add up to at most 0, it passes log(1 / level) with at most that chance.
    The wealth is averaged over stakes, each too small to lose everything.
    """
    stakes = 1 / (worst + _DEPTHS[:, None])
    wealth = [times @ np.log1p(stake * gains) for stake in stakes]
    return np.logaddexp.reduce(wealth) - math.log(len(stakes))
