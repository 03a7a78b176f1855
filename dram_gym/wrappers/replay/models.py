"""What a stable-baselines3 model reveals of its training.

A live model holds its environment. A saved one holds only its spaces, its last observation as it
saw it (`_last_obs`), and a raw one (`_last_original_obs`), which on-policy algorithms keep only
under `VecNormalize` and off-policy ones always. Both are private, and `save` can leave
them out. So they count as evidence where they are found, and their absence proves nothing.
"""

import copy
import math
import pickle
import warnings
from dataclasses import fields
from os import PathLike
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from dram_gym.game.rules import Rules
from dram_gym.wrappers.preprocess import Preprocessing
from dram_gym.wrappers.replay.chain import Chain, IncompatibleError, Normalize, Stack, names
from dram_gym.wrappers.replay.reading import Wrapped, is_sb3, read
from dram_gym.wrappers.transforms import Transforms, binding_of

# A `dram-gym train` checkpoint carries its statistics, but not these two settings of theirs.
RUN_NORMALIZATION: dict[str, Any] = {"epsilon": 1e-4, "clip_obs": 10.0}
_PASS_THEM = (
    "pass the VecNormalize, or the file that its save() wrote, as ModelPolicy(model, "
    "statistics=...), or on the command line as "
    "'model.zip(statistics=vecnormalize.pkl)'; if its observations were raw, pass "
    "statistics=False (on the command line, statistics=false)"
)


def is_model(value: Any) -> bool:
    """Whether this is an SB3 algorithm, or the network of one."""
    return is_sb3(value, "BaseAlgorithm") or is_sb3(value, "BasePolicy")


def is_live(model: Any) -> bool:
    """Whether this is an SB3 algorithm that holds its environment."""
    return getattr(model, "env", None) is not None and is_sb3(model, "BaseAlgorithm")


def detach(model: Any) -> tuple[Any, Wrapped | None]:
    """The model without its environment, so that it can be pickled, and what that showed."""
    if not is_live(model):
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
    return light, found


def statistics_of(statistics: Any) -> Transforms | None:
    """The transform of a `VecNormalize` or of its pickle; none for False, and None for None."""
    if statistics is None or statistics is False:
        return None if statistics is None else ()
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
    return Normalize.of(statistics)


def carried_statistics(model: Any) -> Transforms:
    """The transform that a `dram-gym train` checkpoint carries, if any; none for other models."""
    moments = getattr(model, "running_statistics", [None])[0] if is_model(model) else None
    return Normalize.of(SimpleNamespace(norm_obs=moments, obs_rms=moments, **RUN_NORMALIZATION))


def check_spaces(model: Any, chain: Chain) -> None:
    """Refuse a model whose spaces are not the chain's: in shape, or for SB3's also in bounds."""
    way_out = (
        "it was trained on another size of game, or through other wrappers: pass evaluate an "
        "environment with the wrappers that it was trained on, or name ours to ModelPolicy"
    )
    spaces = getattr(model, "action_space", None), chain.spaces["action"]
    trained, given = map(Preprocessing.recorded_in, spaces)
    if trained and given and trained != given:
        raise IncompatibleError(f"the model was trained with {trained}, not with {given}")
    for side in ("action", "observation"):
        expected = chain.spaces[side]
        found = getattr(model, f"{side}_space", None)
        if (shape := getattr(found, "shape", expected.shape)) != expected.shape:
            if side == "observation" and shape and expected.shape:
                way_out = cause_of_length(shape[-1], expected.shape[-1]) or way_out
            raise IncompatibleError(
                f"the model's {side}s have shape {shape}, but this environment's have "
                f"{expected.shape}; {way_out}"
            )
        if is_model(model) and not all(
            np.array_equal(getattr(found, end, ()), getattr(expected, end, ()))
            for end in ("low", "high")
        ):
            raise IncompatibleError(
                f"the model's {side}s are in {_brief(found)}, but with {names(chain.transforms)} "
                f"this environment's are in {_brief(expected)}; unless a rule such as fines or "
                f"cost has moved those bounds, {way_out}"
            )


def _brief(space: Any) -> str:
    with np.printoptions(threshold=6, edgeitems=2):
        return f"a box from {space.low} to {space.high}" if hasattr(space, "low") else str(space)


def cause_of_length(seen: int, shown: int) -> str | None:
    """What would make a model see `seen` numbers where it is `shown` fewer, if we can tell."""
    if seen > shown and seen % shown == 0:
        return f"if it was trained under VecFrameStack, pass frames={seen // shown}"
    if seen == shown + 1:
        return (
            "if a wrapper such as TimeFeatureWrapper or TimeAwareObservation added that one "
            "number, pass evaluate an environment with that wrapper"
        )
    return None


def check_rules(trained: tuple[Rules, ...], rules: Rules, transforms: Transforms) -> None:
    """Refuse rules that change what the model's numbers mean, and warn of any others."""
    binding, differing = binding_of(transforms), {}
    for name in (*binding, *(field.name for field in fields(Rules))) if trained else ():
        ours, theirs = getattr(rules, name), [getattr(each, name) for each in trained]
        if ours not in theirs:
            plain = np.isscalar(ours) and np.isscalar(theirs[0])
            differing[name] = f"{name} = {theirs[0]:g}, not {ours:g}" if plain else f"other {name}"
    if conflicts := [differing[name] for name in binding if name in differing]:
        raise IncompatibleError(
            f"the model was trained with {'; '.join(conflicts)}, so its actions would mean "
            "something else here; score it with the settings that it was trained with"
        )
    if differing:
        message = f"the model was trained for other rules: {'; '.join(differing.values())}"
        warnings.warn(message, stacklevel=2)


def check_normalization(model: Any, transforms: Transforms, has_env: bool) -> None:
    """Refuse to play a model with statistics that it never had, or without those that it had.

    Where the model does not show which, it is played as given, with a warning if that is raw.
    """
    normalized = [each for each in transforms if isinstance(each, Normalize)]
    if any(each.fresh for each in normalized) and getattr(model, "num_timesteps", None) != 0:
        raise IncompatibleError(
            "this VecNormalize has seen no observation, so it is not the one that the model was "
            "trained under; restore that one with VecNormalize.load"
        )
    space: Any = getattr(model, "observation_space", None)
    if not (is_model(model) or hasattr(model, "_last_obs")) or not hasattr(space, "low"):
        return
    seen: Any = getattr(model, "_last_obs", None)
    raw = getattr(model, "_last_original_obs", None)
    # A stack lays its frames end to end, the older ones padded, but repeats each bound in place.
    frames = math.prod(each.frames for each in transforms if isinstance(each, Stack))
    low, high = space.low[..., ::frames], space.high[..., ::frames]
    newest = None if seen is None else seen[..., -low.shape[-1] :]
    # Standardising makes some entries negative that never are in a raw observation.
    outside = newest is not None and bool(np.any((newest < low) | (newest > high)))
    looks_raw = seen is not None and not outside
    if looks_raw and raw is not None:  # Standardised ones can be inside, but are never exactly 1.
        looks_raw = np.array_equal(seen, raw) or bool(np.any(newest == 1))
    if normalized:
        if looks_raw and raw is None:
            raise IncompatibleError(
                "the model was trained without VecNormalize; pass no statistics"
            )
        return
    off_policy = is_sb3(model, "OffPolicyAlgorithm")
    if raw is not None and not looks_raw and (seen is not None or not off_policy):
        raise IncompatibleError(
            f"the model was trained under VecNormalize, and needs its statistics: {_PASS_THEM}"
        )
    # Loading a model with an environment discards `_last_obs`; that environment speaks for it.
    if not (looks_raw or (has_env and raw is None) or getattr(model, "num_timesteps", None) == 0):
        warnings.warn(
            f"the model does not show whether it was normalised; if so, {_PASS_THEM}", stacklevel=2
        )
