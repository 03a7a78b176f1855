"""A principal that only chooses cuts, and leaves the rest to the books."""

from collections.abc import Callable
from typing import Any

from dram_gym import History, Mechanism, RecurrentPrincipal
from dram_gym.support.arrays import Floats

from ..probing.books import Books


class Bookkeeping(RecurrentPrincipal):
    """Keeps `Books` in its memory.

    Args:
        env: the environment.
        cuts: gives [E, N] the share of each agent's bracket to take off her pay.
    """

    def __init__(self, env: Any, cuts: Callable[[Books, History], Floats]) -> None:
        super().__init__(env)
        self.rules.fact_checking()
        self._choose = cuts

    def _cuts(self, books: Books, history: History) -> Floats:
        return self._choose(books, history)

    def blank_memory(self, episodes: int) -> tuple[Floats, ...]:
        return Books(self.rules, episodes).arrays

    def decide(self, history: History, memory: Any) -> tuple[Mechanism, tuple[Floats, ...]]:
        books = Books(self.rules, len(history.round), memory)
        books.observe(history)
        return books.offer(self._cuts(books, history)), books.arrays
