"""A training run's folder: its settings, and where its files are."""

from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Self

from dram_gym.evaluation import records
from dram_gym.support import checks, storage

SB3_ALGORITHMS = ("ppo", "a2c", "sac", "td3")
ALGORITHMS = (*SB3_ALGORITHMS, "gradient")
ACTIONS = ("margin", "matrix", "shape", "probe")
MIXTURE = "mixture"
"""In place of an id: many simulated games. `gradient` and "probe" each have their own."""
PROBING_MIXTURE = {
    "random": 128,
    "mixed": 48,
    "crowd": 48,
    "grudge": 48,
    "no-fines": 16,
    "quantal": 32,
    "delay": 48,
}
"""The episodes in a batch of each simulated scenario of suite 3. The judges are left out."""
DEFAULT_VIOLATIONS = 0.01

SETTINGS, POLICY = "run.json", "policy.npz"
BEST_MODEL, LAST_MODEL, LAST_STATE = "best.zip", "last.zip", "last.npz"
PROGRESS, CURVE, TENSORBOARD = "progress.csv", "learning_curve.png", "tensorboard"

_FORMAT, _VERSION = "dram-gym-run", 3
POLICY_FORMAT, POLICY_VERSION = "dram-gym-policy", 2


@dataclass(frozen=True)
class Run:
    """What to train.

    Attributes:
        env: the environment's id.
        keywords: its keywords, as plain data.
        algo: one of `ALGORITHMS`.
        action: "margin" for the small action and observation, "matrix" for the game's own,
            "shape" for the equivariant network's, or "probe" for cuts in each agent's pay.
        seed: selects the training episodes and the initial policy.
        violations: the tolerated share of violating episodes, if one was set.
        gamma: the discount, if one was set.
    """

    env: str
    algo: str
    action: str
    seed: int
    keywords: dict[str, Any] = field(default_factory=dict)
    violations: float | None = None
    gamma: float | None = None

    def __post_init__(self) -> None:
        checks.check_choice("algorithm", self.algo, ALGORITHMS)
        checks.check_choice("action", self.action, ACTIONS)
        if self.violations is not None:
            checks.as_number("violations", self.violations, 0.001, 0.5)
        if self.gamma is not None:
            checks.as_number("gamma", self.gamma, 0, 1)
            if self.algo == "gradient":
                raise ValueError("--algo gradient plays no episodes, so it takes no --gamma")
        if self.action == "probe" and self.algo != "ppo":
            raise ValueError(f"--action probe is trained by --algo ppo, not {self.algo}")
        if self.action == "probe" and self.violations is not None:
            raise ValueError("a refused probe is a violation by design, so drop --violations")
        if self.algo == "gradient" and self.action != "shape":
            raise ValueError(f"--algo gradient trains --action shape only, not {self.action}")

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
            given = {name: data[name] for name in ("env", "algo", "action", "seed", "keywords")}
            return cls(**given, violations=data.get("violations"), gamma=data.get("gamma"))
