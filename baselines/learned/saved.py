"""A model that stable-baselines3 saved, as a principal."""

import json
import warnings
import zipfile
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from dram_gym import Rules
from dram_gym.support.checks import check_choice
from dram_gym.wrappers import ModelPolicy
from dram_gym.wrappers.preprocess import Preprocessing
from dram_gym.wrappers.replay.chain import Chain, IncompatibleError
from dram_gym.wrappers.replay.models import cause_of_length
from dram_gym.wrappers.replay.policy import ACTIONS
from dram_gym.wrappers.transforms import Transforms

from ..retired.wrappers import KINDS, LastAction
from .policy import Network, load_policy, needs_of, trained
from .run import MIXTURE, POLICY, SETTINGS, Run

# Each algorithm is known by attributes that it saves, whatever its policy's class. The first that
# fits counts. A2C's networks and prediction are PPO's, and DDPG's are TD3's.
_ALGORITHMS = {
    "RecurrentPPO": {"lstm_actor"},
    "TQC": {"top_quantiles_to_drop_per_net"},
    "CrossQ": {"target_entropy", "policy_delay"},
    "ARS": {"n_delta"},
    "PPO": {"clip_range"},
    "A2C": {"gae_lambda"},
    "SAC": {"target_entropy"},
    "TD3": {"policy_delay"},
}
_CONTRIB = "RecurrentPPO", "TQC", "CrossQ", "ARS"


def load_saved(
    path: str | Path,
    *,
    statistics: str | Path | bool | None = None,
    frames: int = 1,
    action: str | None = None,
    max_payment: float | None = None,
    loop: bool = False,
) -> ModelPolicy:
    """A file from `model.save`, as a principal. It is a pickle: load only files that you trust.

    Args:
        path: the .zip of a PPO, A2C, SAC, TD3 or DDPG model, or of sb3-contrib's
            RecurrentPPO, TQC, CrossQ or ARS.
        statistics: the file from `VecNormalize.save`, also a pickle, if it was trained under one.
        frames: the `n_stack` of its `VecFrameStack`, if it had one.
        action: "preprocessed" or "matrix"; or for a model of release 0.5 or earlier, "margin",
            "shape", "probe" or "pay". By default, whichever fits.
        max_payment: that of the game it was trained on, to have any other refused. A model of the
            game's own actions needs it, if it was saved with release 0.5 or earlier.
        loop: whether to play one episode at a time, and not in batches.
    """
    path = Path(path)
    check_choice("action", action or "matrix", ACTIONS | KINDS)
    algorithm, retired = _classes_of(path)
    try:
        library = import_module("sb3_contrib" if algorithm in _CONTRIB else "stable_baselines3")
    except ModuleNotFoundError:
        needed = "sb3-contrib" if algorithm in _CONTRIB else "stable-baselines3"
        extra = "recurrent" if algorithm in _CONTRIB else "train"
        raise ModuleNotFoundError(
            f'{path} is a {algorithm}, which needs {needed}: pip install ".[{extra}]"'
        ) from None
    warnings.warn(
        f"{path} and any statistics are pickles, which can run code; load only files you trust",
        stacklevel=2,
    )
    if retired:
        from ..retired.networks import Actor  # Loads torch.

        model: Any = Actor(path)
    else:
        # Scoring needs no replay buffer, and a seed would reset the process's random generators.
        unused = {"buffer_size": 1, "seed": None}
        model = getattr(library, algorithm).load(path, device="cpu", custom_objects=unused)
    saved = ModelPolicy(
        model, statistics=statistics, frames=frames, max_payment=max_payment, loop=loop
    )
    saved._name, saved._source = "Saved", str(path)
    folder = path.parent
    if hasattr(model, "running_statistics") and all(
        (folder / name).is_file() for name in (SETTINGS, POLICY)
    ):
        run = Run.load(folder)
        if run.env == MIXTURE:  # Its spaces are padded to the largest of several games.
            return trained(run, Network(np.zeros(1), np.ones(1), model.layers(), {}), str(path))
        saved._told, saved._aids, action = run.told, run.aids, action or run.action
        saved._needs |= needs_of(load_policy(folder / POLICY))
        if run.action == "preprocessed":  # A run has the default options.
            Preprocessing().record_in(model.action_space)
    saved._infer = partial(_inferred, model, action, frames)
    return saved


def _inferred(model: Any, action: str | None, frames: int, rules: Rules) -> Transforms:
    """Our wrappers that give the lengths of the model's actions and observations."""
    bounds = model.observation_space.low[::frames], model.observation_space.high[::frames]
    options = Preprocessing.recorded_in(model.action_space) or Preprocessing.shown_by(
        rules, *bounds
    )
    if options is None:
        raise IncompatibleError(
            "it was saved before models carried the options of Preprocess, and without fines its "
            "spaces do not show full_range; pass evaluate the wrapped environment"
        )
    if Preprocessing.recorded_in(model.action_space) and action in (None, "preprocessed"):
        shown = Chain(rules, options.transforms).spaces["observation"].shape[0]
        if frames * shown == model.observation_space.shape[-1]:
            return options.transforms
    chains = ACTIONS | KINDS | {"preprocessed": options.transforms}
    kinds = {
        name: chain
        for name, chain in chains.items()
        if action in (None, name)
        and Chain(rules, chain).spaces["action"].shape == model.action_space.shape
    }
    if not kinds:  # The check of spaces will say why.
        return chains[action or "matrix"]
    last = LastAction("LastAction", model.action_space.shape[-1])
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


def _classes_of(path: Path) -> tuple[str, bool]:
    """The algorithm, and whether its policy's class was one of ours. It unpickles nothing."""
    if not path.is_file():
        raise FileNotFoundError(f"there is no saved model {path}")
    try:
        with zipfile.ZipFile(path) as archive:
            data, weights = json.loads(archive.read("data")), archive.read("policy.pth")
        saved = set(data) | ({"lstm_actor"} if b"lstm_actor" in weights else set())
    except (zipfile.BadZipFile, KeyError, TypeError, ValueError):
        raise ValueError(
            f"{path} is damaged, or is not a file from an SB3 model's save()"
        ) from None
    for name, attributes in _ALGORITHMS.items():
        if attributes <= saved:
            return name, data["policy_class"].get("__module__", "").startswith("dram_gym.")
    raise ValueError(
        f"{path} is not a model that load_saved knows; load it in a "
        "module of your own and name it as module:attribute"
    )
