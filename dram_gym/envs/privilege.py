"""The one route from an environment to what it hides."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dram_gym.game.arrays import Floats, Ints
from dram_gym.game.game import Game
from dram_gym.game.setup import Setup


class Revealed(NamedTuple):
    """The hidden law in force in each of B episodes, for privileged principals.

    Attributes:
        peer_joint: [B, N, d, d] law of each agent's observation and her reference's report, if the
            reference is truthful whenever she has the choice.
        audit_joint: [B, N, d, d] law of each agent's observation and the audit's label.
        initial_joint: [B, N, d, d] `peer_joint` as it was in the first step.
        round: [B] the rounds played; -1 if the law is the same in every step of every episode.
    """

    peer_joint: Floats
    audit_joint: Floats
    initial_joint: Floats
    round: Ints


@dataclass(eq=False)
class Watch:
    """Whether any environment in this process has revealed its law since the watch began."""

    revealed: bool = False


_everywhere: set[Watch] = set()
_here: ContextVar[tuple[Watch, ...]] = ContextVar("watches", default=())


@contextmanager
def watching() -> Iterator[Watch]:
    """Record the reveals of this thread, and of any thread that has no watch of its own."""
    watch = Watch()
    token = _here.set((*_here.get(), watch))
    _everywhere.add(watch)
    try:
        yield watch
    finally:
        _everywhere.discard(watch)
        _here.reset(token)


def reveal(setup: Setup, game: Game | None) -> Revealed:
    """The law in force in a game, or in any game of a setup that has only one."""
    if game is None:
        if not setup.is_constant:
            raise RuntimeError("this environment draws its hidden law at reset; call reset() first")
        game = Game(setup, [np.random.default_rng(0)])
    # A Dask worker's threads play different principals, and a principal may start threads.
    for watch in _here.get() or tuple(_everywhere):
        watch.revealed = True
    rounds = np.array([-1]) if setup.is_constant else np.full(game.batch, game.round)
    laws = game.stage.peer, game.stage.audit, game.first_stage.peer
    return Revealed._make([*(law[: len(rounds)].copy() for law in laws), rounds])
