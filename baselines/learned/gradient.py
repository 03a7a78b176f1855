"""`dram-gym train --algo gradient`: Adam on the loss of `loss.py`, with checkpoints."""

import math
from pathlib import Path
from typing import Any

import numpy as np

import dram_gym.sb3  # noqa: F401 - first, for its message when the extra is missing.
from dram_gym import DRAMVectorEnv
from dram_gym.evaluation.seeds import first_seed
from dram_gym.support import storage
from dram_gym.support.checks import as_count

from ..neural.features import ScaledRules
from ..neural.network import initial_weights
from . import run as files
from .checkpoints import Checkpoints, Log, Report
from .laws import LawPool, draw_laws
from .loss import draw_batch, loss_of
from .policy import Equivariant
from .run import MIXTURE, Run

# isort: split
import torch
from stable_baselines3.common.logger import configure

STEPS, _LEARNING_RATE, _CHECKPOINTS = 6400, 3e-3, 8
_SIZES = {2: 0.07, 3: 0.27, 4: 0.38, 5: 0.1, 6: 0.06, 8: 0.05, 11: 0.045, 16: 0.025}
"""How often the mixture trains on each number of labels."""
_POOL, _MOST_GAMES, _BATCH_CELLS = 24_000, 128, 5400
_FORMAT, _VERSION = "dram-gym-checkpoint", 1
_MOMENTS = ("exp_avg", "exp_avg_sq")


def train(run: Run, folder: Path, steps: int | None, report: Report) -> Log:
    """Train into `folder`, or go on from its last checkpoint. Returns the checkpoints' log."""
    steps = as_count("steps", STEPS if steps is None else steps, 0)
    checkpoints, last = Checkpoints(run, folder), folder / run.last_file
    seed, tolerance = first_seed("training", run.seed), run.violations or files.DEFAULT_VIOLATIONS
    learner = _Learner(initial_weights(np.random.default_rng([seed, 0])))
    if last.exists():
        learner.load(last)
    log, done = learner.log, learner.log[-1]["steps"] if learner.log else 0
    if log and done >= steps:
        return checkpoints.finish(log)
    run.save(folder, {"steps": steps, "learning_rate": _LEARNING_RATE})
    pools, shares, game = _pools(run, seed, min(_POOL, 100 + 8 * steps))
    torch.set_num_threads(1)  # The network is too small to gain from more.
    logger = configure(str(folder / files.TENSORBOARD), ["tensorboard"])
    try:
        for step in range(done + 1, steps + 1) or [0]:
            if step:
                rng = np.random.default_rng([seed, 1, step])  # So that a resumed run goes on alike.
                laws = pools[rng.choice(len(pools), p=shares)]
                games = int(np.clip(_BATCH_CELLS // laws.peer[0].size, 12, _MOST_GAMES))
                rate = _LEARNING_RATE * min(step / 50, 1) * (1 - (step - 1) / steps)
                learner.descend(draw_batch(rng, laws, games, tolerance, game), rate)
            if step == steps or step % math.ceil(steps / _CHECKPOINTS) == 0:
                policy = Equivariant(learner.arrays(), tolerance)
                row = checkpoints.validate(policy, (), logger, step)
                log.append({k: None if math.isnan(v) else v for k, v in row.items()})
                checkpoints.keep_if_best(policy, row)
                learner.save(last)
                checkpoints.write_log(log)
            report(step, steps, log)
    finally:
        logger.close()
    return checkpoints.finish(log)


def _pools(run: Run, seed: int, size: int) -> tuple[list[LawPool], list[float], ScaledRules | None]:
    """The laws to train on, by size; how often to use each; and the one game's terms, if any."""
    if run.env == MIXTURE:
        rng = np.random.default_rng([seed, 2])
        pools = [draw_laws(rng, d, math.ceil(share * size)) for d, share in _SIZES.items()]
        return pools, list(_SIZES.values()), None
    rules = DRAMVectorEnv(1, **run.keywords).rules
    episodes = max(1, min(size // 4, 2**22 // rules.num_labels**4 // rules.num_agents))
    env = DRAMVectorEnv(episodes, **run.keywords)
    env.reset(seed=seed)
    hidden, game = env.reveal(), ScaledRules.of(rules, 1, 1.0)
    pool = LawPool(hidden.peer_joint, hidden.audit_joint, game.promised.repeat(len(hidden.round)))
    return [pool], [1.0], game


class _Learner:
    """The weights, Adam's state and the log: all that resuming needs."""

    def __init__(self, weights: dict[str, Any]) -> None:
        self.weights = {
            name: torch.tensor(each, requires_grad=True) for name, each in weights.items()
        }
        self.log: Log = []
        self._adam = torch.optim.Adam(self.weights.values(), betas=(0.9, 0.998), foreach=True)
        self._usual_norm = 10.0

    def descend(self, batch: Any, learning_rate: float) -> None:
        self._adam.param_groups[0]["lr"] = learning_rate
        self._adam.zero_grad()
        loss_of(self.weights, batch).backward()
        # Rare, large gradients are the violations, so only the very largest are cut.
        limit = 15 * self._usual_norm
        norm = float(torch.nn.utils.clip_grad_norm_(self.weights.values(), limit, foreach=True))
        if math.isfinite(norm):
            self._adam.step()
            self._usual_norm += 0.02 * (min(norm, 3 * self._usual_norm) - self._usual_norm)

    def arrays(self) -> dict[str, Any]:
        return {name: each.numpy(force=True).copy() for name, each in self.weights.items()}

    def save(self, path: Path) -> None:
        arrays = self.arrays()
        for name, each in self.weights.items():
            arrays |= {
                f"{name}.{key}": value.numpy() for key, value in self._adam.state[each].items()
            }
        header = {"format": _FORMAT, "version": _VERSION, "log": self.log, "norm": self._usual_norm}
        storage.write_archive(path, header, arrays, overwrite=True)

    def load(self, path: Path) -> None:
        data = storage.read_archive(path, _FORMAT)
        with storage.parsing(str(path), data, _FORMAT, _VERSION):
            self.log, self._usual_norm = data["log"], data["norm"]
            for name, each in self.weights.items():
                each.data = torch.tensor(data[name])
                keys = ("step", *_MOMENTS) if self.log[-1]["steps"] else ()
                self._adam.state[each] = {key: torch.tensor(data[f"{name}.{key}"]) for key in keys}
