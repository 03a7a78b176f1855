"""The actions that cut each agent's pay, and the observation of the books."""

from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from dram_gym.game.history import History, as_batch
from dram_gym.game.mechanism import Mechanism
from dram_gym.game.rules import Rules
from dram_gym.support.arrays import Floats
from dram_gym.support.checks import as_action
from dram_gym.wrappers.ledger import Ledger

from ..probing.books import Books
from . import brackets


def cut_space(rules: Rules) -> spaces.Box:
    """A cut for each agent."""
    return spaces.Box(-1, 1, (rules.num_agents,), np.float32)


def expand_cuts(
    offer: Callable[[Books, Floats], Mechanism],
    rules: Rules,
    history: History,
    action: ArrayLike,
    ledger: Ledger,
) -> NDArray[np.float32]:
    """The game's action for some cuts, which `offer` turns into a mechanism."""
    batch = np.shape(history.round)
    cuts = as_action("an action that cuts pay", action, (*batch, rules.num_agents))
    books = _observed(ledger, rules, as_batch(history))
    mechanism = offer(books, cuts.clip(0, 1).reshape(-1, rules.num_agents))
    return rules.encode(mechanism).reshape(*batch, -1)


def below_bound(books: Books, cuts: Floats) -> Mechanism:
    """As `Books.offer`, but the cuts are shares of the whole public range."""
    books.forget_replies()
    return books.offer(cuts)


def cuts_by(network: Any, books: Books, history: History) -> Floats:
    """[E, N] what a run's network makes of each agent's features."""
    return network.predict(brackets.describe(books, history))[0][..., 0].clip(0, 1)


def bracket_space(rules: Rules) -> spaces.Box:
    """Each agent's features."""
    low = np.full((rules.num_agents, brackets.FEATURES), -brackets.LARGEST, np.float32)
    low[:, brackets.PRESENT] = 1  # This is how a saved model shows that it was normalised.
    return spaces.Box(low.ravel(), brackets.LARGEST, dtype=np.float32)


def describe_brackets(
    rules: Rules, history: History, _: Any, ledger: Ledger
) -> NDArray[np.float32]:
    """What the books know after this history."""
    batch = as_batch(history)
    return brackets.describe(_observed(ledger, rules, batch), batch).reshape(
        *np.shape(history.round), -1
    )


def _observed(ledger: Ledger, rules: Rules, history: History) -> Books:
    """The ledger's books, brought up to this batch of histories."""
    if "books" not in ledger.kept:
        ledger.kept["books"] = Books(rules, len(history.round))
    # The action and the observation each decode the step, and it must be entered only once.
    if not np.array_equal(ledger.kept.get("observed", ()), history.round[:, None] + 1):
        ledger.kept["books"].observe(history)
        ledger.kept["observed"] = history.round[:, None] + 1
    return ledger.kept["books"]
