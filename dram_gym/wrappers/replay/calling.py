"""How a policy is built and called. Its type and its signature decide that, once."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from dram_gym.game.mechanism import Mechanism
from dram_gym.support.origins import inherits
from dram_gym.wrappers.replay.chain import Chain, IncompatibleError

Amend = Callable[[Any], Any]
"""Is shown a policy's own action, and returns the one to play."""


def unwrapped(policy: Any) -> Any:
    """What a `functools.partial` calls; anything else as it is."""
    return policy.func if isinstance(policy, partial) else policy


def has_own(policy: Any, name: str) -> bool:
    """Whether it has that attribute itself, and does not merely forward another object's."""
    return inspect.getattr_static(policy, name, None) is not None


def wants_env(kind: Any) -> bool:
    """Whether a class's first argument is for the environment: required, or named `env`."""
    first = next(iter(inspect.signature(kind).parameters.values()), None)
    if first is None or first.kind in (first.KEYWORD_ONLY, first.VAR_KEYWORD):
        return False
    return first.default is first.empty or first.name == "env"


class Player:
    """A function or an object, with the transforms between it and the environment that it plays."""

    def __init__(self, policy: Any, chain: Chain, name: str) -> None:
        self.policy, self.chain, self._name = policy, chain, name
        predicts = has_own(policy, "predict") or not callable(policy)
        self._call: Any = getattr(policy, "predict", None) if predicts else policy
        if not callable(self._call):
            raise TypeError(
                "a principal is a Principal class or object, a model with predict(), or a function "
                f"of the observation, not {policy!r}"
            )
        self._takes = _arguments(self._call, predicts)
        self._length = (chain.spaces["action"].shape or ())[-1:]

    def reset(self) -> None:
        """Call the policy's `reset`, if it has one. For a method, that is its object's."""
        owner = unwrapped(self.policy)
        owner = owner.__self__ if inspect.ismethod(owner) else owner
        if callable(reset := getattr(owner, "reset", None)) and not hasattr(owner, "unwrapped"):
            reset()

    def predict(
        self, observation: Any, state: Any, starts: Any, amend: Amend | None = None, **more: Any
    ) -> tuple[Any, Any]:
        """The environment's action, and the state to pass back."""
        given = {"episode_start": starts, "deterministic": True, **more}
        return self.chain.play(partial(self._ask, given, amend), observation, state)

    def _ask(self, given: dict[str, Any], amend: Amend | None, seen: Any, state: Any) -> Any:
        given["state"] = self._takes.get("state") if state is None else state
        answer = self._call(seen, **{name: given[name] for name in self._takes})
        action, state = answer if isinstance(answer, tuple) and len(answer) == 2 else (answer, None)
        if state is not None and "state" not in self._takes:
            raise ValueError(
                f"{self._name} returns a state, but has no argument `state` to take it back; give "
                "its argument that name, or return the action alone"
            )
        if isinstance(action, Mechanism):
            if not self.chain.own_actions:
                raise IncompatibleError(
                    f"{self._name} returns a Mechanism, but here an action is not the game's own; "
                    "pass the id or env.unwrapped, or return the wrapped environment's action"
                )
            action = self.chain.rules.encode(action)
        elif self._length and np.shape(action)[-1:] != self._length:
            found = f"an array of shape {np.shape(action)}" if np.shape(action) else repr(answer)
            raise ValueError(
                f"{self._name} must return a Mechanism or an action of length {self._length[0]}, "
                f"not {found}; if it expects a wrapper, pass the wrapped environment, or name the "
                'wrapper, as in ModelPolicy(policy, action="preprocessed")'
            )
        return amend(action) if amend else action, state


def _arguments(call: Any, predicts: bool) -> dict[str, Any]:
    """Which of SB3's arguments it takes, with their defaults.

    A function keeps its own `deterministic`, and a `functools.partial` all that it fixes.
    """
    if inherits(call, "torch", "ScriptModule"):  # It has no signature.
        return {}
    ours = {"state", "episode_start", *["deterministic"] * predicts}
    _, *rest = inspect.signature(getattr(call, "forward", call)).parameters.values()
    taken = {each.name: None if each.default is each.empty else each.default for each in rest}
    if not (predicts and any(each.kind is each.VAR_KEYWORD for each in rest)):
        ours &= taken.keys() - (getattr(call, "keywords", {}).keys() - {"state"})
    return {name: taken.get(name) for name in ours}
