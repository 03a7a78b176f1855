"""An estimate of who stays honest under a pooled table, once workers answer each other.

A worker who stops working lowers her co-workers' gain, so more may follow her. Nothing here is
proved: it rests on skills that are fitted to the labels.
"""

from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from dram_gym.crowds.labels import Labels
from dram_gym.crowds.skills import likely_skills
from dram_gym.support.arrays import Floats, Ints, normalized
from dram_gym.support.compiling import inner_kernel, kernel

_WORLDS, _MOST_CELLS = 8, 2**23  # The second limits their memory.
_MOST_SWEEPS = 50
_TIE = 1e-12


class Outcome(NamedTuple):
    """The share of labels from workers who stay honest, and why any would stop first."""

    share: float
    first: dict[str, str]


class World(NamedTuple):
    """One account of the workers. Each array is [W, truth, label].

    Attributes:
        skills: the chance of each observation, given the truth.
        seen: the joint law of the truth and her observation.
        peers: the chance of her co-worker's report, while all are honest.
    """

    skills: Floats
    seen: Floats
    peers: Floats


class Workforce:
    """A crowd's likely skills, and how often each worker meets each other."""

    def __init__(self, crowd: Labels) -> None:
        labels = np.bincount(crowd.worker, minlength=len(crowd.workers))
        self.crowd, self.shares = crowd, normalized(labels.astype(float))
        others = np.maximum(np.bincount(crowd.task) - 1, 1)[crowd.task]
        meetings = sparse.csr_array(
            (1 / others / labels[crowd.worker], (crowd.worker, crowd.task))
        ) @ sparse.csr_array((np.ones(len(others)), (crowd.task, crowd.worker)))
        meetings.setdiag(0)
        self.meetings, self.worlds = meetings.tocsc(), []
        count = np.clip(_MOST_CELLS // (len(labels) * len(crowd.classes) ** 2), 2, _WORLDS)
        for prior, skills in islice(likely_skills(crowd), count):
            peers = (meetings @ skills.reshape(len(labels), -1)).reshape(skills.shape)
            self.worlds.append(World(skills, prior[:, None] * skills, peers))

    def outcome(self, rewards: Floats, unchecked_pay: float, cost: float, least: float) -> Outcome:
        """From honesty, workers best-respond one at a time, in random order, until none would move.

        The share is the least in any of the worlds. It is 0 if play does not settle, and it is cut
        short once it is below `least`. A worker who has once left honesty is not counted again. One
        who stays away leaves her co-worker's label unchecked, which errs on the safe side.
        """
        gains, rng = rewards - unchecked_pay, np.random.default_rng(0)
        first: dict[int, str] = {}
        share, terms = 1.0, (cost, unchecked_pay, max(least - 1e-4, 1e-9))
        meetings = self.meetings.indptr, self.meetings.indices, self.meetings.data
        for skills, seen, peers in self.worlds:
            pays = peers @ gains.T
            best = _first_responses(seen, pays, cost, unchecked_pay)
            tempted = np.flatnonzero((best != np.arange(len(rewards))).any(1))
            first |= {k: self._why(best[k]) for k in tempted.tolist() if k not in first}
            if tempted.size and share >= terms[2]:
                order, crowd = rng.permutation(len(pays)), (seen, skills, self.shares)
                share = min(share, _settle(order, crowd, meetings, gains, pays, terms))
            if least and share < terms[2]:
                break
        named = {self.crowd.workers[k]: first[k] for k in sorted(first)}
        return Outcome(round(max(share, 0.0), 4), named)

    def _why(self, reports: Ints) -> str:
        if (reports == reports[0]).all():
            what = "staying away" if reports[0] == len(reports) else "always giving one label"
        else:
            changed = np.argmax(reports != np.arange(len(reports)))
            what = f"changing the label {self.crowd.classes[changed]!r}"
        return f"{what} would pay her better"


@kernel
def _first_responses(seen: Floats, pays: Floats, cost: float, unchecked_pay: float) -> Ints:
    """[W, observation] each worker's best reports against honest co-workers."""
    workers, d, _ = seen.shape
    best, blind = np.empty((workers, d), np.int64), np.empty(d)
    for k in range(workers):
        _respond(seen[k], pays[k], cost, unchecked_pay, blind, best[k])
    return best


@kernel
def _settle(
    order: Ints, crowd: Any, meetings: Any, gains: Floats, pays: Floats, terms: Any
) -> float:
    """The share that never leaves honesty. `pays` is [W, truth, report], and follows the moves."""
    (seen, skills, shares), (starts, others, weights) = crowd, meetings
    (cost, unchecked_pay, least), (workers, d, _) = terms, seen.shape
    playing, honest = np.empty((workers, d), np.int64), np.ones(workers, np.bool_)
    for k in range(workers):
        for x in range(d):
            playing[k, x] = x
    best, blind, change = np.empty(d, np.int64), np.empty(d), np.empty((d, d))
    share = 1.0
    for _ in range(_MOST_SWEEPS):
        settled = True
        for k in order:
            _respond(seen[k], pays[k], cost, unchecked_pay, blind, best)
            if _move(skills[k], gains, best, playing[k], change):
                share, honest[k], settled = share - honest[k] * shares[k], False, False
                if share < least:
                    return share
                for at in range(starts[k], starts[k + 1]):
                    for y in range(d):
                        for z in range(d):
                            pays[others[at], y, z] += weights[at] * change[y, z]
        if settled:
            return share
    return 0.0


@inner_kernel
def _respond(
    seen: Floats, pays: Floats, cost: float, unchecked_pay: float, blind: Floats, best: Ints
) -> None:
    """Fill in her best report for each observation; d stands for no report."""
    d, looking = len(best), -cost
    for z in range(d):
        blind[z] = 0.0
    for x in range(d):
        most = -np.inf
        for z in range(d):
            value = 0.0
            for y in range(d):
                value += seen[y, x] * pays[y, z]
            blind[z] += value
            if value + _TIE * cost * (z == x) > most:
                most, best[x] = value + _TIE * cost * (z == x), z
        looking += most
    guess = 0
    for z in range(d):
        guess = z if blind[z] > blind[guess] else guess
    away = max(looking, blind[guess]) + unchecked_pay < 0
    if away or blind[guess] > looking:
        for x in range(d):
            best[x] = d if away else guess


@inner_kernel
def _move(skills: Floats, gains: Floats, best: Ints, playing: Ints, change: Floats) -> bool:
    """Whether `best` is new. If so she plays it, and `change` is what that does to others' pay."""
    d, moved = len(best), False
    for x in range(d):
        moved |= best[x] != playing[x]
    for y in range(d * moved):
        for z in range(d):
            change[y, z] = 0.0
            for x in range(d):
                new = gains[z, best[x]] if best[x] < d else 0.0
                old = gains[z, playing[x]] if playing[x] < d else 0.0
                change[y, z] += skills[y, x] * (new - old)
    for x in range(d):
        playing[x] = best[x]
    return moved
