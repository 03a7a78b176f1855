"""The learning curve, with the baselines as lines."""

from pathlib import Path
from typing import Any

import numpy as np

from dram_gym.evaluation.figures import figure_at, set_title, style_of, thousands
from dram_gym.evaluation.naming import game_name
from dram_gym.evaluation.plan import Plan

from ..certified import Certified
from ..dram import DRAM
from ..fact_checking import FactChecking

_BASELINES = {"fact-checking": FactChecking, "dram": DRAM, "certified": Certified}
_KINDS: dict[str, dict[str, Any]] = {
    "validation": {"color": "#b2182b", "marker": "o", "markerfacecolor": "white"},
    "training": {"color": "0.55", "marker": ".", "linewidth": 1},
}


def plot_learning(log: list[dict[str, Any]], validation: Plan, path: Path) -> None:
    """Regret and violations at each checkpoint. Baselines play the first validation episodes."""
    steps, rules = [row["steps"] for row in log], validation.rules
    with figure_at(path, (7.5, 5.2)) as figure:
        regret, violations = figure.subplots(2, sharex=True, height_ratios=(2.5, 1))
        lines = [
            (kind, steps, [row[f"{kind}_penalized_regret"] for row in log], look)
            for kind, look in _KINDS.items()
        ]
        for kind, look in _KINDS.items():
            violations.plot(steps, [100 * row[f"{kind}_violation_rate"] for row in log], **look)
        if rules.fact_check_scale <= rules.max_payment:
            for name, principal in _BASELINES.items():
                level = validation.play(principal, validation.parts[0]).penalized_regret.mean()
                lines.append((name, [0, steps[-1]], [level, level], style_of(name)))
        for name, at, values, look in lines:
            hidden = np.less_equal(values, 0)
            label = f"{name}: ≤ 0 where not drawn" if hidden.any() else name
            regret.plot(at, np.where(hidden, np.nan, values), label=label, **look)
        regret.set(yscale="log", ylabel="penalized regret")
        set_title(regret, game_name(validation.env_id, validation.keywords))
        violations.set(
            xlabel="training steps", ylabel="episodes with\na violation (%)", ylim=(-5, 105)
        )
        thousands(regret.yaxis, violations.xaxis)
        violations.locator_params("x", nbins=5)
        figure.legend(loc="outside lower center", ncols=3)
