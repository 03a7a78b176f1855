"""Simulated laws to train on: the built-in families, and a wider one of graders."""

from typing import NamedTuple

import numpy as np

from dram_gym import Instance
from dram_gym.envs.families import Mixed, Random, Skewed
from dram_gym.support.arrays import Floats, diagonal, normalized

AGENTS = 3
_LEVELS = 40


class LawPool(NamedTuple):
    """K games of one size: [K, N, d, d] laws with peers and audits, and [K] `promised` gains."""

    peer: Floats
    audit: Floats
    promised: Floats


def draw_laws(rng: np.random.Generator, d: int, count: int) -> LawPool:
    """A mixture of every simulated family that has d labels."""
    games = []
    for kind in rng.random(count):
        if kind < 0.4:
            games.append(_graders(rng, d))
            continue
        family = (
            Mixed(AGENTS, d)
            if kind < 0.65
            else Skewed()
            if d == 4 and kind < 0.9
            else Random(AGENTS, d)
        )
        games.append(law_of(family(rng), 0.3 / family.fact_check_scale))
    return LawPool._make(map(np.stack, zip(*games, strict=True)))


def law_of(instance: Instance, promised: float) -> tuple[Floats, Floats, float]:
    """One game of `LawPool`."""
    return instance.peer_joint(), instance.audit_joint(), promised


def _graders(rng: np.random.Generator, d: int) -> tuple[Floats, Floats, float]:
    """Graders who cut one scale of quality into d grades, each at her own places.

    There is no truth, so an audit reveals a grader's own grade. Neighbouring grades can give nearly
    the same belief, some grades are rare, and a second trait of the task sways some graders.
    """
    quality, trait = rng.normal(size=(2, _LEVELS))
    if rng.random() < 0.4:  # Tasks come in a few clumps, such as blank answers and perfect ones.
        quality = np.round(quality * rng.uniform(0.5, 1.5)) + 0.2 * trait
    weights = rng.dirichlet(np.full(_LEVELS, 3.0))
    common = rng.dirichlet(np.full(d, rng.choice([0.7, 2, 6])))
    shares = normalized((common + 0.004) * rng.lognormal(0, rng.uniform(0.05, 0.7), (AGENTS, d)))
    noise = np.exp(rng.uniform(-2.5, 0.3) + rng.normal(0, 0.4, (AGENTS, 1)))
    view = quality + rng.normal(0, rng.uniform(0, 0.6), (AGENTS, 1)) * trait
    skills = np.empty((AGENTS, _LEVELS, d))
    for i in range(AGENTS):
        grid = np.linspace(view[i].min() - 8 * noise[i, 0], view[i].max() + 8 * noise[i, 0], 200)
        below = (1 + np.tanh((grid[:, None] - view[i]) / noise[i] / 2)) @ weights / 2
        cuts = np.interp(shares[i].cumsum()[:-1], below, grid)
        skills[i] = np.diff(
            (1 + np.tanh((cuts - view[i][:, None]) / noise[i] / 2)) / 2, prepend=0, append=1
        )
    careless = rng.uniform(0, 0.3, (AGENTS, 1, 1)) * rng.random() ** 2
    skills = (1 - careless) * skills + careless * shares[:, None]
    peer = np.einsum("s,nsx,nsr->nxr", weights, skills, np.roll(skills, -1, 0))
    if rng.random() < 0.5:  # A law counted from few tasks is lumpy, and has empty cells.
        tasks = int(10 ** rng.uniform(2.3, 4))
        peer = rng.multinomial(tasks, normalized(peer.reshape(AGENTS, -1))).reshape(
            peer.shape
        ) + np.eye(d)
    peer = normalized(peer, (-1, -2))
    audit = peer.sum(-1)[..., None] * np.eye(d)
    return peer, audit, float((1 - diagonal(audit).max()) / rng.uniform(1.15, 2))
