"""How truthful a given mechanism is.

With values[x, z] for an agent's expected pay when she observes x and reports z, weighted by the
chance of x, the truth gains this much in each round over each single deviation:

    abstaining        sum over x of values[x, x], less c
    shirking with z   that, less the sum over x of values[x, z]
    lying z on x      values[x, x] - values[x, z]

`deviations`, `ic_gap` and `ir_gap` take NumPy arrays or torch tensors, and tensors keep their
gradients. Only operations that both have are used, so torch is never imported here.
"""

import sys
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dram_gym.design.laws import DesignError, as_joint, as_matrices
from dram_gym.game.incentives import TIE, Gaps, fill_gaps, report_values
from dram_gym.game.instance import Instance
from dram_gym.support.arrays import Bools, Floats, diagonal, is_tensor
from dram_gym.support.checks import as_number


class Deviations(NamedTuple):
    """What the truth gains in a round over each single deviation, against a truthful reference.

    Attributes:
        abstaining: [...] over staying away.
        shirking: [..., d] over each constant report.
        lying: [..., d, d] over reporting z, the column, on observing x, the row. The diagonal is no
            lie, and holds 0.
    """

    abstaining: Any
    shirking: Any
    lying: Any


def deviations(joint: Any, rewards: Any, cost: float) -> Deviations:
    """What the truth gains over each deviation. A smooth loss needs them all, not only the least.

    Examples:
        >>> joint = [[0.41, 0.09], [0.09, 0.41]]
        >>> abstaining, shirking, lying = deviations(joint, [[1, -1], [-1, 1]], cost=0.1)
        >>> shirking.round(6).tolist(), lying.round(6).tolist()
        ([0.54, 0.54], [[0.0, 0.64], [0.64, 0.0]])
    """
    return unchecked_deviations(*_checked(joint, rewards), as_number("cost", cost, strict=True))


def unchecked_deviations(weights: Any, rewards: Any, cost: float) -> Deviations:
    """Internal: the formula itself, for any [..., d, signals] weights, such as a law's error."""
    values = report_values(weights, rewards)
    honest = values.diagonal(0, -2, -1)
    utility = honest.sum(-1) - cost
    return Deviations(utility, utility[..., None] - values.sum(-2), honest[..., None] - values)


def ic_gap(joint: Any, rewards: Any, cost: float) -> Any:
    """Truthful utility minus that of the best lie or shirk, against a truthful reference.

    Examples:
        Agreeing pays 1 and disagreeing -1, so truth earns 0.64 - 0.1 and shirking 0.

        >>> joint = [[0.41, 0.09], [0.09, 0.41]]
        >>> print(ic_gap(joint, [[1, -1], [-1, 1]], cost=0.1).round(6))
        0.54
    """
    _, shirking, lying = deviations(joint, rewards, cost)
    xp, d = sys.modules["torch"] if is_tensor(lying) else np, lying.shape[-1]
    seen, said = np.array(np.nonzero(~np.eye(d, dtype=bool))).tolist()
    cheapest = xp.amin(lying[..., seen, said].reshape(*lying.shape[:-1], d - 1), -1)
    # The best map other than the identity makes every change that pays, or else the cheapest one.
    by_lying = cheapest.clip(max=0).sum(-1) + xp.amin(cheapest, -1).clip(min=0)
    return _with_ties(xp.minimum(by_lying, xp.amin(shirking, -1)), cost)


def ir_gap(joint: Any, rewards: Any, cost: float) -> Any:
    """Truthful utility, against a truthful reference.

    Examples:
        She agrees 82% of the time, so 0.1 for agreeing does not cover her cost.

        >>> joint = [[0.41, 0.09], [0.09, 0.41]]
        >>> print(ir_gap(joint, [[0.1, 0], [0, 0.1]], cost=0.1).round(6))
        -0.018
    """
    return _with_ties(deviations(joint, rewards, cost).abstaining, cost)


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


def _with_ties(gap: Any, cost: float) -> Any:
    """A gap that is negative only by rounding is a tie, as in the game. Its gradient stays."""
    size = gap.detach() if is_tensor(gap) else gap
    return gap - size * ((size < 0) & (size >= -TIE * cost))


def _checked(joint: Any, rewards: Any) -> tuple[Any, Any]:
    """As arrays; or if either is a tensor, as tensors of one type on its device."""
    laws, matrices = as_joint(_plain(joint)), as_matrices("rewards", _plain(rewards))
    if laws.shape[-1] != matrices.shape[-1]:
        raise ValueError(f"joint has {laws.shape[-1]} labels but rewards has {matrices.shape[-1]}")
    if (like := next(filter(is_tensor, (rewards, joint)), None)) is None:
        return laws, matrices
    torch = sys.modules["torch"]
    dtype = like.dtype if like.is_floating_point() else torch.get_default_dtype()
    own = joint if is_tensor(joint) else laws, rewards if is_tensor(rewards) else matrices
    return tuple(torch.as_tensor(each, dtype=dtype, device=like.device) for each in own)


def _plain(value: Any) -> Any:
    return value.detach().cpu().double().numpy() if is_tensor(value) else value


def _incentives(joint: ArrayLike, rewards: ArrayLike, cost: float) -> Gaps:
    laws, matrices = _checked(_plain(joint), _plain(rewards))
    values, cost = report_values(laws, matrices), as_number("cost", cost, strict=True)
    pairs, shape = (values, np.broadcast_to(laws, values.shape)), values.shape
    values, laws = (each.reshape(1, -1, *each.shape[-2:]).copy() for each in pairs)
    gaps = Gaps.blank(values.shape[:2])
    fill_gaps(values, laws, np.full(values.shape[:2], cost), *gaps)
    return Gaps._make(part.reshape(shape[:-2])[()] for part in gaps)
