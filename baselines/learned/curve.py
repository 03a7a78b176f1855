"""The learning curve, with the baselines as lines."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import dram_gym_baselines as baselines
from dram_gym.evaluation.figures import figure_at, set_title, style_of, thousands

_BASELINES = {"fact-checking": "FactChecking", "dram": "DRAM", "certified": "Certified"}
_KINDS: dict[str, dict[str, Any]] = {
    "validation": {"color": "#b2182b", "marker": "o", "markerfacecolor": "white"},
    "training": {"color": "0.55", "marker": ".", "linewidth": 1},
}


def plot_learning(
    log: list[dict[str, Any]],
    title: str,
    level: Callable[[Any], float] | None,
    hidden_costs: bool,
    path: Path,
) -> None:
    """Regret and violations at each checkpoint.

    `level` gives a baseline's regret, if any.
    """
    steps = [row["steps"] for row in log]
    with figure_at(path, (7.5, 5.2)) as figure:
        # With hidden costs a refused probe is a violation, so nearly every episode has one.
        heights = (1,) if hidden_costs else (2.5, 1)
        figure.subplots(len(heights), sharex=True, height_ratios=heights)
        regret, *below = axes = figure.axes
        lines = []
        for kind, look in _KINDS.items():
            names = f"{kind}_penalized_regret", f"{kind}_violation_rate"
            regrets, rates = np.array([[row[name] for row in log] for name in names], float)
            if not np.isnan(regrets).all():  # Training by gradients plays no episodes.
                lines.append((kind, steps, regrets, look))
                for violations in below:
                    violations.plot(steps, 100 * rates, **look)
        for name, kind in _BASELINES.items() if level else ():
            assert level is not None
            height = np.full(2, level(getattr(baselines, kind)))
            lines.append((name, [0, steps[-1]], height, style_of(name)))
        for name, at, values, look in lines:
            hidden = np.less_equal(values, 0)
            label = f"{name}: ≤ 0 where not drawn" if hidden.any() else name
            regret.plot(at, np.where(hidden, np.nan, values), label=label, **look)
        regret.set(yscale="log", ylabel="penalized regret")
        set_title(regret, title)
        for violations in below:
            top = max(violations.get_ylim()[1], 2)
            violations.set(ylabel="episodes with\na violation (%)", ylim=(-0.05 * top, top))
        axes[-1].set(xlabel="training steps")
        axes[-1].locator_params("x", nbins=5)
        thousands(regret.yaxis, axes[-1].xaxis)
        figure.legend(loc="outside lower center", ncols=3)
