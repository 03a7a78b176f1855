"""How truthful a given mechanism is."""

import numpy as np
from numpy.typing import ArrayLike

from dram_gym.design.laws import DesignError, as_joint, as_matrices
from dram_gym.game.incentives import Gaps, fill_gaps, report_values
from dram_gym.game.instance import Instance
from dram_gym.support.arrays import Bools, Floats, diagonal
from dram_gym.support.checks import as_number


def ic_gap(joint: ArrayLike, rewards: ArrayLike, cost: float) -> Floats:
    """Truthful utility minus that of the best lie or shirk, against a truthful reference.

    Examples:
        Agreeing pays 1 and disagreeing -1, so truth earns 0.64 - 0.1 and shirking 0.

        >>> joint = [[0.41, 0.09], [0.09, 0.41]]
        >>> print(ic_gap(joint, [[1, -1], [-1, 1]], cost=0.1).round(6))
        0.54
    """
    return _incentives(joint, rewards, cost).ic_gap


def ir_gap(joint: ArrayLike, rewards: ArrayLike, cost: float) -> Floats:
    """Truthful utility, against a truthful reference.

    Examples:
        She agrees 82% of the time, so 0.1 for agreeing does not cover her cost.

        >>> joint = [[0.41, 0.09], [0.09, 0.41]]
        >>> print(ir_gap(joint, [[0.1, 0], [0, 0.1]], cost=0.1).round(6))
        -0.018
    """
    return _incentives(joint, rewards, cost).ir_gap


def is_feasible(joint: ArrayLike, rewards: ArrayLike, cost: float) -> Bools:
    """Whether, on each observation, truth pays at least c and a lie at most c, and shirking 0.

    Examples:
        Without a fine for disagreeing, a shirker earns 0.5.

        >>> joint = [[0.41, 0.09], [0.09, 0.41]]
        >>> print(is_feasible(joint, [[1, 0], [0, 1]], cost=0.1))
        False
        >>> print(is_feasible(joint, [[1, -1], [-1, 1]], cost=0.1))
        True
    """
    return _incentives(joint, rewards, cost).feasible


def fact_check_scale(instance: Instance, cost: float) -> float:
    """The least pay for matching the audit's label that makes every agent truthful.

    It is c / (accuracy - the likeliest label's share), provided that each observation's likeliest
    truth is itself.

    Raises:
        DesignError: if no pay works for some agent.

    Examples:
        Looking raises her chance of being right from 0.5 to 0.9, and 0.1 / 0.4 = 0.25.

        >>> skill = [[0.9, 0.1], [0.1, 0.9]]
        >>> round(fact_check_scale(Instance([0.5, 0.5], [skill, skill]), cost=0.1), 6)
        0.25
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


def _incentives(joint: ArrayLike, rewards: ArrayLike, cost: float) -> Gaps:
    laws, matrices = as_joint(joint), as_matrices("rewards", rewards)
    if laws.shape[-1] != matrices.shape[-1]:
        raise ValueError(f"joint has {laws.shape[-1]} labels but rewards has {matrices.shape[-1]}")
    values, cost = report_values(laws, matrices), as_number("cost", cost, strict=True)
    pairs, shape = (values, np.broadcast_to(laws, values.shape)), values.shape
    values, laws = (each.reshape(1, -1, *each.shape[-2:]).copy() for each in pairs)
    gaps = Gaps.blank(values.shape[:2])
    fill_gaps(values, laws, np.full(values.shape[:2], cost), *gaps)
    return Gaps._make(part.reshape(shape[:-2])[()] for part in gaps)
