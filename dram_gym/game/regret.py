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
from dram_gym.support.compiling import inner_kernel, lean_kernel

_AMOUNTS = ("regret", "expected_regret", "cost", "total_regret", "penalized_regret", "min_ic_gap")
_MEANS = ("untruthful_share", "violating_share", "ic_regret", "ir_shortfall")
FIGURES = np.dtype(
    [(name, np.float64) for name in (*_AMOUNTS, "min_ir_gap", *_MEANS, "adversary_regret")]
    + [(name, np.int64) for name in ("audits", "rounds")]
    + [(name, np.bool_) for name in ("violated", "ic_violated", "ir_violated")],
    align=True,
)
"""The keys of a step's info that have one value per episode; docs/environment.md defines them."""
Figures = NDArray[Any]
Prices = tuple[Floats, float, float, float]
"""The [E, N] costs as drawn, `audit_cost`, `lost_report_cost`, and the budget N x c x T."""
ACCOUNTS = ("expected_pay", "penalized_regret", "regret")
"""What each agent cost in a step: her pay for each round, and her parts of the step's two regrets.
Audits are shared equally."""


@lean_kernel
def add_expected(
    figures: Figures,
    step: tuple[int, int],
    values: Floats,
    play: tuple[Floats, Floats, Floats],
    terms: tuple[Floats, Floats, Floats, Prices, bool],
    reward: Floats,
    was_truthful: Bools,
    accounts: Floats,
) -> None:
    """Enter a step's expected costs. Fill [E] its `reward`, and [E, N] `was_truthful`.

    Args:
        figures: [E] records of `FIGURES`, to update.
        step: the rounds played before and after it.
        values: [E, N, d, d] from `Law.fill_values`, under the play.
        play: the fields of the `Play`.
        terms: `Law.forced`; [E] audit rates; [E, N] the costs in force; the prices; and whether
            underpaying earns no credit.
        accounts: [E, N, 3] as `ACCOUNTS`, whose first two are filled.
    """
    (reports, effort, truthful), (forced, p, costs, prices, credits_cost) = play, terms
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
            credited = max(pay, costs[e, i] * effort[e, i]) if credits_cost else pay
            regret += free * pay + forced[e, i] * lie_pay - cost
            hers = free * (credited - cost + lost_report_cost * (1 - truthful[e, i]))
            penalized += hers
            accounts[e, i, 0] = pay
            accounts[e, i, 1] = rounds * (hers + audit_cost * p[e] / agents)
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


@lean_kernel
def add_realised(
    figures: Figures,
    played: int,
    counts: Floats,
    reference_partner: Ints,
    rewards: Matrices,
    gaps: tuple[Floats, Floats],
    prices: Prices,
    accounts: Floats,
) -> None:
    """Enter what the step's [E, N, slots, d + 1, d + 1] counts were paid, and its violations."""
    drawn, audit_cost, _, _ = prices
    from_peers, from_audits = rewards
    episodes, agents, d, _ = from_peers.shape
    for e in range(episodes):
        row, paid, audits, owed = figures[e], 0.0, 0.0, 0.0
        for z in range(d + 1):
            for y in range(d):
                audits += counts[e, 0, AUDIT, z, y]
        for i in range(agents):
            unaudited, before = peer_slot(reference_partner[e, i], 0), paid
            for z in range(d):
                for r in range(d):
                    paid += counts[e, i, unaudited, z, r] * from_peers[e, i, z, r]
                    paid += counts[e, i, AUDIT, z, r] * from_audits[e, i, z, r]
            owed += drawn[e, i] - drawn[e, 0]  # Equal costs then add up without rounding.
            spent = paid - before + audit_cost * audits / agents
            accounts[e, i, 2] = spent - drawn[e, i] * row["rounds"]
        row["regret"] = paid + audit_cost * audits - (agents * drawn[e, 0] + owed) * row["rounds"]
        row["total_regret"] += row["regret"]
        row["audits"] += int(audits)
        _add_violations(row, played, gaps[0][e], gaps[1][e])


@inner_kernel
def _add_violations(row: Any, played: int, ic_gaps: Floats, ir_gaps: Floats) -> None:
    """Enter one episode's [N] gaps. A mean is over all its agent-rounds so far."""
    least_ic = row["min_ic_gap"] if played else np.inf
    least_ir = row["min_ir_gap"] if played else np.inf
    agents, violators, temptation, shortfall = len(ic_gaps), 0, 0.0, 0.0
    for i in range(agents):
        violators += min(ic_gaps[i], ir_gaps[i]) < 0
        temptation += max(-ic_gaps[i], 0.0)
        shortfall += max(-ir_gaps[i], 0.0)
        least_ic, least_ir = min(least_ic, ic_gaps[i]), min(least_ir, ir_gaps[i])
    row["cost"], row["min_ic_gap"], row["min_ir_gap"] = violators / agents, least_ic, least_ir
    row["ic_violated"], row["ir_violated"] = least_ic < 0, least_ir < 0
    row["violated"] |= violators > 0
    weight = row["rounds"] / (played + row["rounds"])
    row["violating_share"] += weight * (violators / agents - row["violating_share"])
    row["ic_regret"] += weight * (temptation / agents - row["ic_regret"])
    row["ir_shortfall"] += weight * (shortfall / agents - row["ir_shortfall"])
