"""A training run's folder: its settings, and where its files are."""

import csv
import math
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, Self

from dram_gym.evaluation import records
from dram_gym.evaluation.naming import UNFINISHED, training_game_name
from dram_gym.support import checks, storage

_SB3 = "ppo", "a2c", "sac", "td3"
ACTIONS = {"preprocessed": (*_SB3, "recurrent-ppo"), "matrix": _SB3}
"""For each kind of action, the algorithms that train it."""
GRADIENT, GRADIENT_ACTION = "gradient", "shape"
ALGORITHMS = (*ACTIONS["preprocessed"], GRADIENT)
_RETIRED = "margin", "shape", "probe"
USED_LAWS = "trained through the known laws of"
MIXTURE = "mixture"
"""In place of an id: many simulated games."""
DEFAULT_VIOLATIONS = 0.01

SETTINGS, POLICY, BEST_MODEL = "run.json", "policy.npz", "best.zip"
PROGRESS, CURVE, TENSORBOARD = "progress.csv", "learning_curve.png", "tensorboard"

_FORMAT, _VERSION = "dram-gym-run", 4
POLICY_FORMAT, POLICY_VERSION = "dram-gym-policy", 3


@dataclass(frozen=True)
class Run:
    """What to train.

    Attributes:
        env: the environment's id.
        keywords: its keywords, as plain data.
        algo: one of `ALGORITHMS`.
        action: the kind of action; one of `ACTIONS`, unless the run is by gradient or is retired.
        seed: selects the training episodes and the initial policy.
        violations: the tolerated share of violating episodes, if one was set.
        gamma: the discount, if one was set.
        untrained: whether a stored run has had no steps. It is no setting.
        unfinished: whether a stored run has yet to reach its steps. Nor is this.
    """

    env: str
    algo: str
    action: str
    seed: int
    keywords: dict[str, Any] = field(default_factory=dict)
    violations: float | None = None
    gamma: float | None = None
    untrained: bool = field(default=False, compare=False)
    unfinished: bool = field(default=False, compare=False)

    def __post_init__(self) -> None:
        checks.check_choice("algorithm", self.algo, ALGORITHMS)
        checks.check_choice("action", self.action, [*ACTIONS, *_RETIRED])
        if self.violations is not None:
            checks.as_number("violations", self.violations, 0.001, 0.5)
        if self.gamma is not None:
            checks.as_number("gamma", self.gamma, 0, 1)
            if self.algo == GRADIENT:
                raise ValueError("--algo gradient plays no episodes, so it takes no --gamma")
        if self.algo not in (known := ACTIONS.get(self.action, ALGORITHMS)):
            raise ValueError(f"--action {self.action} is trained by --algo {' or '.join(known)}")

    @property
    def retired(self) -> bool:
        """Whether it was trained through wrappers that are gone, so that it can only be played."""
        return self.action in _RETIRED and self.algo != GRADIENT

    @property
    def last_file(self) -> str:
        """The file that it resumes from."""
        return "last.npz" if self.algo == GRADIENT else "last.zip"

    @property
    def told(self) -> str:
        """What its policy knows, for tables."""
        if self.untrained:
            return "nothing: untrained"
        mixed = self.env == MIXTURE
        game = "simulated games" if mixed else training_game_name(self.env, self.keywords)
        how = USED_LAWS if self.algo == GRADIENT else "trained on"
        return f"{how} {game}" + f"; {UNFINISHED}" * self.unfinished

    @property
    def aids(self) -> str:
        """What it was trained or is played with that is written by hand, for tables."""
        if self.action in _RETIRED:
            return "a strategy written by hand"
        return "Preprocess; " * (self.action == "preprocessed") + "a reward from the true gaps"

    def settings(self) -> dict[str, Any]:
        """What a run must share with this one to resume it."""
        return {each.name: getattr(self, each.name) for each in fields(self) if each.compare}

    def save(self, folder: Path, training: dict[str, Any]) -> None:
        """Write the settings, and for the record the `training` details that follow from them."""
        header = {"format": _FORMAT, "version": _VERSION, "versions": records.versions()}
        data = header | self.settings() | {"training": records.plain(training)}
        storage.write_json(folder / SETTINGS, data, overwrite=True)

    @classmethod
    def load(cls, folder: Path) -> Self:
        """The settings of the run in a folder."""
        if not (folder / SETTINGS).is_file():
            raise FileNotFoundError(f"{folder} is not a training run: it has no {SETTINGS}")
        data = storage.read_json(folder / SETTINGS)
        with storage.parsing(str(folder / SETTINGS), data, _FORMAT, _VERSION):
            given = {name: data[name] for name in ("env", "algo", "action", "seed", "keywords")}
            given |= {name: data[name] for name in ("violations", "gamma") if name in data}
            steps = data.get("training", {}).get("steps")
            return cls(**given, untrained=steps == 0, unfinished=_steps_done(folder) < (steps or 0))


def _steps_done(folder: Path) -> float:
    """At the last checkpoint. A run that was copied without its logs is taken to be finished."""
    if not (folder / PROGRESS).is_file():
        return 0 if (folder / TENSORBOARD).exists() else math.inf
    with (folder / PROGRESS).open(encoding="utf-8") as file:
        return max((float(row["steps"]) for row in csv.DictReader(file)), default=0)
