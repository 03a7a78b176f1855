"""The public history, by name."""

from dataclasses import dataclass, fields
from typing import Any

from dram_gym.game.arrays import Floats, Ints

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
        parts = (getattr(self, field.name)[episodes] for field in fields(self))
        return History(*(part if part.ndim else part.item() for part in parts))
