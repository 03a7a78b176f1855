"""A model that stable-baselines3 saved, as a principal."""

import json
import warnings
import zipfile
from pathlib import Path
from typing import Any, Self

from dram_gym import Rules
from dram_gym.evaluation.naming import training_game_name
from dram_gym.evaluation.replay.chain import IncompatibleError, Transforms, spaces_of
from dram_gym.support.checks import as_number, check_choice
from dram_gym.wrappers import ModelPolicy
from dram_gym.wrappers.transforms import BRACKETS, SMALL_ACTIONS, VIEWS, WithLastAction

from .policy import Network, Trained, load_policy
from .run import MIXTURE, POLICY, SETTINGS, Run

# A2C's networks and prediction are PPO's, and DDPG's are TD3's; each is known by one attribute.
_ALGORITHMS = {
    "clip_range": "PPO",
    "gae_lambda": "A2C",
    "target_entropy": "SAC",
    "policy_delay": "TD3",
}


class Saved(ModelPolicy):
    """A saved model. Which of our wrappers it had is read from the lengths of its spaces."""

    def __init__(self, model: Any, path: Path, action: str | None, **options: Any) -> None:
        super().__init__(model, **options)
        self._path, self._action = path, action
        self._needs: dict[str, float] = {}
        self._trained_on: str | None = None

    @property
    def told(self) -> str:
        return f"trained on {self._trained_on}" if self._trained_on else "trained"

    def _bound(self, rules: Rules, around: Transforms) -> Self:
        try:
            for name, wanted in self._needs.items():
                if wanted != (found := getattr(rules, name)):
                    raise IncompatibleError(f"it was trained with {name} = {wanted}, not {found}")
            return super()._bound(rules, around)
        except IncompatibleError as error:
            raise IncompatibleError(f"{self._path} cannot play this environment: {error}") from None

    def _transforms(self, rules: Rules, around: Transforms) -> Transforms:
        fitting = [
            name
            for name, transform in SMALL_ACTIONS.items()
            if self._action in (None, name)
            and transform.space_of(rules).shape == self._model.action_space.shape
        ]
        if self._action in SMALL_ACTIONS and not fitting:
            raise IncompatibleError(
                f"its actions do not have the length of a {self._action} action here"
            )
        seen = self._seen_through(rules)
        if BRACKETS in seen and "probe" in fitting:  # It goes with no other action.
            fitting = ["probe"]
        if len(fitting) > 1:
            raise IncompatibleError(
                f"its actions could be {' or '.join(fitting)}; say which, as action="
            )
        self._declared = (*(SMALL_ACTIONS[name] for name in fitting), *seen)
        return super()._transforms(rules, around)

    def _seen_through(self, rules: Rules) -> Transforms:
        """Our wrappers of observations that give the model's length; none if nothing does."""
        last = WithLastAction.of(self._model.action_space)
        chains: list[Transforms] = [(), *((view,) for view in VIEWS)]
        for chain in chains + [(*chain, last) for chain in chains]:
            (size,) = spaces_of(rules, chain, "observation")[-1].shape
            if self._model.observation_space.shape == (size * self._frames,):
                return chain
        return ()


def load_saved(
    path: str | Path,
    *,
    statistics: str | Path | bool | None = None,
    frames: int = 1,
    action: str | None = None,
    max_payment: float | None = None,
) -> Saved | Trained:
    """A file from `model.save`, as a principal. It is a pickle: load only files that you trust.

    Args:
        path: the .zip of a PPO, A2C, SAC, TD3 or DDPG model, or of sb3-contrib's RecurrentPPO.
        statistics: the file from `VecNormalize.save`, also a pickle, if it was trained under one.
        frames: the `n_stack` of its `VecFrameStack`, if it had one.
        action: "margin", "shape", "probe", "pay" or "matrix"; by default, whichever fits.
        max_payment: that of the game it was trained on, to have any other refused.
    """
    path = Path(path)
    if action is not None:
        check_choice("action", action, [*SMALL_ACTIONS, "matrix"])
    algorithm = _algorithm_of(path)
    import dram_gym.sb3  # noqa: F401 - First, for its message when the extra is missing.

    # isort: split
    import stable_baselines3 as sb3

    warnings.warn(
        f"{path} and any statistics are pickles, which can run code; load only files you trust",
        stacklevel=2,
    )
    # Scoring needs no replay buffer, and a seed would reset the process's random generators.
    unused = {"buffer_size": 1, "seed": None}
    library = _contrib(path) if algorithm == "RecurrentPPO" else sb3
    model = getattr(library, algorithm).load(path, device="cpu", custom_objects=unused)
    saved = Saved(model, path, action, statistics=statistics, frames=frames)
    folder = path.parent
    if hasattr(model, "running_statistics") and all(
        (folder / name).is_file() for name in (SETTINGS, POLICY)
    ):
        run = Run.load(folder)
        if run.env == MIXTURE:  # Its spaces are padded to the largest of several games.
            from .recipes import export

            return Trained(run, export(run, model), str(path))
        saved._trained_on, saved._action = (
            training_game_name(run.env, run.keywords),
            action or run.action,
        )
        if isinstance(network := load_policy(folder / POLICY), Network):
            saved._needs = dict(network.game)
    if max_payment is not None:
        saved._needs["max_payment"] = as_number("max_payment", max_payment, strict=True)
    return saved


def _contrib(path: Path) -> Any:
    try:
        import sb3_contrib
    except ModuleNotFoundError:
        raise ModuleNotFoundError(
            f'{path} is a RecurrentPPO, which needs sb3-contrib: pip install ".[recurrent]"'
        ) from None
    return sb3_contrib


def _algorithm_of(path: Path) -> str:
    """Read from the archive's JSON, without unpickling anything."""
    if not path.is_file():
        raise FileNotFoundError(f"there is no saved model {path}")
    try:
        with zipfile.ZipFile(path) as archive:
            data = json.loads(archive.read("data"))
        module = data["policy_class"].get("__module__", "")
    except (zipfile.BadZipFile, KeyError, TypeError, ValueError):
        raise ValueError(
            f"{path} is damaged, or is not a file from an SB3 model's save()"
        ) from None
    if module.startswith("sb3_contrib.common.recurrent"):
        return "RecurrentPPO"
    found = next((name for key, name in _ALGORITHMS.items() if key in data), None)
    if found is None or module.startswith("sb3_contrib"):
        raise ValueError(
            f"{path} is not a model of PPO, A2C, SAC, TD3, DDPG or RecurrentPPO; load it in a "
            "module of your own and name it as module:attribute"
        )
    return found
