"""The learning curve, with the baselines as lines."""

from pathlib import Path
from typing import Any

from dram_gym.evaluation.plan import Plan
from dram_gym.evaluation.plots import figure_at, thousands
from dram_gym.evaluation.tables import printable

from ..certified import Certified
from ..dram import DRAM
from ..fact_checking import FactChecking

_BASELINES = {"fact-checking": FactChecking, "dram": DRAM, "certified": Certified}


def plot_learning(log: list[dict[str, Any]], validation: Plan, path: Path) -> None:
    """Regret and violations at each checkpoint. Baselines play the first validation episodes."""
    steps, rules = [row["steps"] for row in log], validation.rules
    with figure_at(path, (7.5, 5.2)) as figure:
        regret, violations = figure.subplots(2, sharex=True, height_ratios=(2.5, 1))
        for kind, marker in (("validation", "o"), ("training", ".")):
            regret.plot(
                steps, [row[f"{kind}_penalized_regret"] for row in log], marker=marker, label=kind
            )
            violations.plot(
                steps, [100 * row[f"{kind}_violation_rate"] for row in log], marker=marker
            )
        if rules.fact_check_scale <= rules.max_payment:
            for index, (name, principal) in enumerate(_BASELINES.items(), 2):
                level = validation.play(principal, validation.parts[0]).penalized_regret.mean()
                regret.axhline(level, color=f"C{index}", linestyle="--", label=name)
        regret.set(yscale="log", ylabel="penalized regret", title=printable(validation.env_id))
        violations.set(
            xlabel="training steps", ylabel="episodes with\na violation (%)", ylim=(-5, 105)
        )
        thousands(regret.yaxis, violations.xaxis)
        violations.locator_params("x", nbins=5)
        figure.legend(loc="outside right upper")
