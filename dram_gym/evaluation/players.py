"""Everything that `evaluate` accepts as a principal, behind one interface."""

import copy
import inspect
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from dram_gym.envs.vector import DRAMVectorEnv
from dram_gym.evaluation.naming import training_game_name
from dram_gym.evaluation.replay.chain import (
    Clip,
    IncompatibleError,
    Transforms,
    names,
    on_side,
    spaces_of,
)
from dram_gym.evaluation.replay.models import is_model
from dram_gym.evaluation.replay.policy import ModelPolicy, training_settings, unknown_in_training
from dram_gym.evaluation.replay.translation import Translated, check_spaces
from dram_gym.evaluation.replay.unknown import Unknown
from dram_gym.game.mechanism import Mechanism
from dram_gym.game.rules import Rules
from dram_gym.support.arrays import Floats
from dram_gym.wrappers.transforms import SmallAction, View, WithLastAction


@dataclass(frozen=True)
class _Portable:
    principal: Any
    transforms: Transforms
    name: str
    unknown: tuple[Unknown, ...]


def portable(principal: Any, transforms: Transforms = (), unknown: tuple[Unknown, ...] = ()) -> Any:
    """The principal in a form that survives pickling, with the transforms to play through."""
    if isinstance(principal, _Portable):
        return principal
    if (model := _model_of(principal)) is not None:
        return _Portable(copy.copy(ModelPolicy(model)), transforms, type(model).__name__, unknown)
    if isinstance(principal, ModelPolicy):
        principal = copy.copy(principal)  # Copying reads its model's environment, and lets it go.
    return (
        _Portable(principal, transforms, name_of(principal), unknown)
        if transforms or unknown
        else principal
    )


def build(principal: Any, env: DRAMVectorEnv) -> Any:
    """An object with a batched `predict` that plays `env`."""
    if isinstance(principal, str):
        raise TypeError(
            f"pass a principal itself, such as baselines.DRAM, not its name {principal!r}"
        )
    principal, transforms = portable(principal), ()
    if isinstance(principal, _Portable):
        principal, transforms = principal.principal, principal.transforms
    if isinstance(principal, ModelPolicy) and transforms:
        return principal.bound_to(env, transforms)
    is_class = inspect.isclass(_unwrapped(principal))
    if is_class or hasattr(principal, "bound_to"):
        _check_needless(principal, transforms)
        principal, transforms = principal(env) if is_class else principal.bound_to(env), ()
    if hasattr(principal, "predict"):
        if transforms:
            return ModelPolicy(principal).bound_to(env, transforms)
        check_spaces(principal, env.rules, ())
        return principal
    if callable(principal):
        return Translated(_Function(principal, env.rules, transforms), env.rules, transforms)
    raise TypeError(
        "a principal is a Principal class or object, a model with predict(), or a function of "
        f"the observation, not {principal!r}"
    )


def told_of(player: Any, seen: Iterable[str]) -> str | None:
    """What a player says that it knows, and all else that it was `seen` to be told."""
    declared = getattr(player, "told", None)
    if isinstance(player, ModelPolicy) and (settings := training_settings(player)):
        games = dict.fromkeys(training_game_name(*each) for each in settings)
        declared = f"trained on {' and '.join(games)}"
    claims = [] if declared in (None, "") else [declared]
    for each in (claim for told in seen for claim in told.split("; ")):
        if each != "nothing" and not any(each in claim for claim in claims):
            claims = [*(claim for claim in claims if claim != "nothing"), each]
    return "; ".join(claims) or None


def unknown_wrappers(principal: Any) -> tuple[Unknown, ...]:
    """The wrappers that a `portable` principal came with, which only real play can judge."""
    if isinstance(principal, _Portable):
        return (*principal.unknown, *unknown_wrappers(principal.principal))
    return unknown_in_training(principal) if isinstance(principal, ModelPolicy) else ()


def name_of(principal: Any) -> str:
    """What to call a principal in results."""
    if isinstance(principal, _Portable):
        return principal.name
    inner = _unwrapped(principal)
    return getattr(inner, "__name__", type(inner).__name__)


def arguments_of(principal: Any) -> dict[str, Any]:
    """The keywords that a `Principal` was built with, or that a `functools.partial` fixes."""
    if isinstance(principal, _Portable):
        wrappers = {"wrappers": names(principal.transforms)} if principal.transforms else {}
        return arguments_of(principal.principal) | wrappers
    if isinstance(principal, partial):
        return principal.keywords
    return getattr(principal, "_arguments", {})


def _unwrapped(principal: Any) -> Any:
    return principal.func if isinstance(principal, partial) else principal


def _model_of(principal: Any) -> Any:
    """The SB3 model that this is, or whose `predict` this is; None for anything else."""
    inner = _unwrapped(principal)
    if inspect.ismethod(inner) and inner.__name__ == "predict" and is_model(inner.__self__):
        if isinstance(principal, partial) and principal.keywords != {"deterministic": True}:
            raise ValueError("a model is scored with deterministic=True; pass the model itself")
        return inner.__self__
    return principal if is_model(principal) else None


def _check_needless(principal: Any, transforms: Transforms) -> None:
    """A principal that is built for the game speaks its terms, which others would garble."""
    garbling = [
        each
        for each in transforms
        if not isinstance(each, View | SmallAction | WithLastAction | Clip)
    ]
    if garbling:
        raise IncompatibleError(
            f"{name_of(principal)} uses the game's own observations and actions, which "
            f"{names(garbling)} would change; pass the id, or env.unwrapped"
        )


@dataclass(frozen=True)
class _Function:
    """A function from one observation to an action or a mechanism."""

    function: Callable[[Floats], Any]
    rules: Rules
    transforms: Transforms

    def predict(self, observations: Floats, **_: Any) -> tuple[Floats | Mechanism, None]:
        shape = spaces_of(self.rules, self.transforms, "action")[-1].shape
        actions, mechanisms = [], 0
        for observation in observations:
            action = answer = self.function(observation)
            if isinstance(answer, Mechanism):
                action, mechanisms = self.rules.encode(answer), mechanisms + 1
            if np.shape(action) != (shape if action is answer else (self.rules.action_size,)):
                raise ValueError(
                    f"{name_of(self.function)} must return a Mechanism or an action of length "
                    f"{shape[0]}, not {answer!r}"
                )
            actions.append(np.array(action))
        if not (mechanisms and (acting := on_side(self.transforms, "action"))):
            return np.stack(actions), None
        if mechanisms < len(actions):
            raise ValueError(
                f"under {names(acting)}, {name_of(self.function)} must return Mechanisms only, or "
                "actions only"
            )
        # A mechanism is in the game's own terms, so no action transform may touch it.
        return self.rules.decode_action(np.stack(actions)), None
