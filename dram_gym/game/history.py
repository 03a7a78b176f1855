"""The public history: by name, and as the flat observation that docs/environment.md lays out."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dram_gym.game.sampling import AUDIT, peer_slot
from dram_gym.game.schedule import Schedule
from dram_gym.support.arrays import Floats, Ints
from dram_gym.support.compiling import inner_kernel, kernel, lean_kernel

OVERALL, LAST = PEERS, AUDITS = 0, 1
COUNT_PRECISION = 2.0**-21
"""The relative error of a count that has passed through a float32 observation."""


@dataclass(frozen=True)
class History:
    """What an observation says. A batch of observations gives every field a leading axis.

    Counts are whole numbers, exact below two million and within a factor 1 +- 2^-21 above.

    Attributes:
        round: the rounds played so far.
        arrived: the rounds whose reports have reached the principal; `round` unless delayed.
        next_rounds: the length of the coming step.
        references: [N] each agent's reference in the coming step.
        pair_counts: [N, d, d] rounds by (an agent's report, that reference's report).
        audit_counts: [N, d, d] audited rounds by (an agent's report, the audit's label).
        participation: [N] the share of arrived rounds in which each agent reported; 1 at first.
        last_pair_counts: as `pair_counts`, for the reports that arrived in the last step.
        last_audit_counts: as `audit_counts`, likewise.
        last_participation: as `participation`, likewise.
    """

    round: Any
    arrived: Any
    next_rounds: Any
    references: Ints
    pair_counts: Floats
    audit_counts: Floats
    participation: Floats
    last_pair_counts: Floats
    last_audit_counts: Floats
    last_participation: Floats

    def __getitem__(self, episodes: Any) -> "History":
        """One episode of a batch, or a smaller batch."""
        parts = [part[episodes] for part in vars(self).values()]
        if not parts[0].ndim:
            parts[:3] = map(int, parts[:3])
        return History(*parts)


def as_batch(history: History) -> History:
    """One episode's history as a batch of one; a batch as it is."""
    if np.ndim(history.round):
        return history
    return History(*(np.asarray(part)[None] for part in vars(history).values()))


@lean_kernel
def write_observation(
    overall: Floats,
    last: Floats,
    reference_partner: Ints,
    references: Ints,
    clock: tuple[int, int, int, int, int],
    flat: NDArray[np.float32],
) -> None:
    """Fill `flat` with [E, observation_size] observations.

    Args:
        overall: the counts that have arrived; `last` has those of the last step.
        reference_partner: [E, N] as in `Sampler`.
        references: [E, N] shown only if `flat` has room for them.
        clock: where the last step began and ended, where the next ends, the delay and the horizon.
    """
    began, played, end, delay, horizon = clock
    episodes, agents, d = len(overall), overall.shape[1], overall.shape[3] - 1
    arrived, shares_at = max(played - delay, 0), 4 * agents * d * d
    clock_at, log_horizon = shares_at + 6 * agents, math.log1p(horizon)
    log_played, log_next = math.log1p(played) / log_horizon, math.log1p(end - played) / log_horizon
    for half in range(2):
        counts = last if half else overall
        span = max(arrived - half * max(began - delay, 0), 1)
        for e in range(episodes):
            for i in range(agents):
                k, row = reference_partner[e, i], half * agents + i
                plain, audited = peer_slot(k, 0), peer_slot(k, 1)
                pairs = audits = missing = 0.0
                for z in range(d):
                    for r in range(d):
                        pairs += counts[e, i, plain, z, r] + counts[e, i, audited, z, r]
                        audits += counts[e, i, AUDIT, z, r]
                per_pair, per_audit = 1 / max(pairs, 1.0), 1 / max(audits, 1.0)
                for z in range(d):
                    for r in range(d):
                        at = (2 * row * d + z) * d + r
                        paired = counts[e, i, plain, z, r] + counts[e, i, audited, z, r]
                        flat[e, at] = paired * per_pair
                        flat[e, at + d * d] = counts[e, i, AUDIT, z, r] * per_audit
                for r in range(d + 1):
                    missing += counts[e, i, plain, d, r] + counts[e, i, audited, d, r]
                flat[e, shares_at + 2 * row] = pairs / span
                flat[e, shares_at + 2 * row + 1] = audits / span
                flat[e, shares_at + 4 * agents + row] = 1 - missing / span
    for e in range(episodes):
        flat[e, clock_at], flat[e, clock_at + 1] = played / horizon, log_played
        flat[e, clock_at + 2], flat[e, clock_at + 3] = (end - played) / horizon, log_next
        for i in range(flat.shape[1] - clock_at - 4):
            flat[e, clock_at + 4 + i] = references[e, i] / agents


@lean_kernel
def are_shares(numbers: Floats) -> bool:
    """Whether all are in [0, 1]."""
    outside = 0
    for number in numbers:
        outside += not 0 <= number <= 1
    return outside == 0


def read_observation(
    flat: Floats,
    size: tuple[int, int],
    schedule: Schedule,
    delay: int,
    references: tuple[int, ...] | None,
) -> History:
    """The inverse of `write_observation`, for a game of `size` (N, d)."""
    agents, d = size
    clock_at = 4 * agents * d * d + 6 * agents
    clocks = clocks_in(flat, agents, d, schedule)
    _, played, end = clocks.T
    pairs, audits = _counts(flat, clocks, delay, agents, d)
    participation = flat[:, clock_at - 2 * agents : clock_at].astype(np.float64)
    drawn = np.empty((len(flat), agents), np.int64)
    drawn[:] = references or np.rint(flat[:, clock_at + 4 :] * agents)
    return History(
        *(played, np.maximum(played - delay, 0), end - played, drawn),
        *(pairs[0], audits[0], participation[:, :agents]),
        *(pairs[1], audits[1], participation[:, agents:]),
    )


def clocks_in(flat: Floats, agents: int, d: int, schedule: Schedule) -> Ints:
    """[E, 3] where each observation's last step began and ended, and where its next one ends."""
    shares = flat[:, 4 * agents * d * d + 6 * agents].tolist()
    if len(shares) > 1 and len(set(shares)) == 1:  # A batch is usually in lockstep.
        return np.array([schedule.around(shares[0])]).repeat(len(flat), axis=0)
    return np.array([schedule.around(share) for share in shares])


@inner_kernel
def count_of(
    flat: Floats,
    clock: Ints,
    delay: int,
    agents: int,
    d: int,
    when: int,
    kind: int,
    i: int,
    at: int,
) -> float:
    """One cell of one observation's counts: frequency x share of rounds x rounds."""
    span = max(clock[1] - delay, 0) - when * max(clock[0] - delay, 0)
    table = 2 * (when * agents + i) + kind
    rounds = np.rint(np.float64(flat[4 * agents * d * d + table]) * span)
    return np.rint(flat[table * d * d + at] * rounds)


@kernel
def _counts(flat: Floats, clocks: Ints, delay: int, agents: int, d: int) -> Floats:
    """[peers or audits, overall or last, E, N, d, d]."""
    counts = np.empty((2, 2, len(flat), agents, d, d))
    for e in range(len(flat)):
        row, clock = flat[e], clocks[e]
        for when in range(2):
            for i in range(agents):
                for kind in range(2):
                    for z in range(d):
                        for r in range(d):
                            count = count_of(row, clock, delay, agents, d, when, kind, i, z * d + r)
                            counts[kind, when, e, i, z, r] = count
    return counts
