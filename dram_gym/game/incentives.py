"""The gaps: by how much truth beats every other strategy, against a truthful reference.

With values[x, z] as in `law.agent_values`, an agent's utility per round is

    sum over x of values[x, g(x)] - c    if she observes and reports through the map g;
    sum over x of values[x, z]           if she shirks, and always reports z;
    0                                    if she abstains.

The IR gap is truthful utility. The IC gap is that, less the utility of the best lie or shirk.
"""

from typing import NamedTuple

import numpy as np

from dram_gym.support.arrays import Bools, Floats
from dram_gym.support.compiling import lean_kernel

TIE = 1e-9
"""Utilities closer than this share of the observation cost count as equal."""


def report_values(joint: Floats, rewards: Floats) -> Floats:
    """[..., d, d] values[x, z], for any law of the agent's observation and reference signal."""
    return joint @ rewards.swapaxes(-1, -2)


class Gaps(NamedTuple):
    """[E, N] agents' reasons to be truthful, per round. A tie gives a gap of 0.

    Attributes:
        ic_gap: truthful utility minus that of the best lie or shirk.
        ir_gap: truthful utility.
        feasible: whether all three constraint families of the paper's LP hold.
        tempted: whether either gap is negative.
    """

    ic_gap: Floats
    ir_gap: Floats
    feasible: Bools
    tempted: Bools

    @classmethod
    def blank(cls, shape: tuple[int, ...]) -> "Gaps":
        """Room for `fill_gaps` to write."""
        return cls(np.zeros(shape), np.zeros(shape), np.zeros(shape, bool), np.zeros(shape, bool))


@lean_kernel
def fill_gaps(
    values: Floats,
    joint: Floats,
    costs: Floats,
    ic_gap: Floats,
    ir_gap: Floats,
    feasible: Bools,
    tempted: Bools,
) -> bool:
    """Fill the `Gaps`, and say whether anybody is tempted. `joint`'s rows are her observations."""
    episodes, agents, d, _ = values.shape
    anybody = False
    for e in range(episodes):
        for i in range(agents):
            cost, tie = costs[e, i], TIE * costs[e, i]
            truthful, shirking, cheapest_lie, paying_lies, fits = -cost, -np.inf, np.inf, 0.0, True
            for x in range(d):
                honest, lie, effort, constant = values[e, i, x, x], -np.inf, 0.0, 0.0
                for z in range(d):
                    effort += cost * joint[e, i, x, z]
                    constant += values[e, i, z, x]
                    if z != x:
                        lie = max(lie, values[e, i, x, z])
                truthful, shirking = truthful + honest, max(shirking, constant)
                cheapest_lie = min(cheapest_lie, honest - lie)
                paying_lies += min(honest - lie, 0.0)
                # On each observation truth pays at least c, and a lie at most c.
                fits &= honest >= effort - tie and lie <= effort + tie
            # The best map other than the identity makes every change that pays, or the cheapest.
            gap = min(paying_lies if paying_lies < 0 else cheapest_lie, truthful - shirking)
            ic_gap[e, i] = gap if gap < -tie else max(gap, 0.0)
            ir_gap[e, i] = truthful if truthful < -tie else max(truthful, 0.0)
            feasible[e, i] = fits and shirking <= tie
            tempted[e, i] = min(gap, truthful) < -tie
            anybody |= tempted[e, i]
    return anybody
