"""A search that is written by hand: a lopsided binary search on each agent's pay."""

from typing import Any

import numpy as np

from dram_gym import History
from dram_gym.support.arrays import Floats

from .common.bookkeeping import Bookkeeping
from .probing.books import Books

# Chosen on validation episodes of the simulated families.
_DEEPEST, _DEEPEST_WITH_GRUDGES = 0.5, 0.25
GRUDGES_WORTH_RISKING = 2.0  # A bracket must be this many grudges wide to be probed.


class Prober(Bookkeeping):
    """Searches downward for each agent's hidden cost, while refusals are cheap.

    Her cost lies in a bracket, between an offer that she refused and one that she took. A cut by a
    share f of it is refused with a chance of about f. It then saves f (1 - f) x the bracket in each
    remaining round, on average, and risks f x the price of a refusal. So the best cut is about a
    half at first, and falls to 0 as that price nears what the whole bracket is worth.

    It sees the observation and the public rules only. A refused probe counts as a violation.

    Args:
        env: the environment.
    """

    def __init__(self, env: Any) -> None:
        super().__init__(env, search)


def search(books: Books, history: History) -> Floats:
    """[E, N] Prober's cuts."""
    rules, width = books.rules, books.bracket.width
    independent = books.independent[:, None]
    remaining = (rules.horizon - history.round - history.next_rounds)[:, None]
    leaving = np.where(independent, 1, rules.num_agents)  # One refusal empties the whole cycle.
    price = leaving * rules.lost_report_cost * (history.next_rounds + rules.delay)[:, None]
    deepest = _DEEPEST_WITH_GRUDGES if rules.grudge else _DEEPEST
    cuts = deepest * (1 - price / np.maximum(width * remaining, 1e-9)).clip(min=0)
    # A grudge is paid for in every later round, so stop when little is left to gain.
    width = width * (width > GRUDGES_WORTH_RISKING * rules.grudge * books.bracket.high)
    # Where a refusal spreads, it shows who refused only if one agent was cut.
    widest = np.arange(rules.num_agents) == width.argmax(-1, keepdims=True)
    return cuts * (width > 0) * (independent | widest)
