"""How truthful a given mechanism is."""

import numpy as np
from numpy.typing import ArrayLike

from dram_gym.design.laws import DesignError, as_joint, as_matrices
from dram_gym.game.arrays import Bools, Floats, diagonal
from dram_gym.game.checks import as_number
from dram_gym.game.incentives import Incentives, dues_of, incentives, report_values
from dram_gym.game.instance import Instance


def ic_gap(joint: ArrayLike, rewards: ArrayLike, cost: float) -> Floats:
    """Truthful utility minus that of the best lie or shirk, against a truthful reference."""
    return _incentives(joint, rewards, cost).ic_gap


def ir_gap(joint: ArrayLike, rewards: ArrayLike, cost: float) -> Floats:
    """Truthful utility, against a truthful reference."""
    return _incentives(joint, rewards, cost).ir_gap


def is_feasible(joint: ArrayLike, rewards: ArrayLike, cost: float) -> Bools:
    """Whether, on each observation, truth pays at least c and a lie at most c, and shirking 0."""
    return _incentives(joint, rewards, cost).feasible


def fact_check_scale(instance: Instance, cost: float) -> float:
    """The least pay for matching the audit's label that makes every agent truthful.

    It is c / (accuracy - the likeliest label's share), provided that each observation's likeliest
    truth is itself.

    Raises:
        DesignError: if no pay works for some agent.
    """
    cost = as_number("cost", cost, strict=True)
    for obstacle in fact_check_obstacles(instance):
        if obstacle is not None:
            raise DesignError(f"no fact-checking scale works on this instance: {obstacle}")
    return float(cost / _advantage(instance.audit_joint()).min())


def fact_check_obstacles(instance: Instance) -> list[str | None]:
    """For each agent, why no pay for matching the audit's label makes her truthful, if so."""
    obstacles: list[str | None] = []
    for name, joint in zip(instance.agents, instance.audit_joint(), strict=True):
        obstacle = None
        if (misled := np.flatnonzero(joint.max(-1) > diagonal(joint) * (1 + 1e-12))).size:
            seen, likelier = (instance.labels[k] for k in (misled[0], joint[misled[0]].argmax()))
            obstacle = f"when agent {name} observes {seen!r}, the truth is more likely {likelier!r}"
        elif _advantage(joint) <= 1e-12:
            obstacle = f"agent {name} is no more accurate than always reporting the likeliest label"
        obstacles.append(obstacle)
    return obstacles


def _advantage(audit_joint: Floats) -> Floats:
    return diagonal(audit_joint).sum(-1) - audit_joint.sum(-2).max(-1)


def _incentives(joint: ArrayLike, rewards: ArrayLike, cost: float) -> Incentives:
    laws, matrices = as_joint(joint), as_matrices("rewards", rewards)
    if laws.shape[-1] != matrices.shape[-1]:
        raise ValueError(f"joint has {laws.shape[-1]} labels but rewards has {matrices.shape[-1]}")
    values, cost = report_values(laws, matrices), as_number("cost", cost, strict=True)
    dues, shape = np.broadcast_to(dues_of(laws, cost), values.shape), (1, -1, *values.shape[-2:])
    *gaps, _ = incentives(values.reshape(shape), dues.reshape(shape), cost)
    return Incentives._make([*(np.reshape(part, values.shape[:-2])[()] for part in gaps), None])
