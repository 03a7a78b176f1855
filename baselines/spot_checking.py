"""Spot checking, a classical mechanism."""

from typing import Any

from dram_gym.support import checks

from .output_agreement import OutputAgreement


class SpotChecking(OutputAgreement):
    """Pay for matching the truth in a constant share of the rounds, and the peer in the rest.

    Gao, Wright and Leyton-Brown, "Incentivizing Evaluation via Limited Access to Ground Truth".

    Args:
        env: the environment.
        audit_rate: that share.
        warm_start: as for the other classical principals, and so are `headroom` and `shrink`.
    """

    def __init__(
        self,
        env: Any,
        *,
        audit_rate: float = 0.1,
        warm_start: int | None = None,
        headroom: float | None = None,
        shrink: bool = False,
    ) -> None:
        super().__init__(env, warm_start=warm_start, headroom=headroom, shrink=shrink)
        self.audit_rate = checks.as_number("audit_rate", audit_rate, 0, 1)
