"""A training run's folder: its settings, and where its files are."""

from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Self

from dram_gym.evaluation import records
from dram_gym.support import checks, storage

ALGORITHMS = ("ppo", "a2c", "sac", "td3")
ACTIONS = ("margin", "matrix")

SETTINGS, POLICY = "run.json", "policy.npz"
BEST_MODEL, LAST_MODEL = "best.zip", "last.zip"
PROGRESS, CURVE, TENSORBOARD = "progress.csv", "learning_curve.png", "tensorboard"

_FORMAT, _VERSION = "dram-gym-run", 1


@dataclass(frozen=True)
class Run:
    """What to train.

    Attributes:
        env: the environment's id.
        keywords: its keywords, as plain data.
        algo: one of `ALGORITHMS`.
        action: "margin" for the small action and observation, or "matrix" for the game's own.
        seed: selects the training episodes and the initial policy.
    """

    env: str
    algo: str
    action: str
    seed: int
    keywords: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        checks.check_choice("algorithm", self.algo, ALGORITHMS)
        checks.check_choice("action", self.action, ACTIONS)

    def save(self, folder: Path, training: dict[str, Any]) -> None:
        """Write the settings, and for the record the `training` details that follow from them."""
        header = {"format": _FORMAT, "version": _VERSION, "versions": records.versions()}
        data = header | asdict(self) | {"training": records.plain(training)}
        storage.write_json(folder / SETTINGS, data, overwrite=True)

    @classmethod
    def load(cls, folder: Path) -> Self:
        """The settings of the run in a folder."""
        if not (folder / SETTINGS).is_file():
            raise FileNotFoundError(f"{folder} is not a training run: it has no {SETTINGS}")
        data = storage.read_json(folder / SETTINGS)
        with storage.parsing(str(folder / SETTINGS), data, _FORMAT, _VERSION):
            return cls(data["env"], data["algo"], data["action"], data["seed"], data["keywords"])
