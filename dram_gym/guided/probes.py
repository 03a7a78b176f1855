"""The actions that cut each agent's pay, and the observation of the books, for one episode or many.

Trained runs depend on these maps, so a change to any needs a new run format version.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from dram_gym.game.history import History, as_batch
from dram_gym.game.mechanism import Mechanism
from dram_gym.game.rules import Rules
from dram_gym.guided.probing import features
from dram_gym.guided.probing.books import Books
from dram_gym.support.arrays import Floats
from dram_gym.support.checks import as_action
from dram_gym.wrappers.ledger import Ledger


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
    """The game's action for some cuts, which one of the books' two methods will `offer`."""
    batch = np.shape(history.round)
    cuts = as_action("an action that cuts pay", action, (*batch, rules.num_agents))
    books = _observed(ledger, rules, as_batch(history))
    ledger.probing = offer is Books.offer
    mechanism = offer(books, cuts.clip(0, 1).reshape(-1, rules.num_agents))
    return rules.encode(mechanism).reshape(*batch, -1)


def bracket_space(rules: Rules) -> spaces.Box:
    """Each agent's features."""
    low = np.full((rules.num_agents, features.FEATURES), -features.LARGEST, np.float32)
    low[:, features.PRESENT] = 1  # This is how a saved model shows that it was normalised.
    return spaces.Box(low.ravel(), features.LARGEST, dtype=np.float32)


def describe_brackets(
    rules: Rules, history: History, _: Any, ledger: Ledger
) -> NDArray[np.float32]:
    """What the books know after this history."""
    if np.any(history.round) and not ledger.probing:
        raise ValueError("ProbeObservation shows ProbeAction's books; wrap the game in both")
    batch = as_batch(history)
    return features.describe(_observed(ledger, rules, batch), batch).reshape(
        *np.shape(history.round), -1
    )


def _observed(ledger: Ledger, rules: Rules, history: History) -> Books:
    """The ledger's books, brought up to this batch of histories."""
    ledger.books = ledger.books or Books(rules, len(history.round))
    ledger.books.observe(history)
    return ledger.books
