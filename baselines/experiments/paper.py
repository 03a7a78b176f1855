"""The paper's experiment: DRAM on its own epochs, with agents who are always honest."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from dram_gym.design import warm_start_length
from dram_gym.design.bounds import experiment_bounds
from dram_gym.envs import families
from dram_gym.evaluation.figures import figure_at, thousands
from dram_gym.evaluation.plan import Plan
from dram_gym.evaluation.playing import as_policy, play_batch
from dram_gym.evaluation.results import join
from dram_gym.evaluation.tables import Table
from dram_gym.support.arrays import Bools, Floats, Ints

from ..common.epochs import epoch_starts
from ..dram import DRAM

EPISODES, HORIZON = 1000, 10**6
READINGS = {"log-horizon": "m = ln T", "epochs": "m = number of epochs"}
PUBLISHED: dict[str, Any] = {
    "episodes": 1000,
    "warm_start": "about 100,000",
    "violations": 0,
    "min_ic_gap": 0.0743,
}
_HATCHES = {"log-horizon": "", "epochs": "///"}
_DASHES = {"log-horizon": "-", "epochs": "--"}
_ROWS = {
    "episodes": ("episodes", "d"),
    "warm_start": ("warm start", ",d"),
    "violations": ("episodes with a violation", "d"),
    "min_ic_gap": ("least IC gap after the warm start", ".4f"),
    "mean_min_ic_gap": ("mean of the episodes' least gaps", ".4f"),
    "warm_start_ic_gap": ("IC gap in the warm start", ".4f"),
    "regret": ("mean regret", ",.0f"),
    "regret_std": ("its standard deviation", ",.0f"),
    "warm_start_regret": ("regret of the warm start", ",.0f"),
}


@dataclass(frozen=True)
class Reproduction:
    """The experiment under one reading of m, in E episodes of K steps: the warm start and epochs.

    Attributes:
        ends: [K] the round at which each step ends.
        ic_gaps: [E, K] the least IC gap of any agent.
        regret: [E, K] the regret so far.
        violated: [E] whether any IC or IR gap was ever negative.
    """

    ends: Ints
    ic_gaps: Floats
    regret: Floats
    violated: Bools

    @property
    def least_gaps(self) -> Floats:
        """[E] over the adaptive epochs, as published."""
        return self.ic_gaps[:, 1:].min(1)

    def summary(self) -> dict[str, Any]:
        """The figures to set beside the published ones."""
        return {
            "episodes": len(self.regret),
            "warm_start": int(self.ends[0]),
            "violations": int(self.violated.sum()),
            "min_ic_gap": float(self.least_gaps.min()),
            "mean_min_ic_gap": float(self.least_gaps.mean()),
            "warm_start_ic_gap": float(self.ic_gaps[:, 0].min()),
            "regret": float(self.regret[:, -1].mean()),
            "regret_std": float(self.regret[:, -1].std(ddof=1)),
            "warm_start_regret": float(self.regret[:, 0].mean()),
        }


def run(m: str, seed: int = 0) -> Reproduction:
    """Play the experiment through the environment and the DRAM class."""
    bounds = experiment_bounds(families.paper().peer_joint())
    warm_start = warm_start_length(
        bounds["threshold"], bounds["rho"], num_agents=3, num_labels=3, horizon=HORIZON
    )
    ends = [*epoch_starts("doubling", warm_start, HORIZON), HORIZON]
    # The paper does not limit payments, and its first epoch can pay more than the default of 10.
    keywords = {"schedule": ends, "agents": "truthful", "max_payment": 100.0}
    plan = Plan.of("DRAM-v0", EPISODES, seed, keywords)
    policy, gaps = as_policy(partial(DRAM, m=m, **bounds)), []
    parts = (
        play_batch(policy, plan, part, lambda game, _: gaps.append(game.gaps.ic_gap.min(-1)))
        for part in plan.parts
    )
    results = join([*parts])
    by_part = [np.stack(gaps[k : k + len(ends)], axis=1) for k in range(0, len(gaps), len(ends))]
    return Reproduction(np.array(ends), np.vstack(by_part), results.regret_curve, results.violated)


def table(summaries: dict[str, dict[str, Any]]) -> Table:
    """Our figures under each reading of m, beside the published ones."""
    rows = [
        [
            label,
            str(PUBLISHED.get(key, "")),
            *(f"{each[key]:{form}}" for each in summaries.values()),
        ]
        for key, (label, form) in _ROWS.items()
    ]
    return Table(["", "published", *(READINGS[m] for m in summaries)], rows)


def plot(runs: dict[str, Reproduction], folder: Path) -> None:
    """The paper's two figures."""
    with figure_at(folder / "ic_gap.png") as figure:
        axes = figure.subplots()
        for m, result in runs.items():
            axes.hist(result.least_gaps, bins=40, alpha=0.7, hatch=_HATCHES[m], label=READINGS[m])
        axes.axvline(PUBLISHED["min_ic_gap"], color="black", ls="--", label="published minimum")
        axes.set(xlabel="least IC gap in an episode's adaptive epochs", ylabel="episodes")
        axes.margins(y=0.25)  # Room for the legend.
        axes.legend()

    with figure_at(folder / "regret.png") as figure:
        axes = figure.subplots()
        for m, result in runs.items():
            rounds, regret = np.append(0, result.ends), np.pad(result.regret, [(0, 0), (1, 0)])
            mean, spread = regret.mean(0), regret.std(0)
            axes.plot(rounds, mean, linestyle=_DASHES[m], marker=".", label=READINGS[m])
            axes.fill_between(rounds, mean - spread, mean + spread, alpha=0.25)
        axes.set(xlabel="round", ylabel="regret so far (mean ± one deviation)")
        thousands(axes.xaxis, axes.yaxis)
        axes.legend()
