"""Everything that `evaluate` accepts as a principal, behind one interface."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from dram_gym.envs.vector import DRAMVectorEnv
from dram_gym.game.arrays import Floats
from dram_gym.game.mechanism import Mechanism
from dram_gym.game.rules import Rules


def build(principal: Any, env: DRAMVectorEnv) -> Any:
    """An object with a batched `predict` that plays `env`."""
    if isinstance(principal, str):
        raise TypeError(
            f"pass a principal itself, such as baselines.DRAM, not its name {principal!r}"
        )
    if inspect.isclass(_unwrapped(principal)):
        principal = principal(env)
    elif hasattr(principal, "bound_to"):
        principal = principal.bound_to(env)
    if hasattr(principal, "predict"):
        _check_spaces(principal, env)
        return principal
    if callable(principal):
        return _Function(principal, env.rules)
    raise TypeError(
        "a principal is a Principal class or object, a model with predict(), or a function of "
        f"the observation, not {principal!r}"
    )


def name_of(principal: Any) -> str:
    """What to call a principal in results."""
    inner = _unwrapped(principal)
    return getattr(inner, "__name__", type(inner).__name__)


def arguments_of(principal: Any) -> dict[str, Any]:
    """The keywords that a `Principal` was built with, or that a `functools.partial` fixes."""
    if isinstance(principal, partial):
        return principal.keywords
    return getattr(principal, "_arguments", {})


def _unwrapped(principal: Any) -> Any:
    return principal.func if isinstance(principal, partial) else principal


def _check_spaces(model: Any, env: DRAMVectorEnv) -> None:
    for kind in ("observation", "action"):
        expected = getattr(env, f"single_{kind}_space").shape
        found = getattr(getattr(model, f"{kind}_space", None), "shape", expected)
        if found != expected:
            raise ValueError(
                f"the model's {kind}s have shape {found}, but this environment's have {expected}; "
                "it was trained on another size of game, or needs dram_gym.wrappers.MarginPolicy"
            )


@dataclass(frozen=True)
class _Function:
    """A function from one observation to an action or a mechanism."""

    function: Callable[[Floats], Any]
    rules: Rules

    def predict(self, observations: Floats, **_: Any) -> tuple[Floats, None]:
        actions = []
        for observation in observations:
            answer = self.function(observation)
            action = self.rules.encode(answer) if isinstance(answer, Mechanism) else answer
            if np.shape(action) != (self.rules.action_size,):
                raise ValueError(
                    f"{name_of(self.function)} must return a Mechanism or an action of length "
                    f"{self.rules.action_size}, not {answer!r}"
                )
            actions.append(np.array(action))
        return np.stack(actions), None
