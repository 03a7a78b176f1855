"""What truth gains under a shape, on the counts, less margins that are in standard errors."""

from typing import Any, NamedTuple

import numpy as np

from dram_gym.design.gaps import unchecked_deviations

from .features import ScaledRules
from .formulas import NETWORK_SLACK, lie_floor, mean_floor, rare_in_row, root
from .network import LOGITS

# Each range is its middle and half its width. They are set by hand, and stored policies
# depend on them.
_STANDARD_ERRORS = 4.25, 2.25
_DRIFT = 2.0, 2.0  # Times the announced shift of the law.
_QUANTAL = 9.0, 3.0  # Over the agents' least precision.
_ERRORS_AFTER_ABSENCE, DRIFT_AFTER_ABSENCE = 0.5, 0.04  # Added once reports have gone missing.
_RARELY = 2.5  # With one matrix, a logit of 0 asks for few audits.


class Margins(NamedTuple):
    """[E, N] what a proposal's logits mean.

    Attributes:
        pay: standard errors by which truth must pay more than c.
        shirking: the same for its gain over each constant report.
        lying: the same for its gain over each lie.
        audits: the least share of the incentive that comes from audits; with one matrix, the rate.
        drift: a further margin, in standard deviations of one round, against a law that moves.
        quantal: by how much truth must beat everything else, for agents who choose noisily.
    """

    pay: Any
    shirking: Any
    lying: Any
    audits: Any
    drift: Any
    quantal: Any

    @classmethod
    def of(cls, xp: Any, logits: Any, terms: ScaledRules, missing: Any) -> "Margins":
        """Logits of 0 are middling. `missing` is [E], 1 where reports have gone missing."""
        own = cls._make(logits[..., k] for k in range(LOGITS))

        def within(span: tuple[float, float], logit: Any) -> Any:
            return span[0] + span[1] * xp.tanh(logit / 2)

        pay, shirking, lying = (
            within(_STANDARD_ERRORS, logit) + _ERRORS_AFTER_ABSENCE * missing[:, None]
            for logit in (own.pay, own.shirking, own.lying)
        )
        audits = (1 + xp.tanh(2 * own.audits - (0 if terms.audit_matrix else _RARELY))) / 2
        drift = within(_DRIFT, own.drift) * terms.shift[:, None]
        drift = drift + DRIFT_AFTER_ABSENCE * missing[:, None]
        quantal = within(_QUANTAL, own.quantal) * terms.temperature[:, None]
        return cls(pay, shirking, lying, audits, drift, quantal)


def errors_logit(errors: Any) -> Any:
    """The logit that asks for a margin of that many standard errors, or for the nearest one."""
    return 2 * np.arctanh(
        ((errors - _STANDARD_ERRORS[0]) / _STANDARD_ERRORS[1]).clip(-0.999, 0.999)
    )


def audit_logit(rate: Any) -> Any:
    """The logit that asks for an audit rate, in a game with one matrix."""
    return (np.arctanh(2 * rate.clip(1e-9, 1 - 1e-9) - 1) + _RARELY) / 2


class Gains(NamedTuple):
    """What truth earns [E, N], and gains on each constant [E, N, d] and each lie [E, N, d, d]."""

    pay: Any
    shirking: Any
    lying: Any


class Evidence(NamedTuple):
    """A shape's `Gains` less their margins; what truth earns on the counts; the standard errors."""

    floors: Gains
    pay: Any
    errors: Gains | None = None


def gains(joint: Any, rewards: Any) -> Gains:
    """The `Gains` under a law. A lie's gain is per round, not per observation."""
    return Gains(*unchecked_deviations(joint, rewards, 0.0))


def weigh(xp: Any, shape: Any, counts: Any, margins: Margins) -> Evidence:
    """What [E, N, d, d] counts say of a shape."""
    d = counts.shape[-1]
    rounds, by_report = counts.sum((-1, -2)).clip(min=1), counts.sum(-1).clip(min=0.5)[..., None]
    means = gains(counts / rounds[..., None, None], shape)
    # Variances come from smoothed counts, so that an empty cell is not taken to be impossible.
    smoothed = counts + 2 / d
    joint = smoothed / smoothed.sum((-1, -2))[..., None, None]
    seen, rows, squares = joint.sum(-1)[..., None], shape.swapaxes(-1, -2), shape**2
    smooth, honest = gains(joint, shape), joint * squares
    # [x, z] the sum over r of P(x, r) (S[x, r] - S[z, r])^2, and the same with equal weights.
    second = honest.sum(-1)[..., None] - 2 * (joint * shape) @ rows + joint @ rows**2
    sizes = squares.mean(-1)
    reach = sizes[..., None] + sizes[..., None, :] - 2 * shape @ rows / d
    deviations = Gains(
        root(xp, honest.sum((-1, -2)) - smooth.pay**2),
        root(xp, _by_column(xp, second) - smooth.shirking**2),
        root(xp, second / seen - (smooth.lying / seen) ** 2),
    )
    errors = Gains(
        deviations.pay / xp.sqrt(rounds),
        deviations.shirking / xp.sqrt(rounds)[..., None],
        seen * deviations.lying / xp.sqrt(by_report),
    )
    pay, shirking, lying = margins.pay, margins.shirking[..., None], margins.lying[..., None, None]
    rare, drift = rare_in_row(xp, lying, reach, by_report), margins.drift + NETWORK_SLACK
    per_label = rounds[..., None], drift[..., None]
    moved = drift[..., None, None] * deviations.lying
    floors = Gains(
        mean_floor(means.pay, pay, errors.pay, deviations.pay, rounds, drift) - NETWORK_SLACK,
        mean_floor(means.shirking, shirking, errors.shirking, deviations.shirking, *per_label),
        lie_floor(means.lying, lying * errors.lying, seen, rare, moved),
    )
    return Evidence(floors, means.pay, errors)


def _by_column(xp: Any, table: Any) -> Any:
    """`table.sum(-2)`. Over so short an axis, NumPy's einsum is several times quicker."""
    return xp.einsum("...xr->...r", table)
