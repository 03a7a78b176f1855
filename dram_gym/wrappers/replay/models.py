"""What a stable-baselines3 model reveals of its training.

A live model holds its environment. A saved one holds only its spaces, its last observation as it
saw it (`_last_obs`), and a raw one (`_last_original_obs`), which on-policy algorithms keep only
under `VecNormalize` and off-policy ones always. Both are private, and `save` can leave
them out. So they count as evidence where they are found, and their absence proves nothing.
"""

import copy
import inspect
import math
import pickle
import warnings
from dataclasses import fields
from functools import partial
from os import PathLike
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from dram_gym.envs.base import SCALE
from dram_gym.game.rules import Rules
from dram_gym.support.origins import SB3, inherits
from dram_gym.wrappers.preprocess import Preprocessing
from dram_gym.wrappers.replay.chain import Chain, IncompatibleError, Normalize, Stack, names
from dram_gym.wrappers.replay.reading import Wrapped, read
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
    return inherits(value, SB3, "BaseAlgorithm") or inherits(value, SB3, "BasePolicy")


def is_live(model: Any) -> bool:
    """Whether this is an SB3 algorithm that holds its environment."""
    return getattr(model, "env", None) is not None and inherits(model, SB3, "BaseAlgorithm")


def owner_of(policy: Any) -> Any:
    """The model whose `predict` this is; any other policy as it is."""
    method = policy.func if isinstance(policy, partial) else policy
    if not (
        inspect.ismethod(method) and method.__name__ == "predict" and is_model(method.__self__)
    ):
        return policy
    if isinstance(policy, partial) and policy.keywords != {"deterministic": True}:
        raise ValueError("a model is scored with deterministic=True; pass the model itself")
    return method.__self__


def training_of(model: Any) -> Wrapped | None:
    """What a live model's environment shows."""
    try:
        return read(model.env) if is_live(model) else None
    except TypeError:
        raise IncompatibleError(
            "the model's environment is not a dram-gym one inside Gymnasium or SB3 wrappers, so "
            "what it did to observations and actions is unknown; pass a function that calls the "
            "model, from the game's own observation to the game's own action"
        ) from None


def without_env(model: Any) -> Any:
    """What to send to a worker: a live model without its environment and its buffers."""
    if not is_live(model):
        return model
    light = copy.copy(model)
    for name in {"env", "_vec_normalize_env", "replay_buffer", "rollout_buffer", "_logger"}:
        if name in vars(light):
            setattr(light, name, None)
    if (wrapper := model.get_vec_normalize_env()) is not None and not wrapper.norm_obs:
        light._last_original_obs = None  # This trace is of a VecNormalize of rewards only.
    return light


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
    if not inherits(statistics, SB3, "VecNormalize"):
        raise TypeError(
            "statistics must be a VecNormalize or the file that its save() wrote, not a "
            f"{type(statistics).__name__}"
        )
    return Normalize.of(statistics)


def carried_statistics(model: Any) -> Transforms:
    """The transform that a `dram-gym train` checkpoint carries, if any; none for other models."""
    moments = getattr(model, "running_statistics", [None])[0] if is_model(model) else None
    return Normalize.of(SimpleNamespace(obs_rms=moments, **RUN_NORMALIZATION)) if moments else ()


def check_spaces(model: Any, chain: Chain) -> None:
    """Refuse a model whose spaces are not the chain's: in shape, or for SB3's also in bounds."""
    way_out = (
        "it was trained on another size of game, or through other wrappers: pass evaluate an "
        "environment with the wrappers that it was trained on, or name ours to ModelPolicy"
    )
    spaces: Any = getattr(model, "action_space", None), chain.spaces["action"]
    trained, given = map(Preprocessing.recorded_in, spaces)
    if trained and given and trained != given:
        raise IncompatibleError(f"the model was trained with {trained}, not with {given}")
    scales = {getattr(each, SCALE, None) for each in spaces} - {None}
    if len(scales) > 1 and spaces[0].shape == spaces[1].shape:
        raise IncompatibleError(
            "the model was trained with another max_payment or other fines, so its actions would "
            "mean something else here; score it with the settings that it was trained with"
        )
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


def check_scale_is_known(
    model: Any, training: Wrapped, needs: dict[str, float], transforms: Transforms
) -> None:
    """Refuse a model of the game's own actions, if nothing says what they paid in training."""
    known = training.rules or "max_payment" in needs or "max_payment" not in binding_of(transforms)
    if is_model(model) and not (known or hasattr(model.action_space, SCALE)):
        raise IncompatibleError(
            "the model does not show the max_payment that it was trained with, which scales all "
            "its actions; give it as ModelPolicy(model, max_payment=10) or to load_saved, or on "
            "the command line as 'model.zip(max_payment=10)'"
        )


def check_rules(
    training: Wrapped, needs: dict[str, float], rules: Rules, transforms: Transforms
) -> None:
    """Refuse rules that change what a model's numbers mean, and warn of any others."""
    for name, wanted in needs.items():
        if wanted != (found := getattr(rules, name)):
            raise IncompatibleError(f"it was trained with {name} = {wanted}, not {found}")
    binding, differing = binding_of(transforms), {}
    for name in (*binding, *(field.name for field in fields(Rules))) if training.rules else ():
        ours, theirs = getattr(rules, name), [getattr(each, name) for each in training.rules]
        if ours not in theirs:
            plain = np.isscalar(ours) and np.isscalar(theirs[0])
            differing[name] = f"{name} = {theirs[0]:g}, not {ours:g}" if plain else f"other {name}"
    if conflicts := [differing[name] for name in binding if name in differing]:
        raise IncompatibleError(
            f"the model was trained with {'; '.join(conflicts)}, so its actions would mean "
            "something else here; score it with the settings that it was trained with"
        )
    differing.pop("fact_check_scale", None)  # It reflects the agents, and no model sees it.
    if differing:
        message = f"the model was trained for other rules: {'; '.join(differing.values())}"
        warnings.warn(message, stacklevel=2)


def check_normalization(model: Any, transforms: Transforms, training: Wrapped) -> None:
    """Refuse to play a model with statistics that it never had, or without those that it had."""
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
    raw = getattr(without_env(model), "_last_original_obs", None)
    # A stack lays its frames end to end, the older ones padded, but repeats each bound in place.
    frames = math.prod(
        each.frames for each in transforms if isinstance(each, Stack) and not each.in_rows
    )
    low, high = space.low[..., ::frames], space.high[..., ::frames]
    newest = None if seen is None else seen[..., -low.shape[-1] :]
    # Standardising makes some entries negative that never are in a raw observation.
    outside = newest is not None and bool(np.any((newest < low) | (newest > high)))
    looks_raw = seen is not None and not outside
    if looks_raw and raw is not None:  # Standardised ones can be inside, but are never exactly 1.
        looks_raw = np.array_equal(seen, raw) or bool(np.any(newest == 1))
    if normalized:
        if looks_raw and raw is None and normalized[0].name == "VecNormalize":
            raise IncompatibleError(
                "the model was trained without VecNormalize; pass no statistics"
            )
        return
    off_policy = inherits(model, SB3, "OffPolicyAlgorithm")
    if raw is not None and not looks_raw and (seen is not None or not off_policy):
        raise IncompatibleError(
            f"the model was trained under VecNormalize, and needs its statistics: {_PASS_THEM}"
        )
    # Loading a model with an environment discards `_last_obs`; that environment speaks for it.
    spoken_for = training.rules and (raw is None or seen is not None)
    if not (looks_raw or spoken_for or getattr(model, "num_timesteps", None) == 0):
        raise IncompatibleError(f"the model does not show whether it was normalised: {_PASS_THEM}")
