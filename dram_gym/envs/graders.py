"""Simulated graders, who cut one scale of quality into d grades, each at her own places.

Neighbouring grades can give nearly the same belief, some grades are rare, and a second trait of the
task sways some graders. There is no truth, so an audit reveals a grader's own grade.
"""

import numpy as np

from dram_gym.support.arrays import Floats, normalized

_LEVELS = 40


def draw_graders(rng: np.random.Generator, num_agents: int, d: int) -> tuple[Floats, Floats]:
    """The [S] chances of a task's kinds, and the [N, S, d] chances of each grade for each kind."""
    quality, trait = rng.normal(size=(2, _LEVELS))
    if rng.random() < 0.4:  # Tasks come in a few clumps, such as blank answers and perfect ones.
        quality = np.round(quality * rng.uniform(0.5, 1.5)) + 0.2 * trait
    weights = rng.dirichlet(np.full(_LEVELS, 3.0))
    common = rng.dirichlet(np.full(d, rng.choice([0.7, 2, 6]))) + 0.004
    shares = normalized(common * rng.lognormal(0, rng.uniform(0.05, 0.7), (num_agents, d)))
    noise = np.exp(rng.uniform(-2.5, 0.3) + rng.normal(0, 0.4, (num_agents, 1)))
    view = quality + rng.normal(0, rng.uniform(0, 0.6), (num_agents, 1)) * trait
    skills = np.empty((num_agents, _LEVELS, d))
    for i in range(num_agents):
        grid = np.linspace(view[i].min() - 8 * noise[i, 0], view[i].max() + 8 * noise[i, 0], 200)
        below = (1 + np.tanh((grid[:, None] - view[i]) / noise[i] / 2)) @ weights / 2
        cuts = np.interp(shares[i].cumsum()[:-1], below, grid)
        at_most = (1 + np.tanh((cuts - view[i][:, None]) / noise[i] / 2)) / 2
        skills[i] = np.diff(at_most, prepend=0, append=1)
    careless = rng.uniform(0, 0.3, (num_agents, 1, 1)) * rng.random() ** 2
    return weights, (1 - careless) * skills + careless * shares[:, None]


def draw_sample_size(rng: np.random.Generator) -> int:
    """How many tasks a law is counted from, or 0 if it is exact. Few leave it with empty cells."""
    return int(10 ** rng.uniform(2.3, 4)) if rng.random() < 0.5 else 0
