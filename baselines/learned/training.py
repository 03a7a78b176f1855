"""Training a principal, with checkpoints chosen on validation episodes."""

import math
from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from dram_gym.evaluation.parallel import Entry, run_entries
from dram_gym.evaluation.plan import Plan
from dram_gym.evaluation.seeds import first_seed
from dram_gym.evaluation.tables import as_csv
from dram_gym.support import storage
from dram_gym.support.checks import as_count

from . import recipes
from . import run as files
from .curve import plot_learning
from .policy import Network, Trained
from .run import Run

# isort: split
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import configure

_CHECKPOINTS, _LEAST_INTERVAL, _LONGEST_INTERVAL = 25, 2000, 100_000
_VALIDATION_EPISODES = 500

Report = Callable[[int, int, list[dict[str, Any]]], None]
"""Called with the steps done, the steps wanted and the checkpoints' log."""


def train(run: Run, folder: Path, steps: int | None, report: Report) -> list[dict[str, Any]]:
    """Train into `folder`, or go on from its last checkpoint. Returns the checkpoints' log."""
    recipe = recipes.recipe_for(run)
    steps = as_count("steps", recipe.steps if steps is None else steps)
    validation = Plan.of(run.env, _VALIDATION_EPISODES, 0, run.keywords, "validation")
    seed = first_seed("training", run.seed)
    env = recipes.normalize(recipes.make_env(run, recipe), recipe)
    _claim(folder, run)

    if (folder / files.LAST_MODEL).exists():
        model = recipes.algorithm(run).load(folder / files.LAST_MODEL, env, device="cpu")
        env.obs_rms, env.ret_rms = model.running_statistics
        if model.num_timesteps >= steps:
            # The run may have been stopped between its last checkpoint and these files.
            storage.write_text(folder / files.PROGRESS, as_csv(model.checkpoint_log))
            plot_learning(model.checkpoint_log, validation, folder / files.CURVE)
            return model.checkpoint_log
        if hasattr(model, "learning_starts"):  # The replay buffer is not kept, so refill it.
            model.learning_starts = model.num_timesteps + recipe.arguments["learning_starts"]
    else:
        model = recipes.make_model(run, recipe, env)
        model.checkpoint_log = []
    run.save(folder, asdict(recipe) | {"steps": steps})
    # A resumed run must not replay the episodes that it began with.
    env.seed(seed + len(model.checkpoint_log) * recipe.num_envs)
    model.set_logger(configure(str(folder / files.TENSORBOARD), ["tensorboard"]))

    checkpoints = _Checkpoints(run, folder, validation, steps, report)
    try:
        model.learn(steps - model.num_timesteps, checkpoints, reset_num_timesteps=False)
    finally:
        model.logger.close()
    plot_learning(model.checkpoint_log, validation, folder / files.CURVE)
    return model.checkpoint_log


def _claim(folder: Path, run: Run) -> None:
    """Refuse a folder that holds anything but this very run."""
    if (folder / files.SETTINGS).exists():
        found, wanted = asdict(Run.load(folder)), asdict(run)
        if differing := [name for name in wanted if found[name] != wanted[name]]:
            raise FileExistsError(
                f"{folder} holds a run with another {' and '.join(differing)}; repeat its settings "
                "to resume it, or choose another folder"
            )
    elif folder.exists() and any(folder.iterdir()):
        raise FileExistsError(f"{folder} is not empty and holds no run; choose another folder")


class _Checkpoints(BaseCallback):
    """Between updates, now and then: validate, log and save."""

    def __init__(
        self, run: Run, folder: Path, validation: Plan, steps: int, report: Report
    ) -> None:
        super().__init__()
        self._run, self._folder, self._validation = run, folder, validation
        self._steps, self._report = steps, report
        self._interval = min(max(steps // _CHECKPOINTS, _LEAST_INTERVAL), _LONGEST_INTERVAL)
        self._finished: list[tuple[float, bool]] = []
        best = folder / files.POLICY
        self._best = Network.load(best).score if best.exists() else None

    @property
    def _log(self) -> list[dict[str, Any]]:
        # An attribute of the model is saved with it, so a checkpoint is one atomic file.
        return vars(self.model)["checkpoint_log"]

    def _on_step(self) -> bool:
        if self.locals["dones"][0]:
            infos = self.locals["infos"]
            self._finished += [(info["penalized_regret"], info["violated"]) for info in infos]
        return True

    def _on_rollout_start(self) -> None:
        latest = self._log[-1]["steps"] if self._log else 0
        if self.model.num_timesteps >= latest + self._interval:
            self._checkpoint()
        self._report(self.model.num_timesteps, self._steps, self._log)

    def _on_training_end(self) -> None:
        self._checkpoint()
        self._report(self._steps, self._steps, self._log)

    def _checkpoint(self) -> None:
        model: Any = self.model
        network = recipes.export(self._run, model, self._validation.rules)
        (results,) = run_entries([Entry(Trained(self._run, network), self._validation)])
        count = len(self._finished) or math.nan
        row = {
            "training_penalized_regret": sum(regret for regret, _ in self._finished) / count,
            "training_violation_rate": sum(violated for _, violated in self._finished) / count,
            "validation_penalized_regret": float(results.penalized_regret.mean()),
            "validation_regret": float(results.regret.mean()),
            "validation_violation_rate": float(results.violated.mean()),
        }
        self._finished = []
        for name, value in row.items():
            self.logger.record(name.replace("_", "/", 1), value)
        self.logger.dump(model.num_timesteps)
        self._log.append({"steps": model.num_timesteps} | row)

        env = model.get_vec_normalize_env()
        model.running_statistics = env.obs_rms, env.ret_rms
        score = row["validation_penalized_regret"]
        if self._best is None or score < self._best:
            self._best = score
            self._save(files.BEST_MODEL)
            replace(network, score=score).save(self._folder / files.POLICY)
        self._save(files.LAST_MODEL)
        storage.write_text(self._folder / files.PROGRESS, as_csv(self._log))

    def _save(self, name: str) -> None:
        with storage.atomic(self._folder / name, overwrite=True) as scratch:
            self.model.save(scratch)
