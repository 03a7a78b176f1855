"""A principal that only chooses cuts, and leaves the rest to the books."""

from collections.abc import Callable
from typing import Any

from dram_gym import History, Mechanism, Principal
from dram_gym.probing.books import Books
from dram_gym.support.arrays import Floats


class Bookkeeping(Principal):
    """Keeps `Books` in its state.

    Args:
        env: the environment.
        cuts: gives [E, N] the share of each agent's bracket to take off her pay.
    """

    batched = True

    def __init__(self, env: Any, cuts: Callable[[Books, History], Floats]) -> None:
        super().__init__(env)
        self._choose, self._offered = cuts, self.rules.fact_checking()

    def _cuts(self, books: Books, history: History) -> Floats:
        return self._choose(books, history)

    def design(self, history: History) -> Mechanism:
        if self._planning is None:
            raise RuntimeError(f"{type(self).__name__} remembers its offers, so call predict()")
        offered, chosen = self._offered, self._planning[1]
        audited = None if offered.audit_rewards is None else offered.audit_rewards[chosen]
        rate: Any = offered.audit_rate
        return Mechanism(offered.rewards[chosen], rate[chosen], audited)

    def _blank_memory(self, episodes: int) -> tuple[Floats, ...]:
        return Books(self.rules, episodes).arrays

    def _remember(self, history: History, memory: Any) -> tuple[History, tuple[Floats, ...]]:
        books = Books(self.rules, len(history.round), memory)
        books.observe(history)
        self._offered = books.offer(self._cuts(books, history))
        return history, books.arrays
