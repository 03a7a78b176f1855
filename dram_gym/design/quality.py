"""What reports are worth to whoever acts on them (Proposition 1)."""

import numpy as np
from numpy.typing import ArrayLike

from dram_gym.game.instance import Instance, population_of
from dram_gym.support import checks


def report_quality(
    instance: Instance, strategies: ArrayLike | None = None, utility: ArrayLike | None = None
) -> float:
    """V(Z): the expected utility of the best decision made from all the reports.

    Args:
        instance: an instance with a truth.
        strategies: [N, d, d] P(report | observation), or one [d, d] for all; truthful by default.
        utility: [d, actions] by (truth, action). The default, 1 for guessing the truth, makes V(Z)
            the accuracy of the best aggregation.

    Examples:
        A majority of three is right with probability 0.9^3 + 3 x 0.9^2 x 0.1.

        >>> skill = [[0.9, 0.1], [0.1, 0.9]]
        >>> round(report_quality(Instance([0.5, 0.5], [skill] * 3)), 6)
        0.972
    """
    n, d = instance.num_agents, instance.num_labels
    if not instance.has_truth:
        raise ValueError("report quality needs an instance with a truth")
    checks.check_limit("the number of report profiles", d ** (n + 1), checks.MAX_TABLE_CELLS)
    channels = checks.as_floats("strategies", np.eye(d) if strategies is None else strategies)
    if channels.shape not in ((d, d), (n, d, d)):
        raise ValueError(f"strategies has shape {channels.shape}, not {(n, d, d)} or {(d, d)}")
    channels = checks.as_distributions(
        "strategies", channels, "each row is P(report | observation)"
    )
    payoff = checks.as_floats("utility", np.eye(d) if utility is None else utility)
    if payoff.ndim != 2 or len(payoff) != d:
        raise ValueError(f"utility has shape {payoff.shape}; it must be ({d}, actions)")

    table = population_of(instance).table()[0]
    for channel in np.broadcast_to(channels, (n, d, d)):
        table = np.tensordot(table, channel, axes=(1, 0))
    return float((payoff.T @ table.reshape(d, -1)).max(0).sum())
