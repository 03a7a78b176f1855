"""One broad family of instances, for training and testing."""

import numpy as np

from dram_gym.support.arrays import Floats, diagonal, normalized, off_diagonal

LEAST_ADVANTAGE = 0.12
"""Every agent is this much more accurate than always reporting the likeliest label."""
_COACHING = np.linspace(0, 1, 21)


def draw_mixed(rng: np.random.Generator, num_agents: int, d: int) -> tuple[Floats, Floats]:
    """The [d x d] prior and [N, d x d, d] skills of a `SkillPopulation`.

    Its state is a pair: an impression that the task gives everybody, and the truth. Each agent goes
    by the impression in some share of the rounds, so agents can agree and be wrong.
    """
    prior = rng.dirichlet(np.full(d, rng.choice([1.5, 4, 30])))
    if rng.random() < 0.3:
        prior[rng.integers(d)] *= 0.15  # A rare label.
    prior = 0.92 * normalized(prior) + 0.08 / d
    if prior.max() > 0.75:
        prior += (1 / d - prior) * (prior.max() - 0.75) / (prior.max() - 1 / d)

    ordinal, pull = rng.random() < 0.5, rng.uniform(0, 1.5)
    accuracy = rng.uniform(0.45, 0.97) + rng.normal(0, 0.08, (num_agents + 1, 1))
    accuracy = (accuracy + rng.normal(0, 0.05, (num_agents + 1, d))).clip(0.3, 0.99)
    errors = rng.uniform(0.3, 1.7, (num_agents + 1, d, d)) * prior**pull
    if ordinal:  # Errors go to nearby grades, and each agent leans one way.
        step = np.arange(d) - np.arange(d)[:, None]
        lean = rng.normal(0, 0.5, (num_agents + 1, 1, 1))
        errors *= np.exp(lean * np.sign(step) - np.abs(step) * rng.uniform(0.8, 2.5))
    right = accuracy[..., None] * np.eye(d)
    impression, *own = right + (1 - accuracy[..., None]) * normalized(off_diagonal(errors, 0))
    readings = np.stack(own)
    swayed = rng.uniform(0, 0.9, (num_agents, 1, 1, 1)) * (rng.random() < 0.6)
    states = (prior[:, None] * impression).T  # By (impression, truth), as are the skills.
    skills = swayed * readings[:, :, None] + (1 - swayed) * readings[:, None]

    # Move each agent towards the truth, just until fact-checking makes her truthful.
    plain = np.einsum("wy,nwyx->nxy", states, skills)
    steps = _COACHING[:, None, None, None]
    joints = (1 - steps) * plain + steps * np.diag(prior)
    self_likeliest = (diagonal(joints) >= 1.2 * off_diagonal(joints, 0).max(-1)).all(-1)
    worth_looking = diagonal(joints).sum(-1) - prior.max() >= LEAST_ADVANTAGE
    coaching = steps[(self_likeliest & worth_looking).argmax(0)]
    skills = (1 - coaching) * skills + coaching * np.eye(d)
    return states.ravel(), skills.reshape(num_agents, d * d, d)
