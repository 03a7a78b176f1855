"""The public rules, and the codecs between the game's terms and flat vectors."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dram_gym.game.history import History, are_shares, read_observation
from dram_gym.game.mechanism import Mechanism, split_action
from dram_gym.game.schedule import Schedule
from dram_gym.support.arrays import Bools, Floats
from dram_gym.support.checks import as_floats


@dataclass(frozen=True)
class Rules:
    """All that every principal may know before the game starts.

    Attributes:
        num_agents: N.
        num_labels: d.
        horizon: T, the number of rounds.
        cost: c, what observing a task costs an agent; with hidden costs, the most that it can.
        audit_cost: what a true label costs the principal.
        lost_report_cost: what replacing an untruthful or missing report costs.
        max_payment: the largest reward or fine in a round.
        fact_check_scale: a pay for matching the truth that makes every agent truthful.
        schedule: where the steps end.
        references: each agent's reference, or None where they are drawn; see `History`.
        delay: the rounds that a report takes to reach the principal.
        fines: whether a payment may be negative.
        audit_matrix: whether audited rounds pay from a matrix of their own.
        collusion: whether the agents collude when that pays.
        max_drift: the most that a drawn drift moves a row of a skill; 0 if none is announced.
        max_lies: the largest share of a pair's rounds with a forced lie; 0 if none is announced.
        min_precision: the least precision of drawn quantal agents; None if none is announced.
        min_cost: the least that observing can cost an agent; `cost` unless costs are hidden.
        grudge: the share by which an agent's cost grows when she is offered too little.
        redrawn: whether the references are drawn again at every step.
        shared_cost: whether all agents draw the same hidden cost.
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
    fines: bool = True
    audit_matrix: bool = False
    collusion: bool = False
    max_drift: float = 0.0
    max_lies: float = 0.0
    min_precision: float | None = None
    min_cost: float = math.inf
    grudge: float = 0.0
    redrawn: bool = False
    shared_cost: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "min_cost", min(self.min_cost, self.cost))

    @property
    def max_shift(self) -> float:
        """The most that the announced drift and lies move a pair's law, in total variation."""
        return min(2 * self.max_drift + self.max_lies, 1.0)

    @property
    def quantal_margin(self) -> float:
        """By how much truth should beat every other strategy, for agents of the least precision.

        It minimises margin + `lost_report_cost` x the chance of one of d + 1 blind strategies.
        """
        if self.min_precision is None:
            return 0.0
        stakes = (self.num_labels + 1) * self.min_precision * self.lost_report_cost / self.cost
        return self.cost * math.log(max(stakes, 1)) / self.min_precision

    @cached_property
    def min_payment(self) -> float:
        """The least payment in a round: -`max_payment`, or 0 without fines."""
        return -self.max_payment if self.fines else 0.0

    @cached_property
    def action_size(self) -> int:
        """The length of an action."""
        return (1 + self.audit_matrix) * self.num_agents * self.num_labels**2 + 1

    @cached_property
    def observation_size(self) -> int:
        """The length of an observation."""
        n, d = self.num_agents, self.num_labels
        return 4 * n * d * d + 6 * n + 4 + (n if self.references is None else 0)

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
        """The action that announces a mechanism, or the actions for a batch of them.

        Examples:
            >>> import dram_gym
            >>> rules = dram_gym.DRAMEnv(instance="cat-tiger").rules
            >>> rules.encode(dram_gym.Mechanism([[5, 0], [0, 5]], audit_rate=0.25)).tolist()
            [0.5, 0.0, 0.0, 0.5, 0.5, 0.0, 0.0, 0.5, 0.25]
        """
        if not isinstance(mechanism, Mechanism):
            raise TypeError(f"expected a dram_gym.Mechanism, not {type(mechanism).__name__}")
        peers = audits = self._allowed("rewards", mechanism.rewards)
        if mechanism.audit_rewards is not None:
            audits = self._allowed("audit_rewards", mechanism.audit_rewards)
            if not self.audit_matrix and (audits != peers).any():
                raise ValueError(
                    "the mechanism has audit_rewards, but this game pays every round from one "
                    "matrix; drop them, or make the environment with audit_matrix=True"
                )
        rate = mechanism.audit_rate
        shapes = peers.shape[:-3], audits.shape[:-3], getattr(rate, "shape", ())
        batch = np.broadcast_shapes(*shapes) if any(shapes) else ()
        action = np.empty((*batch, self.action_size), dtype=np.float32)
        matrices = action[..., :-1].reshape(*batch, -1, self.num_agents, *peers.shape[-2:])
        matrices[..., 0, :, :, :] = peers / self.max_payment
        if self.audit_matrix:
            matrices[..., 1, :, :, :] = audits / self.max_payment
        action[..., -1] = rate
        return action

    def _allowed(self, name: str, rewards: Floats) -> Floats:
        shape = (self.num_agents, self.num_labels, self.num_labels)
        if rewards.shape[-3:] not in (shape, shape[1:]):
            raise ValueError(
                f"{name} has shape {rewards.shape}; this game needs {shape} or {shape[1:]}"
            )
        if not self.fines and rewards.min() < 0:
            raise ValueError(
                f"{name} holds a fine of {-rewards.min():g}, and this game has fines=False; "
                "subtract each column's least entry, which changes no choice between reports"
            )
        if (largest := np.abs(rewards).max()) > self.max_payment:
            raise ValueError(
                f"the mechanism pays or fines {largest:g}, past max_payment = "
                f"{self.max_payment:g}; scale it down or raise max_payment"
            )
        return rewards

    def decode_action(self, action: ArrayLike) -> Mechanism:
        """The mechanism that an action announces, or that a batch of them does."""
        batch, d = np.shape(action)[:-1][:1], self.num_labels
        p = np.empty(batch or 1)
        matrices = np.empty((1 + self.audit_matrix, len(p), self.num_agents, d, d))
        self.read_action(action, batch, matrices, p)
        rewards, *audit_rewards = matrices if batch else matrices[:, 0]
        return Mechanism(rewards, p if batch else p[0], *audit_rewards)

    def read_action(self, action: Any, batch: tuple[int, ...], matrices: Floats, p: Floats) -> bool:
        """Internal: fill [1 or 2, E, N, d, d] matrices and [E] rates, and say if any is clipped."""
        flat: Floats
        if type(action) is np.ndarray and action.dtype.kind == "f":
            flat = action.astype(np.float64, order="C")
        elif isinstance(action, Mechanism):
            raise ValueError("a Mechanism is not an action yet; pass rules.encode(mechanism)")
        else:
            flat = as_floats("action", action)
        if flat.shape != (*batch, self.action_size):
            raise ValueError(
                f"action has shape {flat.shape}, not {(*batch, self.action_size)}; "
                "rules.encode(Mechanism(...)) builds one"
            )
        largest = split_action(flat.ravel(), self.min_payment, self.max_payment, matrices, p)
        if largest == math.inf:
            as_floats("action", flat)  # It raises, naming the entry.
        return largest > 1.001

    def checked(self, observation: ArrayLike) -> NDArray[np.float32]:
        """Internal: an observation or a batch as a kernel takes it, if it is the game's own."""
        flat: Any = observation
        if not (type(flat) is np.ndarray and flat.dtype == np.float32):
            flat = as_floats("observation", observation)
        if flat.ndim not in (1, 2) or flat.shape[-1] != self.observation_size:
            raise ValueError(
                f"observation has shape {flat.shape}; this game's have length "
                f"{self.observation_size}"
            )
        flat = flat.astype(np.float32, order="C")
        if not are_shares(flat.ravel()):
            as_floats("observation", flat)  # It names any entry that is not finite.
            raise ValueError("observation has entries outside [0, 1]; decode it before rescaling")
        return flat

    def has_begun(self, flat: Floats) -> Bools:
        """Internal: whether each observation is past its episode's first step."""
        return flat[..., (4 * self.num_labels**2 + 6) * self.num_agents] > 0

    def decode(self, observation: ArrayLike) -> History:
        """The history in an observation, or in a batch of them."""
        flat = self.checked(observation)
        batch = flat.reshape(-1, self.observation_size)
        size = self.num_agents, self.num_labels
        history = read_observation(batch, size, self.schedule, self.delay, self.references)
        return history if flat.ndim == 2 else history[0]


def or_fact_checking(
    rules: Rules, rewards: Floats, ready: Bools, audit_rate: float = 0.0
) -> Mechanism:
    """[..., N, d, d] `rewards` in the episodes that are `ready` and whose matrices all fit.

    A matrix with NaN in it does not fit. None is ever clipped, which would void its margins.
    Without fines each column is shifted to start at 0, which changes no choice between reports.
    """
    if not rules.fines:
        rewards = rewards - rewards.min(-2, keepdims=True)
    usable = ready & (np.abs(rewards) <= rules.max_payment).all((-3, -2, -1))
    return Mechanism(
        np.where(usable[..., None, None, None], rewards, rules.fact_checking().rewards),
        np.where(usable, audit_rate, 1.0),
    )
