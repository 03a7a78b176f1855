"""What the books know of each agent, as a policy's input. Stored policies depend on the list."""

import numpy as np
from numpy.typing import NDArray

from dram_gym.game.history import History

from ..probing.books import Books

FEATURES, LARGEST = 22, 5.0
PRESENT = 0
"""The feature that is 1 for every agent, so that a row of zeros can pad a batch."""


def describe(books: Books, history: History) -> NDArray[np.float32]:
    """[E, N, FEATURES] within +-LARGEST. Amounts of money are shares of the public bound c."""
    rules, now, position, bracket = books.rules, books.now, books.position, books.bracket
    low, high, error = (each / rules.cost for each in bracket)
    width = high - low + 1e-4
    remaining = rules.horizon - history.round + 1.0
    exposed = history.next_rounds + rules.delay + 1.0
    price = rules.lost_report_cost / rules.cost * exposed / remaining
    # Equal brackets are told apart by the agents' counts, and only then by their order.
    fingerprint = np.einsum("ensxr,ensxr->en", now.counts, now.counts)
    rank = np.lexsort((fingerprint, -width.round(9))).argsort(-1)
    own = (
        1.0,
        np.log(width) / 3 + 1,
        np.log(width / price[:, None]) / 4,
        np.log(width / width.max(-1, keepdims=True)),
        rank == 0,
        rank / rules.num_agents,
        high - 1,
        low - 1,
        np.log(error + 1e-3) / 3 + 1,
        (np.maximum(high, 1) - np.maximum(low, 1)) / width,  # The share above the public bound.
        now.has_accepted,
        now.has_refused,
        position.cuts,
    )
    shared = (
        np.log(price) / 4 + 1,
        position.refusals / 2,
        position.waiting,
        position.on_trial,
        books.independent,
    )
    public = (
        np.log(rules.num_agents / 3),
        10 * rules.grudge,
        not rules.fines,
        rules.min_precision is not None,
    )
    features = np.empty((*width.shape, FEATURES), np.float32)
    for k, column in enumerate((*own, *(each[:, None] for each in shared), *public)):
        features[..., k] = column
    return features.clip(-LARGEST, LARGEST)
