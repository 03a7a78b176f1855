"""What a step cost the principal, and the episode's running figures.

    regret    = payments + audit costs - the agents' costs as they were drawn, per round
    penalized = expected regret + lost_report_cost for each agent who chose not to be truthful
    reward    = -penalized / (N x c x T)

Two rules keep the reward from being gamed. Paying an agent less than her effort cost her earns no
credit, since learners can be tricked into accepting that. And forced lies, with what they are paid,
go into `adversary_regret`.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dram_gym.game.law import Matrices
from dram_gym.game.sampling import AUDIT, peer_slot
from dram_gym.support.arrays import Bools, Floats, Ints
from dram_gym.support.compiling import inner_kernel

_AMOUNTS = ("regret", "expected_regret", "cost", "total_regret", "penalized_regret", "min_ic_gap")
FIGURES = np.dtype(
    [(name, np.float64) for name in (*_AMOUNTS, "untruthful_share", "adversary_regret")]
    + [("audits", np.int64), ("rounds", np.int64), ("violated", np.bool_)],
    align=True,
)
"""The keys of a step's info that have one value per episode; docs/environment.md defines them."""
Figures = NDArray[Any]
Prices = tuple[Floats, float, float, float]
"""The [E, N] costs as drawn, `audit_cost`, `lost_report_cost`, and the budget N x c x T."""


@inner_kernel
def add_expected(
    figures: Figures,
    step: tuple[int, int],
    values: Floats,
    play: tuple[Floats, Floats, Floats],
    terms: tuple[Floats, Floats, Floats, Prices, bool],
    reward: Floats,
    was_truthful: Bools,
) -> None:
    """Enter a step's expected costs. Fill [E] its `reward`, and [E, N] `was_truthful`.

    Args:
        figures: [E] records of `FIGURES`, to update.
        step: the rounds played before and after it.
        values: [E, N, d, d] from `Law.fill_values`, under the play.
        play: the fields of the `Play`.
        terms: `Law.forced`; [E] audit rates; [E, N] the costs in force; the prices; and whether
            underpaying earns no credit.
    """
    (reports, effort, truthful), (forced, p, costs, prices, floor) = play, terms
    drawn, audit_cost, lost_report_cost, budget = prices
    played, rounds = step[0], step[1] - step[0]
    episodes, agents, d, _ = values.shape
    for e in range(episodes):
        regret = penalized = audit_cost * p[e]
        untruthful = adversary = 0.0
        for i in range(agents):
            pay = lie_pay = 0.0
            cost = drawn[e, i]
            for x in range(d):
                for z in range(d):
                    pay += values[e, i, x, z] * reports[e, i, x, z]
                    lie_pay += values[e, i, x, z] * (z != x)
            lie_pay, free = lie_pay / (d - 1), 1 - forced[e, i]
            credited = max(pay, costs[e, i] * effort[e, i]) if floor else pay
            regret += free * pay + forced[e, i] * lie_pay - cost
            penalized += free * (credited - cost + lost_report_cost * (1 - truthful[e, i]))
            adversary += forced[e, i] * (lie_pay - cost + lost_report_cost)
            untruthful += free * (1 - truthful[e, i]) / agents
            was_truthful[e, i] = free * truthful[e, i] > 0.5
        row = figures[e]
        row["rounds"], row["expected_regret"] = rounds, rounds * regret
        row["penalized_regret"] += rounds * penalized
        row["adversary_regret"] += rounds * adversary
        so_far = row["untruthful_share"] * played + untruthful * rounds
        row["untruthful_share"] = so_far / (played + rounds)
        reward[e] = -rounds * penalized / budget


@inner_kernel
def add_realised(
    figures: Figures,
    played: int,
    counts: Floats,
    reference_partner: Ints,
    rewards: Matrices,
    ic_gap: Floats,
    ir_gap: Floats,
    prices: Prices,
) -> None:
    """Enter what the step's [E, N, slots, d + 1, d + 1] counts were paid, and its violations."""
    drawn, audit_cost, _, _ = prices
    from_peers, from_audits = rewards
    episodes, agents, d, _ = from_peers.shape
    for e in range(episodes):
        row, paid, audits, violators, owed = figures[e], 0.0, 0.0, 0, 0.0
        least = row["min_ic_gap"] if played else np.inf
        for i in range(agents):
            unaudited = peer_slot(reference_partner[e, i], 0)
            for z in range(d):
                for r in range(d):
                    paid += counts[e, i, unaudited, z, r] * from_peers[e, i, z, r]
                    paid += counts[e, i, AUDIT, z, r] * from_audits[e, i, z, r]
            owed += drawn[e, i] - drawn[e, 0]  # Equal costs then add up without rounding.
            violators += min(ic_gap[e, i], ir_gap[e, i]) < 0
            least = min(least, ic_gap[e, i])
        for z in range(d + 1):
            for y in range(d):
                audits += counts[e, 0, AUDIT, z, y]
        row["regret"] = paid + audit_cost * audits - (agents * drawn[e, 0] + owed) * row["rounds"]
        row["total_regret"] += row["regret"]
        row["audits"] += int(audits)
        row["cost"], row["min_ic_gap"] = violators / agents, least
        row["violated"] |= violators > 0
