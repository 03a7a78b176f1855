"""From the agents' strategies to the reports of a step, by the cheapest exact sampler."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dram_gym.game import checks
from dram_gym.game.arrays import Floats, Ints, normalized
from dram_gym.game.population import JointPopulation, Population, SkillPopulation
from dram_gym.game.references import Pairing
from dram_gym.game.samplers import Sampler, TableSampler, WalkSampler
from dram_gym.game.stage import Stage


class Reports(NamedTuple):
    """The public record of some rounds in each of B episodes.

    Attributes:
        tables: [B, N, slots, d, d] counts by (report, reference signal). The last slot is against
            audits, the others against each partner.
        missing: [B, N] the rounds in which each agent made no report; 0 is short for none.
    """

    tables: Floats
    missing: Floats | int

    def plus(self, other: "Reports") -> "Reports":
        """The record of both spans of rounds."""
        return Reports(self.tables + other.tables, self.missing + other.missing)


def split_by_audit(
    rng: np.random.Generator, rounds: int, audit_rate: Floats | None
) -> list[tuple[int | Ints, bool]]:
    """The rounds in groups of (how many, whether audited), leaving out an empty group."""
    if audit_rate is None:
        return [(rounds, False)]
    if len(audit_rate) == 1:  # NumPy draws from plain numbers ten times faster than from arrays.
        count = int(rng.binomial(rounds, audit_rate.item()))
        return [group for group in ((rounds - count, False), (count, True)) if group[0]]
    counts = rng.binomial(rounds, audit_rate)
    return [group for group in ((rounds - counts, False), (counts, True)) if group[0].any()]


class Reporter:
    """Draws the reports made on one stage.

    Args:
        stage: the law in force.
        every_pair: count each agent against all the agents, not just her reference.
    """

    def __init__(self, stage: Stage, every_pair: bool) -> None:
        self.stage, self._every_pair = stage, every_pair

    def draw(
        self, rng: np.random.Generator, rounds: int | Ints, audited: bool, strategies: Floats | None
    ) -> Reports:
        """Draw `rounds` rounds, a number or [B], all audited or all not.

        Args:
            rng: the source of randomness.
            rounds: how many rounds.
            audited: whether they are audited.
            strategies: [B, N, d, d] as `Play.reports`, or None if everybody is truthful.
        """
        if strategies is None:
            return Reports(self._observations.draw(rng, rounds, audited), 0)
        if ((strategies == 0) | (strategies == 1)).all():
            tables = self._relabel(self._observations.draw(rng, rounds, audited), strategies)
            return Reports(tables, np.reshape(rounds, (-1, 1)) * (1 - strategies[:, :, 0].sum(-1)))
        # With mixed strategies, "no report" is one more symbol to draw.
        silence = np.maximum(1 - strategies.sum(-1, keepdims=True), 0)
        channels = normalized(np.concatenate([strategies, silence], axis=-1))
        tables = self._sampler(channels).draw(rng, rounds, audited)
        return Reports(tables[..., :-1, :-1].copy(), tables[:, :, 0, -1].sum(-1))

    @cached_property
    def _observations(self) -> Sampler:
        return self._sampler(None)

    def _relabel(self, tables: Floats, maps: Floats) -> Floats:
        """Counts of observations as counts of the reports that pure strategies make of them."""
        (changed,) = (np.einsum("bnxx->b", maps) < maps.shape[1] * maps.shape[2]).nonzero()
        if self._every_pair:
            partners = maps[changed, None]
        else:
            partners = self.stage.pairing.of_reference(maps)[changed, :, None]
        relabelled = maps[changed, :, None].swapaxes(-1, -2) @ tables[changed]
        relabelled[:, :, :-1] = relabelled[:, :, :-1] @ partners
        tables[changed] = relabelled
        return tables

    def _sampler(self, channels: Floats | None) -> Sampler:
        stage = self.stage
        cells = working_cells(stage.population, channels is not None, self._every_pair)
        size = max(1, checks.MAX_TABLE_CELLS // cells)
        parts = [slice(at, min(at + size, stage.batch)) for at in range(0, stage.batch, size)]
        samplers = [
            _sampler(
                part.stop - part.start,
                _slice_population(stage.population, part),
                replace(stage.pairing, seating=_slice(stage.pairing.seating, part)),
                None if channels is None else channels[part],
                self._every_pair,
            )
            for part in parts
        ]
        return samplers[0] if len(parts) == 1 else _InParts(parts, samplers)


class _InParts(NamedTuple):
    """A batch drawn a few episodes at a time, to bound the memory in use."""

    parts: list[slice]
    samplers: list[Sampler]

    def draw(self, rng: np.random.Generator, rounds: int | Ints, audited: bool) -> Floats:
        return np.concatenate(
            [
                sampler.draw(rng, rounds if isinstance(rounds, int) else rounds[part], audited)
                for part, sampler in zip(self.parts, self.samplers, strict=True)
            ]
        )


def working_cells(population: Population, mixed: bool, every_pair: bool) -> int:
    """The cells that drawing one episode takes. Refuses a table past the limit."""
    if isinstance(population, SkillPopulation):
        _, num_agents, d, _ = population.skills.shape
        states = d
    else:
        num_agents, d = population.cells.ndim - 2, population.cells.shape[-1]
        has_truth = population.cells.shape[1] > 1
        states = d if has_truth else d**num_agents if mixed else 1
    m = d + mixed
    if _walks(population, m, every_pair):
        return d * m * m * (m + num_agents)
    cause = "redrawn references need" if every_pair else "mixed strategies on a joint law need"
    cells = states * m**num_agents
    checks.check_limit(
        f"{cause} a table of every profile of reports, whose size",
        cells,
        checks.MAX_TABLE_CELLS,
        "use fewer agents or labels",
    )
    return cells * num_agents


def _walks(population: Population, num_symbols: int, every_pair: bool) -> bool:
    if every_pair or isinstance(population, JointPopulation):
        return False
    num_agents = population.skills.shape[1]
    return num_agents > 8 or num_symbols ** (num_agents - 3) > num_agents


def _sampler(
    batch: int, population: Population, pairing: Pairing, channels: Floats | None, every_pair: bool
) -> Sampler:
    """A sampler of the observations, or of what [B, N, d, m] `channels` make of them."""
    num_agents = len(pairing.parents)
    if isinstance(population, SkillPopulation):
        if channels is not None:
            prior = np.broadcast_to(population.prior, (batch, channels.shape[2]))
            population, channels = SkillPopulation(prior, population.skills @ channels), None
        if _walks(population, population.skills.shape[-1], every_pair):
            return WalkSampler(batch, population, pairing)

    table = population.table()
    labels: Ints | None = None
    if table.shape[1] > 1:
        labels = np.arange(table.shape[1])[:, None].repeat(num_agents, axis=1)
    elif channels is not None:
        # Audits reveal the types, so keep the whole profile of types as the hidden state.
        labels = np.indices(table.shape[2:]).reshape(num_agents, -1).T
        table = table * np.eye(len(labels)).reshape(-1, *table.shape[2:])
    if channels is not None:
        for channel in channels.swapaxes(0, 1):
            table = np.einsum("bsx...,bxz->bs...z", table, channel)
    everybody = np.tile(np.arange(num_agents), (1, num_agents, 1))
    partners = everybody if every_pair else pairing.references[:, :, None]
    return TableSampler(batch, table, labels, partners)


def _slice(array: np.ndarray, part: slice) -> np.ndarray:
    return array if len(array) == 1 else array[part]


def _slice_population(population: Population, part: slice) -> Population:
    if isinstance(population, SkillPopulation):
        return SkillPopulation(_slice(population.prior, part), _slice(population.skills, part))
    return JointPopulation(_slice(population.cells, part))
