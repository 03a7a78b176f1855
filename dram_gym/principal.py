"""The base class of principals: history in, mechanism out."""

import inspect
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dram_gym.game.history import COUNT_PRECISION, History
from dram_gym.game.mechanism import Mechanism
from dram_gym.game.revealing import Revealed, RevealedAgents, record
from dram_gym.game.rules import Rules
from dram_gym.support.arrays import Bools, Floats, Ints
from dram_gym.support.copies import copy_sharing, is_generator

State = tuple[NDArray[Any], ...]
_CALLS_KEPT = 16


class Principal(ABC):
    """A principal with stable-baselines3's `predict`. Subclass it and write `design`.

    Args:
        env: a dram-gym environment, single or vector, of Gymnasium or stable-baselines3.

    Attributes:
        rules: the game's public rules.
        told: what the principal knows of the hidden instance, for tables; None if nothing. Only a
            principal that sets it may call the `reveal` methods, and tables add what they gave.
        batched: set it to True if `design` and `epoch` take a batch of episodes at once.
            Otherwise, if you give `predict` a batch, each episode is played by its own deep copy of
            the principal. The copies share any random generators, open files and environments.

    Examples:
        >>> import gymnasium as gym
        >>> class Auditor(Principal):
        ...     def design(self, history):
        ...         return self.rules.fact_checking()
        >>> env = gym.make("DRAM-v0")
        >>> observation, info = env.reset(seed=0)
        >>> action, state = Auditor(env).predict(observation)
        >>> *_, info = env.step(action)
        >>> info["audits"], info["truthful"].tolist()
        (32, [True, True, True])
    """

    told: str | None = None
    batched: ClassVar[bool] = False
    _arguments: dict[str, Any]

    def __new__(cls, *arguments: Any, **keywords: Any) -> Self:
        principal = super().__new__(cls)
        # Results record how a principal was built.
        if len(arguments) > 1:
            with suppress(TypeError):  # Then `__init__` will say what is wrong.
                given = inspect.signature(cls.__init__).bind_partial(principal, *arguments)
                keywords = dict([*given.arguments.items()][2:]) | keywords
        principal._arguments = {key: value for key, value in keywords.items() if key != "env"}
        return principal

    def __init__(self, env: Any) -> None:
        self.rules, self._reveal = _connect(env, privileged=self.told is not None)
        self._calls: deque[_Call] = deque(maxlen=_CALLS_KEPT)
        self._planning: tuple[Ints, Ints] | None = None
        self._copies: list[Self] = []

    @abstractmethod
    def design(self, history: History) -> Mechanism:
        """The mechanism to announce, given the public history."""

    def epoch(self, history: History) -> Any:
        """A number for the episode, by default its round.

        A mechanism stays in force until this number or the references change.
        """
        return history.round

    def reveal(self) -> Revealed:
        """The hidden law in force, for the episodes that `design` or `epoch` has been given."""
        return self._revealed("reveal")

    def reveal_agents(self) -> RevealedAgents:
        """The agents' hidden model, for the same episodes."""
        return self._revealed("reveal_agents")

    def reveal_costs(self) -> Floats:
        """[N] the agents' costs in force, or [E, N] if `batched`, for the same episodes."""
        return self._revealed("reveal_costs")

    def _revealed(self, route: str) -> Any:
        if self._reveal is None or self._planning is None:
            raise RuntimeError(
                f"{route}() is for privileged principals, inside design() or epoch(); "
                "set the class attribute `told` to say what this one is told"
            )
        rounds, chosen = self._planning
        hidden = self._reveal(route)
        if isinstance(hidden, np.ndarray):
            episodes = chosen % len(hidden)
            return hidden[episodes if self.batched else episodes[0]]
        if (hidden.round >= 0).any() and not np.array_equal(hidden.round, rounds):
            raise RuntimeError(
                f"{type(self).__name__} is privileged, so it must play the very environment that "
                "it was built with, one step at a time"
            )
        episodes = chosen % len(hidden.round)
        return hidden._make(part[episodes if self.batched else episodes[0]] for part in hidden)

    def predict(
        self,
        observation: ArrayLike,
        state: State | None = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
    ) -> tuple[NDArray[np.float32], State]:
        """The action for an observation, or the actions for a batch, and the state to pass back.

        Args:
            observation: from the unwrapped game.
            state: from the previous call. Without it the principal looks among its last 16 calls
                for the one whose counts this episode continues.
            episode_start: which episodes have just begun.
            deterministic: ignored, for compatibility.
        """
        if self.told:  # It also counts against any principal that delegates to this one.
            record(self.told)
        single = np.ndim(observation) == 1
        history = self.rules.decode(np.asarray(observation)[None] if single else observation)
        counts = _joined(history.pair_counts, history.audit_counts)
        actions, held_epochs, references, *memory = self._recall(history, state)
        begins = history.round == 0
        for part in memory:
            part[begins] = 0
        history, kept = self._remember(history, memory)
        epochs = self._epochs(history)
        stale = (epochs != held_epochs) | begins
        if self.rules.references is None:
            stale |= (references != history.references).any(-1)
        if episode_start is not None:
            stale |= np.asarray(episode_start, dtype=bool).reshape(-1)
        for one, rows, own in self._split_batch(history, stale):
            actions[rows] = self.rules.encode(one.design(own))
        state = actions.copy(), epochs, history.references, *kept
        self._calls.append(_Call(history.round, counts, state))
        return actions[0] if single else actions, state

    def bound_to(self, env: Any) -> Self:
        """A copy of this principal that plays another environment with the same rules."""
        other = self._copy()
        other._join(env)
        return other

    @contextmanager
    def _lent_to(self, env: Any) -> Iterator[Self]:
        """This very object, which plays another environment for the while."""
        if type(self).bound_to is not Principal.bound_to:  # It has more to change than we know.
            raise TypeError(
                f"{type(self).__name__} has its own bound_to, so pass its class, or a "
                "functools.partial of it, to have it built for this environment"
            )
        before = self._reveal, self._calls, self._copies
        try:
            self._join(env)
            self._calls, self._copies = deque(maxlen=_CALLS_KEPT), []
            yield self
        finally:
            self._reveal, self._calls, self._copies = before

    def _follow(self, previous: Self) -> None:
        """Go on with the generators of the last episode's principal, or each would draw alike."""
        vars(self).update({name: v for name, v in vars(previous).items() if is_generator(v)})

    def _join(self, env: Any) -> None:
        rules, self._reveal = _connect(env, privileged=self.told is not None)
        if rules != self.rules:
            raise ValueError(
                f"this {type(self).__name__} was built for other rules; pass its class, or a "
                "functools.partial of it, to have it built for this environment"
            )

    def _copy(self) -> Self:
        """A principal with its own copy of any state, which has played no episode yet."""
        shared = {id(part): part for part in (self.rules, self._reveal) if part}
        fresh: dict[int, Any] = {id(self._copies): [], id(self._calls): deque(maxlen=_CALLS_KEPT)}
        return copy_sharing(self, shared | fresh)

    def _blank_memory(self, episodes: int) -> tuple[Floats, ...]:
        """Arrays of zeros that `_remember` keeps from step to step, as part of the state."""
        return ()

    def _remember(self, history: History, memory: Any) -> tuple[History, tuple[Floats, ...]]:
        """The history to design from, and the memory to keep."""
        return history, ()

    def _recall(self, history: History, state: State | None) -> State:
        """The actions in force, their epochs (NaN where unknown), their references, the memory."""
        batch = len(history.round)
        shape, memory = (batch, self.rules.action_size), self._blank_memory(batch)
        if state is not None:
            if len(state) != 3 + len(memory) or np.shape(state[0]) != shape:
                raise ValueError("state is not what predict() returned for these episodes")
            return tuple(map(np.array, state))
        epochs = np.full(batch, np.nan)
        recalled = np.empty(shape, np.float32), epochs, history.references.copy(), *memory
        for call in reversed(self._calls):
            if len(call.round) == batch:
                found = np.isnan(epochs) & call.is_continued_by(history)
                for ours, theirs in zip(recalled, call.state, strict=True):
                    ours[found] = theirs[found]
                if not np.isnan(epochs).any():
                    break
        return recalled

    def _epochs(self, history: History) -> Any:
        if getattr(self.epoch, "__func__", None) is Principal.epoch:
            return history.round.copy()
        everybody = self._split_batch(history, np.ones(len(history.round), dtype=bool))
        return np.hstack([one.epoch(part) for one, _, part in everybody])

    def _split_batch(self, history: History, chosen: Bools) -> Iterator[tuple[Self, Any, History]]:
        """Who is to handle which of a batch's `chosen` episodes, and their history."""
        if self.batched:
            if (rows := chosen.nonzero()[0]).size:
                self._planning = history.round, rows
                yield self, rows, history if len(rows) == len(chosen) else history[rows]
            return
        if 1 < len(chosen) != len(self._copies):
            self._copies = [self._copy() for _ in chosen]
        for episode in chosen.nonzero()[0].tolist():
            one = self._copies[episode] if len(chosen) > 1 else self
            one._planning = history.round, np.array([episode])
            yield one, episode, history[episode]


@dataclass(frozen=True)
class _Call:
    """A recent call of `predict`, with enough of its history to recognise what follows it."""

    round: Ints
    counts: Floats
    state: State

    def is_continued_by(self, history: History) -> Bools:
        """[E] whether each history is this call's own, or one step on from it."""
        advanced = (history.round > self.round)[:, None]
        now = _joined(history.pair_counts, history.audit_counts)
        before = now - advanced * _joined(history.last_pair_counts, history.last_audit_counts)
        same = np.abs(before - self.counts) <= 4 * COUNT_PRECISION * now
        return (history.round >= self.round) & same.all(-1)


def _joined(*counts: Floats) -> Floats:
    return np.concatenate(counts, axis=1).reshape(len(counts[0]), -1)


def _connect(env: Any, privileged: bool) -> tuple[Rules, Callable[[str], Any] | None]:
    """An environment's rules and, only for the privileged, its route to the hidden law."""
    if hasattr(env, "env_method"):
        return env.get_attr("rules", 0)[0], partial(_gather, env.env_method) if privileged else None
    core: Any = getattr(env, "unwrapped", None)
    if isinstance(getattr(core, "rules", None), Rules):
        return core.rules, partial(_ask, core) if privileged else None
    if hasattr(core, "call"):
        return core.get_attr("rules")[0], partial(_gather, core.call) if privileged else None
    raise TypeError(f"a principal needs a dram-gym environment, such as gym.make's, not {env!r}")


def _ask(core: Any, route: str) -> Any:
    return getattr(core, route)()


def _gather(call_each: Callable[[str], list[Any]], route: str) -> Any:
    answers = call_each(route)
    if isinstance(answers[0], np.ndarray):
        return np.concatenate(answers)
    return answers[0]._make(map(np.concatenate, zip(*answers, strict=True)))
