"""The routes from an environment to what it hides."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from dram_gym.game.definition import Definition
from dram_gym.game.game import Game
from dram_gym.game.quantal_response import LearningAgents, QuantalAgents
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


class RevealedAgents(NamedTuple):
    """How the agents of each of E episodes see and choose, for privileged principals.

    Attributes:
        observed_joint: [E, N, d, d] law of each agent's observation and her reference's.
        audit_joint: as in `Revealed`.
        forced: [E, N] the share of rounds in which each agent lies whatever she is paid.
        precision: [E] that of quantal agents; inf for any others.
        learning_rate: [E] that of learners; 0 for any others.
        earned: [E, N, d, d] learners' values summed over the rounds so far, in units of c.
        round: [E] the rounds played; -1 if all this is the same in every step of every episode.
    """

    observed_joint: Floats
    audit_joint: Floats
    forced: Floats
    precision: Floats
    learning_rate: Floats
    earned: Floats
    round: Ints


@dataclass(eq=False)
class Watch:
    """What the principals in this process have been told since the watch began, in order."""

    told: dict[str, None] = field(default_factory=dict)


WHOLE_LAW, COSTS = "the true law", "the true costs"
ON_A_COPY, BY_A_WRAPPER = "outcomes on a copy of the game", "perhaps rewards and info, by"
SIGHTS = WHOLE_LAW, COSTS, ON_A_COPY, BY_A_WRAPPER
"""How a claim in `told` begins, if the principal could see hidden values as it played."""
_use: ContextVar[str] = ContextVar("use", default=WHOLE_LAW)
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


def record(told: str) -> None:
    """Tell the watches of something that a principal knows."""
    # A Dask worker's threads play different principals, and a principal may start threads.
    for watch in _here.get() or tuple(_everywhere):
        watch.told[told] = None


@contextmanager
def used_only_for(told: str) -> Iterator[None]:
    """Record a reveal as `told`. It is for our own principals, which keep that much and no more."""
    token = _use.set(told)
    try:
        yield
    finally:
        _use.reset(token)


def reveal(definition: Definition, game: Game | None) -> Revealed:
    """The law in force in a game, or in any game of a definition that has only one."""
    game, rounds = _opened(definition, game, definition.is_constant)
    laws = game.law.peer_joint, game.law.audit_joint, game.first_law.peer_joint
    return Revealed._make([*(law[: len(rounds)].copy() for law in laws), rounds])


def reveal_agents(definition: Definition, game: Game | None) -> RevealedAgents:
    """The agents' model in a game, or in any game of a definition that has only one."""
    errs = isinstance(definition.agents, QuantalAgents | LearningAgents)
    game, rounds = _opened(definition, game, definition.is_constant and not errs)
    law, model, episodes = game.law, game.agents, len(rounds)
    precision = model.precision if isinstance(model, QuantalAgents) else np.inf
    rate, earned = 0.0, None
    if isinstance(model, LearningAgents):
        rate, earned = model.learning_rate, model.earned
    laws = [part[:episodes].copy() for part in (law.observed_joint, law.audit_joint, law.forced)]
    numbers = [np.broadcast_to(each, episodes).astype(float) for each in (precision, rate)]
    earned = np.zeros_like(laws[1]) if earned is None else earned.copy()
    return RevealedAgents._make([*laws, *numbers, earned, rounds])


def reveal_costs(definition: Definition, game: Game | None) -> Floats:
    """[E, N] the costs in force. Before the first reset E is 1, if they are known by then."""
    game, _ = _opened(definition, game, False, COSTS)
    return game.costs.copy()


def _opened(
    definition: Definition, game: Game | None, constant: bool, told: str | None = None
) -> tuple[Game, Ints]:
    """Record a reveal, and give the game to read with its `round` field."""
    if game is None:
        if not definition.is_constant:
            raise RuntimeError("this environment draws its hidden law at reset; call reset() first")
        game = Game.trial(definition)
    record(told or _use.get())
    return game, np.array([-1]) if constant else np.full(len(game.figures), game.round)
