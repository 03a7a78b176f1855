"""The action of a margin for each agent, and the few features that bear on it."""

from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from dram_gym.design.programs import solve_closed_form
from dram_gym.game.history import History
from dram_gym.game.rules import Rules, or_fact_checking
from dram_gym.support.arrays import Floats
from dram_gym.support.checks import as_action

_MIDDLE_MARGIN, _MARGIN_SPAN = 16.0, 8.0  # An action a asks for 16 x 8^a x c / sqrt(rounds).
_SMOOTHING = 0.5  # Added to every count.


def margin_space(rules: Rules) -> spaces.Box:
    """A margin for each agent, then whether to audit."""
    return spaces.Box(-1, 1, (rules.num_agents + 1,), np.float32)


def expand_margins(
    rules: Rules, history: History, action: ArrayLike, _: Any
) -> NDArray[np.float32]:
    """The game's action for a margin action."""
    choice = as_action("a margin action", action, (*np.shape(history.round), rules.num_agents + 1))
    counts = history.pair_counts + _SMOOTHING
    by_report, rounds = _totals(counts)
    margin = _MIDDLE_MARGIN * _MARGIN_SPAN ** choice[..., :-1] * rules.cost / np.sqrt(rounds)
    beliefs, gamma = counts / by_report[..., None], by_report.max(-1) / rounds
    rewards = solve_closed_form(beliefs, gamma, rules.cost, margin)
    return rules.encode(or_fact_checking(rules, rewards, choice[..., -1] <= 0))


def summary_space(rules: Rules) -> spaces.Box:
    """Two numbers for the clock, and six for each agent."""
    return spaces.Box(0, 1, (2 + 6 * rules.num_agents,), np.float32)


def summarize(rules: Rules, history: History, *_: Any) -> NDArray[np.float32]:
    """The few features of a history that bear on how large a margin to pay."""
    counts, log_horizon = history.pair_counts + _SMOOTHING, np.log1p(rules.horizon)
    by_report, rounds = _totals(counts)
    features: list[Floats] = [
        np.log1p(np.stack([history.round, history.next_rounds], axis=-1)) / log_horizon,
        np.log(rounds) / log_horizon,
        np.abs(np.linalg.det(counts / by_report[..., None])) ** (1 / (rules.num_labels - 1)),
        np.einsum("...xx->...", counts) / rounds,
        by_report.max(-1) / rounds,
        history.participation,
        history.last_participation,
    ]
    return np.concatenate(features, axis=-1).clip(0, 1).astype(np.float32)


def _totals(counts: Floats) -> tuple[Floats, Floats]:
    """The rounds by an agent's report, and in all. On short axes, einsum is faster than sum."""
    return np.einsum("...xr->...x", counts), np.einsum("...xr->...", counts)
