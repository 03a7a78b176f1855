"""What the workers' skills may be, given their labels: one best estimate, and some other draws."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from dram_gym.crowds.confusion import fit_confusion
from dram_gym.crowds.labels import Labels
from dram_gym.support.arrays import Bools, Floats, normalized

_CHANCE_LEVEL = 0.01
_CLEARLY = 3.0  # By this factor a typical worker must pass the test that a guesser fails.


def likely_skills(crowd: Labels) -> Iterator[tuple[Floats, Floats]]:
    """Priors and [W, truth, label] skills: the estimate, and then draws from the posterior.

    Skills are drawn toward the crowd's. Raw frequencies would make workers with few labels look
    weak, and posterior means would make them all look average. So the estimate is drawn in only
    until it spreads as the true skills do (Louis, 1984).
    """
    # Pay depends on agreement, so the skills must fit that, and not any gold.
    fit = fit_confusion(replace(crowd, gold=np.full_like(crowd.gold, -1)))
    counts, rng = fit.counts, np.random.default_rng(0)
    usual, sizes = normalized(counts.sum(0)), counts.sum(-1, keepdims=True)
    offsets = (counts - sizes * usual) / np.maximum(sizes, 1)
    noise = 1 - (usual**2).sum(-1, keepdims=True)  # Of one label.
    excess = sizes * (offsets**2).sum(-1, keepdims=True) - noise * np.minimum(sizes, 1)
    spread = np.maximum(excess.sum(0), 0) / np.maximum(sizes.sum(0), 1)
    skills = usual + offsets * np.sqrt(sizes * spread / np.maximum(sizes * spread + noise, 1e-12))
    prior, guessing = fit.prior, _guessing(counts)[:, None, None]
    habits = normalized(counts.sum(1, keepdims=True))
    weight = np.maximum(noise, 1e-6) / np.maximum(spread, 1e-9)  # The crowd's, in labels.
    while True:
        yield prior, np.where(guessing, habits, skills)
        prior = normalized(rng.gamma(fit.truth.sum(0) + 1e-3))
        skills = normalized(rng.gamma(counts + weight * usual + 1e-3))


def _guessing(counts: Floats) -> Bools:
    """[W] who shows no skill, on enough labels. High stakes would seem to keep her noise honest."""
    bar = special.chdtri((counts.shape[-1] - 1) ** 2, _CHANCE_LEVEL)
    sizes = counts.sum((1, 2))
    typical = _pearson(counts.sum(0)) * sizes / max(sizes.sum(), 1)
    return np.asarray((_pearson(counts) < bar) & (typical > _CLEARLY * bar))


def _pearson(counts: Floats) -> Floats:
    """Pearson's statistic for the independence of the truth and the label."""
    expected = counts.sum(-1, keepdims=True) * normalized(counts.sum(-2, keepdims=True))
    return np.asarray(((counts - expected) ** 2 / np.maximum(expected, 1e-9)).sum((-1, -2)))
