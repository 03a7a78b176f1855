"""A step's reports, drawn exactly and at a cost that does not depend on its length.

Strategies are constant within a step, so its rounds are independent draws from one law, and only
their counts matter. Counts are [E, N, slots, d + 1, d + 1], by an agent's report (d for none) and a
signal. In slot `AUDIT` the signal is the audit's label, and in `peer_slot` a partner's report. Her
only partner, 0, is her reference, unless references are redrawn: then agent j is partner j.
"""

import numpy as np

from dram_gym.game.law import Law
from dram_gym.game.population import (
    AssortedPopulation,
    JointPopulation,
    Population,
    SkillPopulation,
)
from dram_gym.game.variates import binomial, multinomial
from dram_gym.support import checks
from dram_gym.support.arrays import Bools, Floats, Ints
from dram_gym.support.compiling import inner_kernel, kernel, lean_kernel

AUDIT = 0
# A smaller table is kept even where the walk is quicker, since published episodes rest on it.
_LARGEST_TABLE = 2**16
Chances = tuple[Ints, Floats, Floats, Bools | None]
"""[E, 4] random streams; [E] audit rates; [E, N, d, d] P(report | observation), forced lies
included; and [E] where some of those are neither 0 nor 1, or None if nowhere."""


@inner_kernel
def peer_slot(partner: int, audited: int) -> int:
    """Audited rounds are counted apart, since they are not paid against the peer."""
    return 1 + 2 * partner + audited


class Sampler:
    """Draws the reports made under one law, by whichever exact method is cheaper.

    An episode's method and random stream are its own, so its counts do not depend on the batch.

    Attributes:
        partners: [E, N, K] whom each agent is counted against.
        reference_partner: [E, N] which of those is her reference.
        shape: that of the counts.
    """

    def __init__(self, law: Law, every_pair: bool) -> None:
        self._law, references, population = law, law.pairing.references, law.population
        episodes, agents, d, _ = law.audit_joint.shape
        self.partners = references[..., None].copy()
        if every_pair:
            self.partners = np.tile(np.arange(agents), (episodes, agents, 1))
        self.reference_partner = references * every_pair
        self.shape = (episodes, agents, 1 + 2 * self.partners.shape[-1], d + 1, d + 1)
        self._episodes, self._table, self._members = np.arange(episodes), None, []
        self._can_walk = isinstance(population, SkillPopulation) and not every_pair
        if isinstance(population, AssortedPopulation):
            self._members = [
                Sampler(Law(each, law.pairing.episode(e), law.forced[[e]]), every_pair)
                for e, each in enumerate(population.members)
            ]
        elif not (self._can_walk and _walk_is_cheaper(agents, d)):
            self._table = _tabulate(population.table(), _audit_labels(population, False))

    def draw(self, rounds: int, counts: Floats, chances: Chances) -> None:
        """Fill `counts`, of shape `shape`, with some rounds."""
        streams, p, sent, mixed = chances
        if self._table is not None:
            pure = self._episodes if mixed is None else self._episodes[~mixed]
            from_table(streams, pure, rounds, p, *self._table, sent, self.partners, counts)
            if mixed is not None and mixed.any():
                self._draw_any(self._episodes[mixed], rounds, counts, chances)
        elif self._members:
            for e, member in enumerate(self._members):
                one = slice(e, e + 1)
                own = streams[one], p[one], sent[one], None if mixed is None else mixed[one]
                member.draw(rounds, counts[one], own)
        else:
            self._draw_any(self._episodes, rounds, counts, chances)

    def _draw_any(self, chosen: Ints, rounds: int, counts: Floats, chances: Chances) -> None:
        """The chosen episodes' counts, whether or not their reports are random."""
        (streams, p, sent, _), population = chances, self._law.population
        assert not isinstance(population, AssortedPopulation)
        if self._can_walk:
            assert isinstance(population, SkillPopulation)
            law, pairing = (population.prior.cumsum(-1), population.skills), self._law.pairing
            graph = pairing.references, pairing.order, pairing.cycles
            _walk(streams, chosen, rounds, p, *law, sent, *graph, counts)
            return
        # Turn each episode's table of observations into one of reports, and draw from that.
        tables, labels = population.table(), _audit_labels(population, True)
        channels = np.concatenate([sent, np.maximum(1 - sent.sum(-1, keepdims=True), 0)], axis=-1)
        as_drawn = np.tile(np.eye(sent.shape[-1] + 1)[:, :-1], (1, sent.shape[1], 1, 1))
        for e in chosen:
            table, one = tables[e % len(tables)], slice(e, e + 1)
            if len(table) == 1:
                table = table * np.eye(len(labels)).reshape(-1, *table.shape[1:])
            for channel in channels[e]:
                table = np.tensordot(table, channel, axes=(1, 0))
            reported = *_tabulate(table[None], labels), as_drawn, self.partners[one]
            from_table(streams[one], self._episodes[:1], rounds, p[one], *reported, counts[one])


def _walk_is_cheaper(agents: int, d: int) -> bool:
    """A draw from the table visits all its d^(N + 1) cells, and the walk skips the empty ones."""
    return agents > 8 or d ** (agents - 3) > agents or d ** (agents + 1) > _LARGEST_TABLE


def check_table_size(population: Population, mixed: bool, every_pair: bool) -> None:
    """Refuse a game whose table of every profile of reports would be past the limit."""
    if isinstance(population, SkillPopulation) and not every_pair:
        return
    _, agents, d, _ = population.audit_joint().shape
    truthless = isinstance(population, JointPopulation) and population.cells.shape[1] == 1
    states = d if not truthless else d**agents if mixed else 1
    cause = "redrawn references need" if every_pair else "mixed strategies on a joint law need"
    checks.check_limit(
        f"{cause} a table of every profile of reports, whose size",
        states * (d + mixed) ** agents,
        checks.MAX_TABLE_CELLS,
        "use fewer agents or labels",
    )


def _audit_labels(population: Population, mixed: bool) -> Ints:
    """[states, N] the label that each agent's audit reveals in each hidden state; -1 for her own.

    Where there is no truth, audits reveal the observations. Mixed reports do not show those, so
    every profile of them is then a hidden state.
    """
    _, agents, d, _ = population.audit_joint().shape
    if isinstance(population, SkillPopulation) or population.cells.shape[1] > 1:
        return np.arange(d)[:, None].repeat(agents, axis=1)
    if mixed:
        return np.indices((d,) * agents).reshape(agents, -1).T.copy()
    return np.full((1, agents), -1)


def _tabulate(table: Floats, labels: Ints) -> tuple[Floats, Floats, Ints, Ints, Ints, Ints]:
    """The arguments of `from_table`, for an [E or 1, states, m, ..., m] law of m symbols."""
    cells, agents = table.reshape(len(table), len(labels), -1), labels.shape[1]
    profiles = np.indices(table.shape[2:], np.uint8).reshape(agents, -1)
    laws = cells.reshape(len(table), -1).cumsum(-1), cells.sum(1).cumsum(-1)
    room = np.empty(cells[0].size, np.int64), np.empty((agents, table.shape[2]), np.uint8)
    return *laws, labels, profiles, *room


@inner_kernel
def _clear(counts: Floats) -> None:
    for cell in range(counts.size):
        counts.flat[cell] = 0.0


@lean_kernel
def from_table(
    streams: Ints,
    chosen: Ints,
    rounds: int,
    p: Floats,
    with_states: Floats,
    without_states: Floats,
    labels: Ints,
    profiles: Ints,
    drawn: Ints,
    maps: Ints,
    sent: Floats,
    partners: Ints,
    counts: Floats,
) -> None:
    """One multinomial over every profile of observations: for few agents, or any joint law."""
    (_, agents, symbols, d), size = sent.shape, profiles.shape[1]
    for e in chosen:
        stream = streams[e]
        _clear(counts[e])
        law, audits, varies = min(e, len(with_states) - 1), binomial(stream, rounds, p[e]), False
        for i in range(agents):
            for x in range(symbols):
                maps[i, x] = d
                for z in range(d):
                    if sent[e, i, x, z] > 0:
                        maps[i, x] = z
                varies |= maps[i, x] != maps[i, 0]
        for audited in range(2):
            trials = audits if audited else rounds - audits
            if trials == 0:
                continue
            if audited or varies:  # An unaudited round hides the state, so its table is smaller.
                multinomial(
                    stream, trials, with_states[law] if audited else without_states[law], drawn
                )
            else:  # Every profile gives the same reports.
                drawn[0] = trials
            if audited:
                for state in range(len(labels)):
                    times = drawn[state * size :]
                    for i in range(agents):
                        table, y, seen = counts[e, i, AUDIT], labels[state, i], profiles[i]
                        for at in range(size):
                            table[maps[i, seen[at]], y if y >= 0 else seen[at]] += times[at]
                    for at in range(size if state else 0):
                        drawn[at] += times[at]
            for i in range(agents):
                for k in range(partners.shape[2]):
                    j, table = partners[e, i, k], counts[e, i, peer_slot(k, audited)]
                    for at in range(size if audited or varies else 1):
                        table[maps[i, profiles[i, at]], maps[j, profiles[j, at]]] += drawn[at]


@kernel
def _walk(
    streams: Ints,
    chosen: Ints,
    rounds: int,
    p: Floats,
    prior: Floats,
    skills: Floats,
    sent: Floats,
    references: Ints,
    order: Ints,
    cycles: Ints,
    counts: Floats,
) -> None:
    """For agents who are independent given the hidden state y, in time linear in N.

    For each state, and each report of a cycle's first agent, it walks round the cycle. Each agent's
    reports are drawn given the state, apart for each report of her reference.
    """
    _, agents, d, _ = sent.shape
    channel, made = np.empty((agents, d + 1)), np.empty((agents, d + 1), np.int64)
    truths, firsts = np.empty((2, prior.shape[1]), np.int64), np.empty(d + 1, np.int64)
    heard, drawn = np.empty(d + 1, np.int64), np.empty((2, d + 1), np.int64)
    for e in chosen:
        stream = streams[e]
        _clear(counts[e])
        law, audits = min(e, len(prior) - 1), binomial(stream, rounds, p[e])
        multinomial(stream, rounds - audits, prior[law], truths[0])
        multinomial(stream, audits, prior[law], truths[1])
        for y in range(prior.shape[1]):
            for i in range(agents):  # channel[i, z] = P(she reports z or less | y)
                so_far = 0.0
                for z in range(d):
                    for x in range(d):
                        so_far += skills[law, i, y, x] * sent[e, i, x, z]
                    channel[i, z] = so_far
                channel[i, d] = 1.0 if so_far < 1 - 1e-14 else so_far  # Rounding is not absence.
            for audited in range(2):
                if truths[audited, y] == 0:
                    continue
                pairs = counts[e, :, peer_slot(0, audited)]
                for i in range(agents):
                    for z in range(d + 1):
                        made[i, z] = 0
                for cycle in range(len(cycles) - 1):
                    first = order[e, cycles[cycle]]
                    multinomial(stream, truths[audited, y], channel[first], firsts)
                    for z in range(d + 1):
                        if firsts[z] == 0:
                            continue
                        made[first, z] = firsts[z]
                        for r in range(d + 1):
                            heard[r] = firsts[z] * (r == z)
                        for place in range(cycles[cycle] + 1, cycles[cycle + 1]):
                            i = order[e, place]
                            _follow(stream, channel[i], heard, pairs[i], made[i], drawn)
                        for r in range(d + 1):
                            pairs[first, z, r] += heard[r]
                for place in range(cycles[-1], agents):
                    i = order[e, place]
                    for r in range(d + 1):
                        heard[r] = made[references[e, i], r]
                    _follow(stream, channel[i], heard, pairs[i], made[i], drawn)
                for i in range(agents * audited):
                    for z in range(d + 1):
                        counts[e, i, AUDIT, z, y % d] += made[i, z]


@inner_kernel
def _follow(
    stream: Ints, channel: Floats, heard: Ints, pairs: Floats, made: Ints, drawn: Ints
) -> None:
    """Draw an agent's reports against her reference's, `heard`, and leave hers in their place."""
    for r in range(len(heard)):
        drawn[1, r], heard[r] = heard[r], 0
    for r in range(len(heard)):
        if drawn[1, r]:
            multinomial(stream, drawn[1, r], channel, drawn[0])
            for z in range(len(heard)):
                pairs[z, r] += drawn[0, z]
                made[z] += drawn[0, z]
                heard[z] += drawn[0, z]
