"""What a stable-baselines3 model reveals of its training.

A live model holds its environment. A saved one holds only its spaces, its last observation as it
saw it (`_last_obs`), and a raw one (`_last_original_obs`), which on-policy algorithms keep only
under `VecNormalize` and off-policy ones always. Both are private, and `save` can leave
them out. So they count as evidence where they are found, and their absence proves nothing.
"""

import copy
import pickle
import warnings
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from dram_gym.evaluation.replay.chain import IncompatibleError, Normalize, Transforms
from dram_gym.evaluation.replay.reading import is_sb3, normalization, read
from dram_gym.evaluation.replay.unknown import Unknown
from dram_gym.game.rules import Rules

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
    """A live model's environment: its transforms, and its games' rules and settings."""

    transforms: Transforms
    rules: tuple[Rules, ...]
    settings: list[tuple[str, dict[str, Any]]]
    unknown: tuple[Unknown, ...]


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
        raise IncompatibleError(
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
    return light, Training(found.transforms, found.rules, found.settings(), found.unknown)


def statistics_transforms(statistics: Any) -> Transforms:
    """The transform of a `VecNormalize`, or of the pickle that its `save` wrote."""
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


def carried_statistics(model: Any) -> Transforms:
    """The transform that a `dram-gym train` checkpoint carries, if any; none for other models."""
    moments = getattr(model, "running_statistics", [None])[0] if is_model(model) else None
    if moments is None:
        return ()
    return (Normalize.of(moments, _RUN_EPSILON, _RUN_CLIP),)


def check_normalization(model: Any, normalized: bool, has_env: bool) -> None:
    """Refuse to play a model with statistics that it never had, or without those that it had.

    Where the model does not show which, it is played as given, with a warning if that is raw.
    """
    if not is_model(model):
        return
    seen, raw = getattr(model, "_last_obs", None), getattr(model, "_last_original_obs", None)
    space = model.observation_space
    # Standardising makes some entries negative that never are in a raw observation.
    outside = seen is not None and bool(np.any((seen < space.low) | (seen > space.high)))
    looks_raw = seen is not None and not outside
    if normalized:
        if looks_raw and raw is None:
            raise IncompatibleError(
                "the model was trained without VecNormalize; pass no statistics"
            )
        return
    if raw is not None and not looks_raw and (outside or not is_sb3(model, "OffPolicyAlgorithm")):
        raise IncompatibleError(
            f"the model was trained under VecNormalize, and needs its statistics: {_PASS_THEM}"
        )
    # Loading a model with an environment discards `_last_obs`; that environment speaks for it.
    if not (looks_raw or (has_env and raw is None) or getattr(model, "num_timesteps", None) == 0):
        warnings.warn(
            f"the model does not show whether it was normalised; if so, {_PASS_THEM}", stacklevel=2
        )
