"""A model that stable-baselines3 saved, as a principal."""

import json
import warnings
import zipfile
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from dram_gym import Rules
from dram_gym.support.checks import as_number
from dram_gym.wrappers import ModelPolicy
from dram_gym.wrappers.kinds import KINDS
from dram_gym.wrappers.preprocess import Preprocessing
from dram_gym.wrappers.replay.chain import Chain, IncompatibleError
from dram_gym.wrappers.replay.models import cause_of_length
from dram_gym.wrappers.transforms import Transforms, WithLastAction

from .policy import load_policy, needs_of, trained
from .run import MIXTURE, POLICY, SETTINGS, Run

# A2C's networks and prediction are PPO's, and DDPG's are TD3's; each is known by one attribute.
_ALGORITHMS = {
    "clip_range": "PPO",
    "gae_lambda": "A2C",
    "target_entropy": "SAC",
    "policy_delay": "TD3",
}
_CONTRIB = {"RecurrentPPO": "common.recurrent", "TQC": "tqc", "CrossQ": "crossq", "ARS": "ars"}
"""Each with the module of its policies."""


def load_saved(
    path: str | Path,
    *,
    statistics: str | Path | bool | None = None,
    frames: int = 1,
    action: str | None = None,
    max_payment: float | None = None,
) -> ModelPolicy:
    """A file from `model.save`, as a principal. It is a pickle: load only files that you trust.

    Args:
        path: the .zip of a PPO, A2C, SAC, TD3 or DDPG model, or of sb3-contrib's
            RecurrentPPO, TQC, CrossQ or ARS.
        statistics: the file from `VecNormalize.save`, also a pickle, if it was trained under one.
        frames: the `n_stack` of its `VecFrameStack`, if it had one.
        action: "preprocessed", "margin", "shape", "probe", "pay" or "matrix"; by default,
            whichever fits.
        max_payment: that of the game it was trained on, to have any other refused.
    """
    path = Path(path)
    algorithm = _algorithm_of(path)
    import_module("dram_gym.sb3")  # First, for its message when the extra is missing.
    try:
        library = import_module("sb3_contrib" if algorithm in _CONTRIB else "stable_baselines3")
    except ModuleNotFoundError:
        raise ModuleNotFoundError(
            f'{path} is a {algorithm}, which needs sb3-contrib: pip install ".[recurrent]"'
        ) from None
    warnings.warn(
        f"{path} and any statistics are pickles, which can run code; load only files you trust",
        stacklevel=2,
    )
    # Scoring needs no replay buffer, and a seed would reset the process's random generators.
    unused = {"buffer_size": 1, "seed": None}
    model = getattr(library, algorithm).load(path, device="cpu", custom_objects=unused)
    saved = ModelPolicy(model, action=action, statistics=statistics, frames=frames)
    saved._name, saved._source = "Saved", str(path)
    folder = path.parent
    if hasattr(model, "running_statistics") and all(
        (folder / name).is_file() for name in (SETTINGS, POLICY)
    ):
        run = Run.load(folder)
        if run.env == MIXTURE:  # Its spaces are padded to the largest of several games.
            from .recipes import export

            return trained(run, export(run, model), str(path))
        saved._told, action = run.told, action or run.action
        saved._needs = needs_of(load_policy(folder / POLICY))
    saved._infer = partial(_inferred, model, action, frames)
    if max_payment is not None:
        saved._needs["max_payment"] = as_number("max_payment", max_payment, strict=True)
    return saved


def _inferred(model: Any, action: str | None, frames: int, rules: Rules) -> Transforms:
    """Our wrappers that give the lengths of the model's actions and observations."""
    chains = {name: kind.transforms for name, kind in KINDS.items()}
    bounds = model.observation_space.low[::frames], model.observation_space.high[::frames]
    chains["preprocessed"] = Preprocessing.shown_by(rules, *bounds).transforms
    kinds = {
        name: chain
        for name, chain in chains.items()
        if action in (None, name)
        and Chain(rules, chain).spaces["action"].shape == model.action_space.shape
    }
    if not kinds:  # The check of spaces will say why.
        return KINDS[action or "matrix"].transforms
    last = WithLastAction.of(model.action_space)
    views = [*(chain[1:] for chain in (kinds | chains).values()), ()]
    views += [(*view, last) for view in views]
    lengths = [frames * Chain(rules, view).spaces["observation"].shape[0] for view in views]
    if (seen := model.observation_space.shape[-1]) not in lengths:
        causes = filter(None, (cause_of_length(seen, length // frames) for length in lengths))
        raise IncompatibleError(
            f"its observations have length {seen}, which none of our wrappers gives here; "
            + next(causes, "pass evaluate the game and the wrappers that it was trained on")
        )
    view = views[lengths.index(seen)]
    # An observation that goes with one action tells that action from another of its length.
    paired = {name: each for name, each in kinds.items() if view and view[0] in each}
    if len(kinds := paired or kinds) > 1:
        raise IncompatibleError(f"its actions could be {' or '.join(kinds)}; say which, as action=")
    return next(iter(kinds.values()))[:1] + view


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
    for name, part in _CONTRIB.items():
        if module.startswith(f"sb3_contrib.{part}"):
            return name
    found = next((name for key, name in _ALGORITHMS.items() if key in data), None)
    if found is None or module.startswith("sb3_contrib"):
        raise ValueError(
            f"{path} is not a model that load_saved knows; load it in a "
            "module of your own and name it as module:attribute"
        )
    return found
