"""The public rules, and the codecs between the game's terms and flat vectors."""

import math
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dram_gym.game.arrays import Bools, Floats, Ints
from dram_gym.game.checks import as_floats
from dram_gym.game.history import History
from dram_gym.game.ledger import Ledger, against_references
from dram_gym.game.mechanism import Mechanism
from dram_gym.game.schedule import Schedule


@dataclass(frozen=True)
class Rules:
    """All that every principal may know before the game starts.

    Attributes:
        num_agents: N.
        num_labels: d.
        horizon: T, the number of rounds.
        cost: c, what observing a task costs an agent.
        audit_cost: what a true label costs the principal.
        lost_report_cost: what replacing an untruthful or missing report costs.
        max_payment: the largest reward or fine in a round.
        fact_check_scale: a pay for matching the truth that makes every agent truthful.
        schedule: where the steps end.
        references: each agent's reference, or None where they are drawn; see `History`.
        delay: the rounds that a report takes to reach the principal.
    """

    num_agents: int
    num_labels: int
    horizon: int
    cost: float
    audit_cost: float
    lost_report_cost: float
    max_payment: float
    fact_check_scale: float
    schedule: Schedule
    references: tuple[int, ...] | None
    delay: int

    @cached_property
    def action_size(self) -> int:
        """The length of an action."""
        return self.num_agents * self.num_labels**2 + 1

    @cached_property
    def observation_size(self) -> int:
        """The length of an observation."""
        return self._sections[-1] + (self.num_agents if self.references is None else 0)

    def fact_checking(self) -> Mechanism:
        """Audit every round, and pay `fact_check_scale` for a report that matches the truth."""
        if self.fact_check_scale > self.max_payment:
            raise ValueError(
                f"fact-checking must pay {self.fact_check_scale:g} here, which is more than "
                f"max_payment = {self.max_payment:g}; raise max_payment"
            )
        pay = self.fact_check_scale
        if float(np.float32(pay / self.max_payment)) * self.max_payment < pay:
            pay = min(pay * (1 + 2.0**-23), self.max_payment)  # Float32 must not round it down.
        return Mechanism(pay * np.eye(self.num_labels), audit_rate=1.0)

    def encode(self, mechanism: Mechanism) -> NDArray[np.float32]:
        """The action that announces a mechanism, or the actions for a batch of them."""
        if not isinstance(mechanism, Mechanism):
            raise TypeError(f"expected a dram_gym.Mechanism, not {type(mechanism).__name__}")
        rewards, shape = mechanism.rewards, (self.num_agents, self.num_labels, self.num_labels)
        if rewards.shape[-3:] not in (shape, shape[1:]):
            raise ValueError(
                f"rewards has shape {rewards.shape}; this game needs {shape} or {shape[1:]}"
            )
        if (largest := np.abs(rewards).max()) > self.max_payment:
            raise ValueError(
                f"the mechanism pays or fines {largest:g}, past max_payment = "
                f"{self.max_payment:g}; scale it down or raise max_payment"
            )
        batch = np.broadcast_shapes(rewards.shape[:-3], np.shape(mechanism.audit_rate))
        action = np.empty((*batch, self.action_size), dtype=np.float32)
        scaled = np.broadcast_to(rewards / self.max_payment, (*batch, *shape))
        action[..., :-1] = scaled.reshape(*batch, -1)
        action[..., -1] = mechanism.audit_rate
        return action

    def decode_action(self, action: ArrayLike) -> Mechanism:
        """The mechanism that an action announces, or that a batch of them does."""
        batch = np.shape(action)[:-1][:1]
        rewards, audit_rate = read_action(self, action, batch)
        return Mechanism(rewards, audit_rate) if batch else Mechanism(rewards[0], audit_rate[0])

    def decode(self, observation: ArrayLike) -> History:
        """The history in an observation, or in a batch of them."""
        flat = as_floats("observation", observation)
        if flat.ndim not in (1, 2) or flat.shape[-1] != self.observation_size:
            raise ValueError(
                f"observation has shape {flat.shape}; this game's have length "
                f"{self.observation_size}"
            )
        if flat.min() < 0 or flat.max() > 1:
            raise ValueError("observation has entries outside [0, 1]; decode it before rescaling")
        if flat.ndim == 1:
            return self.decode(flat[None])[0]
        n, d = self.num_agents, self.num_labels
        frequencies, shares, participation, clock, drawn = np.split(flat, self._sections, axis=1)
        step = self.schedule.nearest_step(clock[:, 0] * self.horizon)
        before, played, after = (self.schedule.played(step + shift) for shift in (-1, 0, 1))
        arrived = np.maximum(played - self.delay, 0)
        spans = np.stack([arrived, arrived - np.maximum(before - self.delay, 0)], axis=1)
        sizes = np.rint(shares.reshape(-1, 2, n, 2, 1, 1) * spans.reshape(-1, 2, 1, 1, 1, 1))
        counts = np.rint(frequencies.reshape(-1, 2, n, 2, d, d) * sizes)
        references = np.rint(drawn * n) if self.references is None else self.references
        return History(
            round=played,
            arrived=arrived,
            next_rounds=after - played,
            references=np.broadcast_to(references, (len(flat), n)).astype(np.int64),
            pair_counts=counts[:, 0, :, 0],
            audit_counts=counts[:, 0, :, 1],
            participation=participation[:, :n],
            last_pair_counts=counts[:, 1, :, 0],
            last_audit_counts=counts[:, 1, :, 1],
            last_participation=participation[:, n:],
        )

    @cached_property
    def _sections(self) -> list[int]:
        """Where the frequencies, sample sizes, participation and clock end in an observation."""
        n, d = self.num_agents, self.num_labels
        return np.cumsum([4 * n * d * d, 4 * n, 2 * n, 4]).tolist()


def or_fact_checking(
    rules: Rules, rewards: Floats, ready: Bools, audit_rate: float = 0.0
) -> Mechanism:
    """[..., N, d, d] `rewards` in the episodes that are `ready` and whose matrices all fit.

    A matrix with NaN in it does not fit. None is ever clipped, which would void its margins.
    """
    usable = ready & (np.abs(rewards) <= rules.max_payment).all((-3, -2, -1))
    return Mechanism(
        np.where(usable[..., None, None, None], rewards, rules.fact_checking().rewards),
        np.where(usable, audit_rate, 1.0),
    )


def read_action(rules: Rules, action: Any, batch: tuple[int, ...]) -> tuple[Floats, Floats]:
    """[B, N, d, d] rewards and [B] audit rates from actions with leading shape () or (B,)."""
    flat: Floats
    if type(action) is np.ndarray and action.dtype.kind == "f":
        flat = action.astype(np.float64)
    elif isinstance(action, Mechanism):
        raise ValueError("a Mechanism is not an action yet; pass rules.encode(mechanism)")
    else:
        flat = as_floats("action", action)
    if flat.shape != (*batch, rules.action_size):
        raise ValueError(
            f"action has shape {flat.shape}, not {(*batch, rules.action_size)}; "
            "rules.encode(Mechanism(...)) builds one"
        )
    if np.count_nonzero(np.abs(flat) <= 1.0) < flat.size:
        flat = as_floats("action", flat).clip(-1, 1)
    flat = flat.reshape(-1, rules.action_size)
    shape = (-1, rules.num_agents, rules.num_labels, rules.num_labels)
    return (flat[:, :-1] * rules.max_payment).reshape(shape), np.maximum(flat[:, -1], 0.0)


def observe(
    rules: Rules, ledger: Ledger, references: Ints, played: int, next_rounds: int
) -> NDArray[np.float32]:
    """[B, observation_size] observations; the inverse of `Rules.decode`."""
    overall, last = ledger.overall, ledger.last
    batch, n, cells = len(overall.tables), rules.num_agents, rules.num_labels**2
    halves = [against_references(half.tables, references) for half in (overall, last)]
    tables = np.concatenate(halves, axis=1).reshape(-1, cells)
    sizes = tables.dot(_ones(cells))
    frequencies = tables / np.maximum(sizes, 1.0)

    spans, rest = _timing(rules.horizon, n, *ledger.spans, played, next_rounds)
    if batch > 1 or not isinstance(overall.missing, int):
        rest = rest.repeat(batch, axis=0)
        rest[:, :n] -= overall.missing / spans[0, 0]
        rest[:, n : 2 * n] -= last.missing / spans[0, -1]
    sections = [frequencies.reshape(batch, -1), sizes.reshape(batch, -1) / spans, rest]
    if rules.references is None:
        sections.append(references / n)
    return np.concatenate(sections, axis=1, dtype=np.float32)


@lru_cache(maxsize=256)
def _timing(
    horizon: int, num_agents: int, arrived: int, latest: int, *clock: int
) -> tuple[Floats, Floats]:
    """As rows: what sample sizes are divided by; and full participation, then the clock."""
    spans = np.repeat([[arrived or 1.0, latest or 1.0]], 2 * num_agents, axis=1).astype(np.float64)
    rest = [1.0] * (2 * num_agents)
    for rounds in clock:
        rest += rounds / horizon, math.log1p(rounds) / math.log1p(horizon)
    return spans, np.array([rest])


@cache
def _ones(length: int) -> Floats:
    """A column to sum rows with: for short rows a product is much faster than a reduction."""
    return np.ones((length, 1))
