"""How far a long evaluation has come, and how long it still needs."""

import sys
from collections.abc import Callable
from datetime import timedelta
from time import monotonic

from dram_gym.evaluation.recording import Watch
from dram_gym.game.game import Game

Advance = Callable[[float], None]
"""Is told how many more episodes have been played, parts of one included."""
_FIRST_SECONDS, _MOST_SECONDS = 10, 60  # Before the first line, and between two.
_STEPS_AT_A_TIME = 100


class Ticker:
    """An `Advance` that prints plain lines, so that a log or a notebook shows them too."""

    def __init__(self, what: str, episodes: int) -> None:
        self._what, self._episodes, self._done = what, episodes, 0.0
        self._began = monotonic()
        self._due = self._began + _FIRST_SECONDS

    def __call__(self, episodes: float) -> None:
        """Count them, and print a line if one is due."""
        self._done += episodes
        if (now := monotonic()) >= self._due and 0 < (share := self._done / self._episodes) < 0.999:
            spent = now - self._began
            self._due = now + min(spent, _MOST_SECONDS)
            left = timedelta(seconds=round(spent * (1 - share) / share))
            print(f"{self._what}: {share:.1%} played, about {left} left", file=sys.stderr)


def by_steps(advance: Advance, steps: int) -> Watch:
    """Tells `advance` of the steps as they are played, in episodes of that many `steps`."""
    untold = 0

    def watch(game: Game, numbers: range) -> None:
        nonlocal untold
        untold += 1
        if untold == _STEPS_AT_A_TIME or game.over:
            advance(untold * len(numbers) / steps)
            untold = 0

    return watch
