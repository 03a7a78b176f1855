"""What every kind of training does at a checkpoint: validate, log, and keep the best policy."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dram_gym.benchmark.suites import SUITES
from dram_gym.evaluation.naming import game_name
from dram_gym.evaluation.parallel import Entry, run_entries
from dram_gym.evaluation.plan import Plan
from dram_gym.evaluation.tables import as_csv
from dram_gym.support import storage

from . import run as files
from .curve import plot_learning
from .policy import Policy, load_policy, trained
from .run import MIXTURE, Run

VALIDATION_EPISODES = 500
_MIXTURE_EPISODES = {
    "random": 150,
    "skewed": 150,
    "mixed": 150,
    "drift": 50,
    "no-fines": 50,
    "collusion": 50,
}
_BASELINE_EPISODES = 100

Log = list[dict[str, Any]]
Report = Callable[[int, int, Log], None]
"""Called with the steps done, the steps wanted and the checkpoints' log."""


def rank(run: Run, regret: float, violation_rate: float) -> tuple[float, float]:
    """Lower is better: first the violations beyond the run's tolerance, then the regret."""
    tolerance = 1.0 if run.violations is None else run.violations
    return max(violation_rate - tolerance, 0), regret


def best_row(run: Run, log: Log) -> dict[str, Any]:
    """The checkpoint whose policy is kept."""
    figures = ("validation_penalized_regret", "validation_violation_rate")
    return min(log, key=lambda row: rank(run, *(row[name] for name in figures)))


class Checkpoints:
    """A run's folder, which must hold nothing but this very run."""

    def __init__(self, run: Run, folder: Path) -> None:
        self._run, self._folder = run, folder
        self._plans = self._validation(1.0)
        _claim(folder, run)
        self._best = None
        if (folder / files.POLICY).exists():
            best = load_policy(folder / files.POLICY)
            self._best = rank(run, best.score or 0, best.violation_rate or 0)

    def validate(
        self, policy: Policy, training: Sequence[tuple[float, bool]], logger: Any, steps: int
    ) -> dict[str, float]:
        """A row of the log, which also goes to SB3's `logger`.

        `training` has the regret and violation of each episode since the last row.
        """
        played = run_entries([Entry(trained(self._run, policy), plan) for plan in self._plans])
        count = len(training) or math.nan
        violated = np.hstack([each.violated for each in played])
        row = {
            "training_penalized_regret": sum(regret for regret, _ in training) / count,
            "training_violation_rate": sum(failed for _, failed in training) / count,
            "validation_penalized_regret": _typical([each.penalized_regret for each in played]),
            "validation_regret": _typical([each.regret for each in played]),
            "validation_violation_rate": float(violated.mean()),
        }
        for name, value in row.items():
            logger.record(name.replace("_", "/", 1), value)
        logger.dump(steps)
        return {"steps": steps} | row

    def keep_if_best(
        self, policy: Policy, row: dict[str, Any], first: Callable[[], None] = lambda: None
    ) -> None:
        """Save a policy that beats every earlier one, after calling `first`."""
        score, rate = row["validation_penalized_regret"], row["validation_violation_rate"]
        if self._best is None or rank(self._run, score, rate) < self._best:
            self._best = rank(self._run, score, rate)
            first()
            replace(policy, score=score, violation_rate=rate).save(self._folder / files.POLICY)

    def write_log(self, log: Log) -> None:
        """The log as CSV."""
        storage.write_text(self._folder / files.PROGRESS, as_csv(log))

    def finish(self, log: Log) -> Log:
        """Write the log and draw the curve, which an interrupted run may lack."""
        self.write_log(log)
        run, plans = self._run, self._validation(_BASELINE_EPISODES / VALIDATION_EPISODES)

        def level(principal: Any) -> float:
            results = run_entries([Entry(principal, plan) for plan in plans])
            return _typical([each.penalized_regret for each in results])

        rules = plans[0].rules
        title = (
            "Simulated games (geometric mean)"
            if run.env == MIXTURE
            else game_name(run.env, run.keywords)
        )
        levels = level if rules.fact_check_scale <= rules.max_payment else None
        hidden = rules.min_cost < rules.cost
        plot_learning(log, title, levels, hidden, self._folder / files.CURVE)
        return log

    def _validation(self, share: float) -> list[Plan]:
        games = [(self._run.env, VALIDATION_EPISODES, self._run.keywords)]
        if self._run.env == MIXTURE:
            suite, sizes = SUITES["2"], _MIXTURE_EPISODES
            games = [(suite[name].env, n, dict(suite[name].keywords)) for name, n in sizes.items()]
        return [
            Plan.of(env, round(share * n), 0, keywords, "validation") for env, n, keywords in games
        ]


def _typical(regrets: Sequence[Any]) -> float:
    """One game's mean, or the geometric mean of several games' means."""
    means = np.array([each.mean() for each in regrets])
    return float(means[0] if len(means) == 1 else np.exp(np.log(means).mean()))


def _claim(folder: Path, run: Run) -> None:
    if (folder / files.SETTINGS).exists():
        if (stored := Run.load(folder)).retired:
            raise FileExistsError(
                f"{folder} holds a run of --action {stored.action}, which can still be scored but "
                "no longer trained; choose another folder"
            )
        found, wanted = stored.settings(), run.settings()
        if differing := [name for name in wanted if found[name] != wanted[name]]:
            raise FileExistsError(
                f"{folder} holds a run with another {' and '.join(differing)}; repeat its settings "
                "to resume it, or choose another folder"
            )
    elif not storage.is_empty(folder):
        raise FileExistsError(f"{folder} is not empty and holds no run; choose another folder")
