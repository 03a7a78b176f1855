"""What a stable-baselines3 model reveals of its training.

A live model holds its environment. A saved one holds only its spaces, its last observation as it
saw it (`_last_obs`), and a raw one (`_last_original_obs`), which on-policy algorithms keep only
under `VecNormalize` and off-policy ones always.
"""

import copy
import pickle
import warnings
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from dram_gym.game.rules import Rules
from dram_gym.wrappers.layers import Layers, MisfitError, Normalize
from dram_gym.wrappers.reading import is_sb3, normalization, read

# A `dram-gym train` checkpoint carries its statistics, but not these two settings of theirs.
_RUN_EPSILON, _RUN_CLIP = 1e-4, 10.0
_PASS_THEM = (
    "pass the VecNormalize, or the file that its save() wrote, as ModelPolicy(model, "
    "statistics=...) or MarginPolicy(model, statistics=...), or on the command line as "
    "'model.zip(statistics=vecnormalize.pkl)'; if its observations were raw, pass "
    "statistics=False (on the command line, statistics=false)"
)


@dataclass(frozen=True)
class Training:
    """The environment that a live model holds: its layers, and its games' rules and settings."""

    layers: Layers
    rules: tuple[Rules, ...]
    settings: list[tuple[str, dict[str, Any]]]


def is_model(value: Any) -> bool:
    """Whether this is an SB3 algorithm, or the network of one."""
    return is_sb3(value, "BaseAlgorithm") or is_sb3(value, "BasePolicy")


def detach(model: Any) -> tuple[Any, Training | None]:
    """The model without its environment, so that it can be pickled, and what that showed."""
    if not is_sb3(model, "BaseAlgorithm") or model.env is None:
        return model, None
    try:
        found = read(model.env)
    except TypeError:
        raise MisfitError(
            "the model's environment is not a dram-gym one inside Gymnasium or SB3 wrappers, so "
            "what it did to observations and actions is unknown; pass a function that calls the "
            "model, from the game's own observation to the game's own action"
        ) from None
    light = copy.copy(model)
    if (wrapper := model.get_vec_normalize_env()) is not None and not wrapper.norm_obs:
        light._last_original_obs = None  # This trace is of a VecNormalize of rewards only.
    for name in ("env", "_vec_normalize_env", "replay_buffer", "rollout_buffer", "_logger"):
        if name in vars(light):
            setattr(light, name, None)
    return light, Training(found.layers, found.rules, found.settings())


def statistics_layers(statistics: Any) -> Layers:
    """The layer of a `VecNormalize`, or of the pickle that its `save` wrote."""
    if isinstance(statistics, str | PathLike):
        path = Path(statistics)
        if not path.is_file():
            raise FileNotFoundError(f"there is no statistics file {path}")
        try:
            statistics = pickle.loads(path.read_bytes())
        except Exception as error:  # Unpickling can raise anything.
            raise ValueError(f"{path} is not a file from VecNormalize.save ({error})") from None
    if not is_sb3(statistics, "VecNormalize"):
        raise TypeError(
            "statistics must be a VecNormalize or the file that its save() wrote, not a "
            f"{type(statistics).__name__}"
        )
    return normalization(statistics)


def carried_statistics(model: Any) -> Layers:
    """The layer that a `dram-gym train` checkpoint carries, if any; none for other models."""
    moments = getattr(model, "running_statistics", [None])[0] if is_model(model) else None
    if moments is None:
        return ()
    return (Normalize.of(moments, _RUN_EPSILON, _RUN_CLIP),)


def check_normalization(model: Any, normalized: bool) -> None:
    """Refuse to play a model with statistics that it never had, or without those that it had."""
    if not is_sb3(model, "BaseAlgorithm"):
        if is_model(model) and not normalized:
            warnings.warn(
                f"a model's network does not show whether it was normalised; if so, {_PASS_THEM}",
                stacklevel=2,
            )
        return
    seen, raw, space = model._last_obs, model._last_original_obs, model.observation_space
    if normalized:
        if model.num_timesteps and raw is None:
            raise MisfitError("the model was trained without VecNormalize; pass no statistics")
    elif seen is not None:
        # Standardising makes some entries negative that never are in a raw observation.
        if raw is not None and np.any((seen < space.low) | (seen > space.high)):
            raise MisfitError(
                f"the model was trained under VecNormalize, and needs its statistics: {_PASS_THEM}"
            )
    elif raw is not None:  # Loading a model with an environment discards `_last_obs`.
        if not is_sb3(model, "OffPolicyAlgorithm"):
            raise MisfitError(f"the model was trained under VecNormalize: {_PASS_THEM}")
        warnings.warn(
            "an off-policy model that was loaded with an environment does not show whether it was "
            f"normalised; if so, {_PASS_THEM}",
            stacklevel=2,
        )
