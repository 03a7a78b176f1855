"""A principal with a memory, which a search needs."""

from abc import abstractmethod
from typing import Any

import numpy as np

from dram_gym.game.history import History
from dram_gym.game.mechanism import Mechanism
from dram_gym.principal import Principal, State


class RecurrentPrincipal(Principal):
    """A `Principal` that remembers its own offers. Subclass it; write `blank_memory` and `decide`.

    It plays a batch of E episodes at once. The memory travels in the `state` of `predict`, as a
    recurrent network's does, so each episode has its own and starts from zeros.

    Examples:
        Pay a tenth less after each step, until somebody stays away. Then go back, and stop.

        >>> from dram_gym import evaluate
        >>> class Haggler(RecurrentPrincipal):
        ...     def blank_memory(self, episodes):
        ...         return np.zeros(episodes), np.zeros(episodes, bool)
        ...
        ...     def decide(self, history, memory):
        ...         cuts, settled = memory
        ...         refused = (history.round > 0) & (history.last_participation < 1).any(-1)
        ...         cuts = cuts + np.where(refused, -1, ~settled)
        ...         table = np.array([[[1, -1], [-1, 1]]] * 2)
        ...         offer = Mechanism(0.9 ** cuts[:, None, None, None] * table)
        ...         return offer, (cuts, settled | refused)
        >>> results = evaluate(Haggler, "DRAM-CatTiger-v0", episodes=3)
        >>> print(f"{results.violating_share.mean():.3%} of rounds are refused")
        0.012% of rounds are refused
    """

    batched = True
    _decided: Mechanism | None = None

    @abstractmethod
    def blank_memory(self, episodes: int) -> State:
        """A tuple of arrays of zeros, each with a first axis of that length."""

    @abstractmethod
    def decide(self, history: History, memory: State) -> tuple[Mechanism, State]:
        """The mechanism for every episode of a batch, and the memory to keep for the next step."""

    def design(self, history: History) -> Mechanism:
        """What `decide` has chosen in this step. It needs the memory, so call `predict` instead."""
        if self._planning is None or (decided := self._decided) is None:
            raise RuntimeError(f"{type(self).__name__} remembers its offers, so call predict()")
        rounds, chosen = self._planning
        if len(chosen) == len(rounds):
            return decided
        shape = len(rounds), self.rules.num_agents, *[self.rules.num_labels] * 2
        peers, audits = (
            None if each is None else np.broadcast_to(each, shape)[chosen]
            for each in (decided.rewards, decided.audit_rewards)
        )
        assert peers is not None
        return Mechanism(peers, np.broadcast_to(decided.audit_rate, shape[:1])[chosen], audits)

    def _blank_memory(self, episodes: int) -> State:
        return self.blank_memory(episodes)

    def _remember(self, history: History, memory: Any) -> tuple[History, State]:
        episodes = len(history.round)
        self._planning = history.round, np.arange(episodes)
        self._decided, kept = self.decide(history, tuple(memory))
        if [np.shape(each) for each in kept] != [each.shape for each in memory]:
            raise ValueError(
                f"{type(self).__name__}.decide must return a Mechanism and a memory of the shapes "
                f"that blank_memory gives, {[each.shape for each in memory]}"
            )
        if any(each.shape[:1] != (episodes,) for each in memory):
            raise ValueError("each array from blank_memory needs a first axis for the episodes")
        return history, tuple(np.array(each) for each in kept)
