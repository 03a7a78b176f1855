"""What a step's play is expected to cost the principal."""

from typing import NamedTuple

import numpy as np

from dram_gym.game.agents import Offer, Play
from dram_gym.game.arrays import Bools, Floats
from dram_gym.game.stage import Stage


class Bill(NamedTuple):
    """The agents' part of one round's costs, in each of B episodes.

    Attributes:
        regret: [B] expected payments minus N x c.
        penalized: [B] the same, plus the cost of lost reports, for rounds that are not forced lies.
        untruthful: [B] the expected number of agents who choose not to be truthful.
        truthful: [B, N] who is truthful.
        adversary: [B] what `penalized` leaves out: the cost of the forced lies themselves.
    """

    regret: Floats
    penalized: Floats
    untruthful: Floats
    truthful: Bools
    adversary: Floats


def settle(
    offer: Offer, stage: Stage, play: Play, ir_gap: Floats, lost_report_cost: float, floor: bool
) -> tuple[Bill, Floats]:
    """The bill for a play, and the [B, N, d, d] strategies after any forced lies are mixed in.

    Args:
        offer: the announced mechanism.
        stage: the law in force.
        play: what the agents chose.
        ir_gap: [B, N] their utilities if all were truthful.
        lost_report_cost: the price of replacing an untruthful or missing report.
        floor: give no credit in `penalized` for paying an agent less than her effort cost her.
            Rational agents never accept that, but learners can be tricked into it.
    """
    forced = np.zeros(play.effort.shape[1]) if stage.forced is None else stage.forced
    values = offer.values(play.reports)
    excess = np.einsum("bnxz,bnxz->bn", values, play.reports) - offer.cost
    # Equal but for rounding. It keeps an episode's figures independent of the rest of its batch.
    excess = np.where((play.truthful == 1).all(-1, keepdims=True), ir_gap, excess)
    forced_excess = np.einsum("bnxz,xz->bn", values, stage.lie) - offer.cost
    credited = np.maximum(excess, offer.cost * (play.effort - 1)) if floor else excess
    untruthful = 1 - play.truthful
    bill = Bill(
        regret=((1 - forced) * excess + forced * forced_excess).sum(-1),
        penalized=((1 - forced) * (credited + lost_report_cost * untruthful)).sum(-1),
        untruthful=((1 - forced) * untruthful).sum(-1),
        truthful=(1 - forced) * play.truthful > 0.5,
        adversary=(forced * (forced_excess + lost_report_cost)).sum(-1),
    )
    share = forced[:, None, None]
    return bill, (1 - share) * play.reports + share * stage.lie


def check_play(play: Play, shape: tuple[int, ...]) -> Play:
    """A model's answer as float arrays, if it describes strategies; `shape` is (B, N, d, d)."""
    if not isinstance(play, Play):
        raise TypeError(f"an agent model must return a dram_gym.Play or None, not {play!r}")
    reports, effort, truthful = (np.asarray(part, dtype=np.float64) for part in play)
    if (reports.shape, effort.shape, truthful.shape) != (shape, shape[:2], shape[:2]):
        raise ValueError(
            f"the agent model's Play has shapes {reports.shape}, {effort.shape}, {truthful.shape}, "
            f"not {shape}, {shape[:2]}, {shape[:2]}"
        )
    takes_part, slack = np.einsum("bnxz->xbn", reports), 1e-3
    ordered = (truthful >= 0) & (truthful <= effort + slack) & (effort <= takes_part + slack)
    constant = np.abs(takes_part - takes_part[0]) <= slack
    if not (reports.min() >= 0 and takes_part.max() <= 1 + slack and (ordered & constant).all()):
        raise ValueError(
            "the agent model's Play is not a strategy: each row of `reports` must sum to the same "
            "chance of taking part, with 0 <= truthful <= effort <= that chance <= 1"
        )
    return Play(reports, np.minimum(effort, 1), np.minimum(truthful, 1))
