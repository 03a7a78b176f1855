"""Exact draws of the count tables of many rounds at once.

A sampler returns [B, N, slots, m, m] counts by (an agent's symbol, another's symbol). The last slot
holds her symbol against the audit's label; each earlier one holds it against one partner's symbol.
"""

import math
from functools import lru_cache
from typing import Protocol

import numpy as np

from dram_gym.game.arrays import Floats, Ints, frozen, normalized
from dram_gym.game.population import SkillPopulation
from dram_gym.game.references import Pairing

_MAX_INCIDENCE_CELLS = 2**16


class Sampler(Protocol):
    """Draws the rounds of B episodes."""

    def draw(self, rng: np.random.Generator, rounds: int | Ints, audited: bool) -> Floats:
        """The counts of `rounds` rounds, a number or [B], all audited or all not."""


def tally(
    batch: int,
    num_symbols: int,
    episodes: Ints,
    symbols: Ints,
    checks: Ints | None,
    partners: Ints,
    weights: Ints | None = None,
) -> Floats:
    """The count tables of K listed outcomes.

    Args:
        batch: the number of episodes, B.
        num_symbols: the size of the alphabet, m.
        episodes: [K] the episode of each outcome.
        symbols: [K, N] each agent's symbol.
        checks: [K, N] the label that each agent's audit reveals, or None for no audit.
        partners: [B or 1, N, slots - 1] whom each agent is counted against.
        weights: [K] how often each outcome occurred; once by default.
    """
    _, num_agents, num_partners = partners.shape
    shape = (batch, num_agents, num_partners + 1, num_symbols, num_symbols)
    if len(partners) == 1:
        others = symbols[:, partners[0]]
    else:
        others = symbols[np.arange(len(symbols))[:, None, None], partners[episodes]]
    if checks is not None:
        others = np.concatenate([others, checks[:, :, None]], axis=-1)
    rows = episodes[:, None] * num_agents + np.arange(num_agents)
    tables = rows[:, :, None] * shape[2] + np.arange(others.shape[-1])
    cells = (tables * num_symbols + symbols[:, :, None]) * num_symbols + others
    repeated = None if weights is None else np.repeat(weights, num_agents * others.shape[-1])
    counts = np.bincount(cells.ravel(), repeated, math.prod(shape))
    return counts.astype(np.float64, copy=False).reshape(shape)


class TableSampler:
    """One multinomial over every profile of symbols: for few agents, or any joint law.

    Args:
        batch: the number of episodes, B.
        table: [B or 1, states, m, ..., m] the law of a hidden state and each agent's symbol.
        checks: [states, N] the label that an audit reveals; None for the agent's own symbol.
        partners: [B or 1, N, slots - 1] whom each agent is counted against.
    """

    def __init__(self, batch: int, table: Floats, checks: Ints | None, partners: Ints) -> None:
        self._batch, self._checks, self._partners = batch, checks, partners
        self._profile_shape = table.shape[2:]
        cells = table.reshape(*table.shape[:2], -1)
        # Unaudited rounds never show the state, so they are drawn from the smaller table.
        laws = {False: normalized(cells.sum(1)), True: normalized(cells.reshape(len(table), -1))}
        self._laws = {key: law[0] if len(law) == 1 else law for key, law in laws.items()}
        m = table.shape[-1]
        self._shape = (batch, partners.shape[1], partners.shape[2] + 1, m, m)
        small = cells[0].size * math.prod(self._shape[1:]) <= _MAX_INCIDENCE_CELLS
        self._incidence: tuple[Floats, Floats] | None = None
        if small and len(partners) == 1:
            self._incidence = _incidence(m, _hashable(partners[0]), _hashable(checks))

    def draw(self, rng: np.random.Generator, rounds: int | Ints, audited: bool) -> Floats:
        counts = rng.multinomial(rounds, self._laws[audited], size=self._batch)
        if self._incidence is not None:
            return np.dot(counts, self._incidence[audited]).reshape(self._shape)
        episodes, cells = counts.nonzero()
        symbols, checks = _outcomes(cells, self._profile_shape, self._checks, audited)
        weights = counts[episodes, cells]
        m = self._shape[-1]
        return tally(self._batch, m, episodes, symbols, checks, self._partners, weights)


def _outcomes(
    cells: Ints, profile_shape: tuple[int, ...], checks: Ints | None, audited: bool
) -> tuple[Ints, Ints | None]:
    """The symbols and audit labels that the cells of a table stand for."""
    states, profiles = np.divmod(cells, math.prod(profile_shape))
    symbols = np.stack(np.unravel_index(profiles, profile_shape), axis=-1)
    if not audited:
        return symbols, None
    return symbols, symbols if checks is None else checks[states]


def _hashable(matrix: Ints | None) -> tuple[tuple[int, ...], ...] | None:
    return None if matrix is None else tuple(map(tuple, matrix.tolist()))


@lru_cache(maxsize=32)
def _incidence(
    m: int, partners: tuple[tuple[int, ...], ...], checks: tuple[tuple[int, ...], ...] | None
) -> tuple[Floats, Floats]:
    """`tally` as matrices from cells to counts, for unaudited and for audited rounds."""
    profile_shape = (m,) * len(partners)
    labels = None if checks is None else np.array(checks)

    def matrix(states: int, audited: bool) -> Floats:
        cells = np.arange(states * math.prod(profile_shape))
        outcomes = _outcomes(cells, profile_shape, labels, audited)
        counts = tally(len(cells), m, cells, *outcomes, np.array([partners]))
        return frozen(counts.reshape(len(cells), -1))

    return matrix(1, False), matrix(1 if checks is None else len(checks), True)


class WalkSampler:
    """For agents who are independent given the truth, in time linear in N.

    It walks each cycle of references, carrying counts over (truth, the first agent's symbol, the
    current agent's), or draws round by round where that is cheaper.
    """

    def __init__(self, batch: int, population: SkillPopulation, pairing: Pairing) -> None:
        self._batch, self._pairing = batch, pairing
        # NumPy refuses a probability that rounding has taken past 1.
        prior, skills = normalized(population.prior), normalized(population.skills)
        self._prior = np.broadcast_to(prior, (batch, prior.shape[-1]))
        self._skills = np.broadcast_to(skills, (batch, *skills.shape[1:]))

    def draw(self, rng: np.random.Generator, rounds: int | Ints, audited: bool) -> Floats:
        truths = rng.multinomial(rounds, self._prior)
        m = self._skills.shape[-1]
        # The constant is the overhead of a NumPy call, in draws; the walk makes one per agent.
        if truths.sum() < truths.size * m * m + 1000 // m:
            return self._round_by_round(rng, truths, audited)
        return self._walk(rng, truths, audited)

    def _round_by_round(self, rng: np.random.Generator, truths: Ints, audited: bool) -> Floats:
        _, num_agents, d, m = self._skills.shape
        episodes, truth = np.divmod(np.repeat(np.arange(truths.size), truths.ravel()), d)
        uniform = rng.random((len(truth), num_agents))
        symbols = np.zeros(uniform.shape, dtype=np.int64)
        for threshold in np.moveaxis(self._skills.cumsum(-1)[..., :-1], -1, 0):
            symbols += uniform >= threshold[episodes, :, truth]
        checks = np.broadcast_to(truth[:, None], symbols.shape) if audited else None
        partners = self._pairing.references[:, :, None]
        return tally(self._batch, m, episodes, symbols, checks, partners)

    def _walk(self, rng: np.random.Generator, truths: Ints, audited: bool) -> Floats:
        pairing = self._pairing
        skills = pairing.by_seat(self._skills)
        batch, num_agents, d, m = skills.shape
        counts = np.zeros((batch, num_agents, 2, m, m))
        by_truth = np.zeros(skills.shape, dtype=np.int64)  # (truth, symbol)

        for first, *rest in pairing.cycles:
            by_truth[:, first] = rng.multinomial(truths, skills[:, first])
            carried = by_truth[:, first, :, :, None] * np.eye(m, dtype=np.int64)
            for seat in rest:
                drawn = rng.multinomial(carried, skills[:, seat, :, None, None])
                counts[:, seat, 0] = np.einsum("byfrz->bzr", drawn)
                carried = np.einsum("byfrz->byfz", drawn)
                by_truth[:, seat] = np.einsum("byfz->byz", carried)
            counts[:, first, 0] = carried.sum(1)
        for seat in pairing.trees:
            drawn = rng.multinomial(by_truth[:, pairing.parents[seat]], skills[:, seat, :, None])
            counts[:, seat, 0] = np.einsum("byrz->bzr", drawn)
            by_truth[:, seat] = drawn.sum(2)

        if audited:
            counts[:, :, 1, :, :d] = by_truth.swapaxes(-1, -2)
        return pairing.by_agent(counts)
