"""Training a principal with stable-baselines3, with checkpoints chosen on validation episodes."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from dram_gym.evaluation.seeds import first_seed
from dram_gym.support import storage
from dram_gym.support.checks import as_count

from . import recipes
from . import run as files
from .checkpoints import Checkpoints, Report
from .run import Run

# isort: split
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import configure

_LEAST_INTERVAL, _LONGEST_INTERVAL = 2000, 100_000


def train(run: Run, folder: Path, steps: int | None, report: Report) -> list[dict[str, Any]]:
    """Train into `folder`, or go on from its last checkpoint. Returns the checkpoints' log."""
    recipe = recipes.recipe_for(run)
    steps = as_count("steps", recipe.steps if steps is None else steps, 0)
    seed = first_seed("training", run.seed)
    env = recipes.normalize(recipes.make_env(run, recipe), recipe)
    checkpoints = Checkpoints(run, folder)

    if (folder / run.last_file).exists():
        model = recipes.algorithm(run).load(folder / run.last_file, env, device="cpu")
        env.obs_rms, env.ret_rms = model.running_statistics
        if model.num_timesteps >= steps:
            return checkpoints.finish(model.checkpoint_log)
        if hasattr(model, "learning_starts"):  # The replay buffer is not kept, so refill it.
            model.learning_starts = model.num_timesteps + recipe.arguments["learning_starts"]
    else:
        model = recipes.make_model(run, recipe, env)
        model.checkpoint_log = []
    run.save(folder, asdict(recipe) | {"steps": steps})
    # A resumed run must not replay the episodes that it began with.
    env.seed(seed + len(model.checkpoint_log) * recipe.num_envs)
    model.set_logger(configure(str(folder / files.TENSORBOARD), ["tensorboard"]))

    callback = _Callback(run, folder, checkpoints, steps, report)
    try:
        model.learn(steps - model.num_timesteps, callback, reset_num_timesteps=False)
    finally:
        model.logger.close()
    return checkpoints.finish(model.checkpoint_log)


class _Callback(BaseCallback):
    """Between updates, now and then: validate, log and save."""

    def __init__(
        self, run: Run, folder: Path, checkpoints: Checkpoints, steps: int, report: Report
    ) -> None:
        super().__init__()
        self._run, self._folder, self._checkpoints = run, folder, checkpoints
        self._steps, self._report = steps, report
        wanted = recipes.recipe_for(run).checkpoints
        self._interval = min(max(steps // wanted, _LEAST_INTERVAL), _LONGEST_INTERVAL)
        self._finished: list[tuple[float, bool]] = []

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
        network = recipes.export(self._run, model, model.get_env().get_attr("rules", 0)[0])
        row = self._checkpoints.validate(network, self._finished, self.logger, model.num_timesteps)
        self._finished = []
        self._log.append(row)

        env = model.get_vec_normalize_env()
        model.running_statistics = env.obs_rms if env.norm_obs else None, env.ret_rms
        self._checkpoints.keep_if_best(network, row, lambda: self._save(files.BEST_MODEL))
        self._save(self._run.last_file)
        self._checkpoints.write_log(self._log)

    def _save(self, name: str) -> None:
        with storage.atomic(self._folder / name, overwrite=True) as scratch:
            self.model.save(scratch)
