"""Everything that `evaluate` accepts as a principal, behind one interface."""

import copy
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from dram_gym.envs.vector import DRAMVectorEnv
from dram_gym.evaluation.naming import training_game_name
from dram_gym.game.mechanism import Mechanism
from dram_gym.game.rules import Rules
from dram_gym.principal import Principal
from dram_gym.support.arrays import Floats
from dram_gym.wrappers.layers import (
    Clip,
    Layers,
    MisfitError,
    SmallAction,
    View,
    names,
    on_side,
    spaces_of,
)
from dram_gym.wrappers.models import is_model
from dram_gym.wrappers.policy import ModelPolicy, training_settings
from dram_gym.wrappers.translation import Translated, check_spaces

_REVEALED = "the true law"


@dataclass(frozen=True)
class _Portable:
    principal: Any
    layers: Layers
    name: str


def portable(principal: Any, layers: Layers = ()) -> Any:
    """The principal in a form that survives pickling, with the layers to play through."""
    if isinstance(principal, _Portable):
        return principal
    if (model := _model_of(principal)) is not None:
        return _Portable(copy.copy(ModelPolicy(model)), layers, type(model).__name__)
    if isinstance(principal, ModelPolicy):
        principal = copy.copy(principal)  # Copying reads its model's environment, and lets it go.
    return _Portable(principal, layers, name_of(principal)) if layers else principal


def build(principal: Any, env: DRAMVectorEnv) -> Any:
    """An object with a batched `predict` that plays `env`."""
    if isinstance(principal, str):
        raise TypeError(
            f"pass a principal itself, such as baselines.DRAM, not its name {principal!r}"
        )
    principal, layers = portable(principal), ()
    if isinstance(principal, _Portable):
        principal, layers = principal.principal, principal.layers
    if isinstance(principal, ModelPolicy) and layers:
        return principal.bound_to(env, layers)
    is_class = inspect.isclass(_unwrapped(principal))
    if is_class or hasattr(principal, "bound_to"):
        _check_needless(principal, layers)
        principal, layers = principal(env) if is_class else principal.bound_to(env), ()
    if hasattr(principal, "predict"):
        if layers:
            return ModelPolicy(principal).bound_to(env, layers)
        check_spaces(principal, env.rules, ())
        return principal
    if callable(principal):
        return Translated(_Function(principal, env.rules, layers), env.rules, layers)
    raise TypeError(
        "a principal is a Principal class or object, a model with predict(), or a function of "
        f"the observation, not {principal!r}"
    )


def told_of(player: Any, revealed: bool) -> str | None:
    """What a player says that it knows, and the hidden law if it was `revealed` unannounced."""
    declared = getattr(player, "told", None)
    if isinstance(player, ModelPolicy) and (settings := training_settings(player)):
        games = dict.fromkeys(training_game_name(*each) for each in settings)
        declared = f"trained on {' and '.join(games)}"
    # Setting `told` is how a Principal announces that it will use `reveal`.
    announced = isinstance(player, Principal) and not str(declared).startswith(("nothing", "train"))
    if not revealed or (declared and (announced or "the true " in declared)):
        return declared
    return _REVEALED if declared in (None, "", "nothing") else f"{declared}; {_REVEALED}"


def name_of(principal: Any) -> str:
    """What to call a principal in results."""
    if isinstance(principal, _Portable):
        return principal.name
    inner = _unwrapped(principal)
    return getattr(inner, "__name__", type(inner).__name__)


def arguments_of(principal: Any) -> dict[str, Any]:
    """The keywords that a `Principal` was built with, or that a `functools.partial` fixes."""
    if isinstance(principal, _Portable):
        wrappers = {"wrappers": names(principal.layers)} if principal.layers else {}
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


def _check_needless(principal: Any, layers: Layers) -> None:
    """A principal that is built for the game speaks its terms, which others would garble."""
    garbling = [each for each in layers if not isinstance(each, View | SmallAction | Clip)]
    if garbling:
        raise MisfitError(
            f"{name_of(principal)} uses the game's own observations and actions, which "
            f"{names(garbling)} would change; pass the id, or env.unwrapped"
        )


@dataclass(frozen=True)
class _Function:
    """A function from one observation to an action or a mechanism."""

    function: Callable[[Floats], Any]
    rules: Rules
    layers: Layers

    def predict(self, observations: Floats, **_: Any) -> tuple[Floats | Mechanism, None]:
        shape = spaces_of(self.rules, self.layers, "action")[-1].shape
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
        if not (mechanisms and (acting := on_side(self.layers, "action"))):
            return np.stack(actions), None
        if mechanisms < len(actions):
            raise ValueError(
                f"under {names(acting)}, {name_of(self.function)} must return Mechanisms only, or "
                "actions only"
            )
        # A mechanism is in the game's own terms, so no action layer may touch it.
        return self.rules.decode_action(np.stack(actions)), None
