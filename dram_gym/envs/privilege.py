"""The one route from an environment to what it hides."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dram_gym.game.definition import Definition
from dram_gym.game.game import Game
from dram_gym.support.arrays import Floats, Ints


class Revealed(NamedTuple):
    """The hidden law in force in each of E episodes, for privileged principals.

    Attributes:
        peer_joint: [E, N, d, d] law of each agent's observation and her reference's report, if the
            reference is truthful whenever she has the choice.
        audit_joint: [E, N, d, d] law of each agent's observation and the audit's label.
        initial_joint: [E, N, d, d] `peer_joint` as it was in the first step.
        round: [E] the rounds played; -1 if the law is the same in every step of every episode.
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


def reveal(definition: Definition, game: Game | None) -> Revealed:
    """The law in force in a game, or in any game of a definition that has only one."""
    if game is None:
        if not definition.is_constant:
            raise RuntimeError("this environment draws its hidden law at reset; call reset() first")
        game = Game.trial(definition)
    # A Dask worker's threads play different principals, and a principal may start threads.
    for watch in _here.get() or tuple(_everywhere):
        watch.revealed = True
    rounds = np.array([-1]) if definition.is_constant else np.full(len(game.figures), game.round)
    laws = game.law.peer_joint, game.law.audit_joint, game.first_law.peer_joint
    return Revealed._make([*(law[: len(rounds)].copy() for law in laws), rounds])
