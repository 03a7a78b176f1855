"""Simulated laws to train on: the built-in families, and a wider one of graders."""

from typing import NamedTuple

import numpy as np

from dram_gym import Instance
from dram_gym.envs.families import Mixed, Random, Skewed
from dram_gym.envs.graders import draw_graders, draw_sample_size
from dram_gym.support.arrays import Floats, diagonal, normalized

AGENTS = 3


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
    """One game of `LawPool`. Each pair's law is counted by itself, so d may be large."""
    weights, skills = draw_graders(rng, AGENTS, d)
    peer = np.einsum("s,nsx,nsr->nxr", weights, skills, np.roll(skills, -1, 0))
    if tasks := draw_sample_size(rng):
        peer = rng.multinomial(tasks, normalized(peer.reshape(AGENTS, -1))).reshape(
            peer.shape
        ) + np.eye(d)
    peer = normalized(peer, (-1, -2))
    audit = peer.sum(-1)[..., None] * np.eye(d)
    return peer, audit, float((1 - diagonal(audit).max()) / rng.uniform(1.15, 2))
