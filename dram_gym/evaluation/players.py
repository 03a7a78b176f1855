"""Everything that `evaluate` accepts, as a `ModelPolicy`; and what it may have been told."""

import copy
import inspect
from collections import deque
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from functools import partial
from itertools import pairwise, product
from typing import Any

import gymnasium as gym
import numpy as np

from dram_gym.evaluation.borrowing import intercept
from dram_gym.evaluation.naming import TEST_MARK, training_game_name
from dram_gym.evaluation.results import Results
from dram_gym.support.holdings import LIBRARIES, OURS, held_by, package_of
from dram_gym.wrappers.replay.models import is_model
from dram_gym.wrappers.replay.policy import ModelPolicy, unwrapped
from dram_gym.wrappers.replay.reading import Wrapped, is_sb3

_LOGS = list, deque, gym.Wrapper, gym.vector.VectorWrapper


def as_policy(principal: Any) -> ModelPolicy:
    """A copy that has read its model's environment, and can be pickled without it."""
    if isinstance(principal, str):
        raise TypeError(
            f"pass a principal itself, such as baselines.DRAM, not its name {principal!r}"
        )
    if isinstance(principal, Results):
        raise TypeError("saved results cannot play again; name the policy itself")
    if isinstance(principal, Mapping):
        raise TypeError(
            "this principal has a policy for each task of suite 4; score it on that suite, or name "
            "one task's policy"
        )
    inner = unwrapped(principal)
    if inspect.ismethod(inner) and inner.__name__ == "predict" and is_model(inner.__self__):
        if isinstance(principal, partial) and principal.keywords != {"deterministic": True}:
            raise ValueError("a model is scored with deterministic=True; pass the model itself")
        principal = inner = inner.__self__
    if not isinstance(principal, ModelPolicy):
        principal = ModelPolicy(principal)
        principal._name = getattr(inner, "__name__", type(inner).__name__)
    return copy.copy(principal)


def innermost(policy: Any) -> Any:
    """The object, class or function inside any `ModelPolicy` and `functools.partial`."""
    return innermost(unwrapped(policy._model)) if isinstance(policy, ModelPolicy) else policy


def takes_batches(policy: ModelPolicy) -> bool:
    """Whether it says that it plays many episodes at once, and keeps them apart."""
    return is_model(inner := innermost(policy)) or getattr(inner, "batched", None) is True


def is_closed(policy: ModelPolicy) -> bool:
    """Whether it is known to go by its observations alone: an SB3 model, or one of ours."""
    inner = innermost(policy)
    return is_model(inner) or package_of(inner if callable(inner) else type(inner)) in OURS


def leaks(player: ModelPolicy, stepped: Wrapped, stack: ExitStack) -> dict[str, bool]:
    """By wrapper, whether it may have passed on rewards or info. Play fills in the answers."""
    found, held = {}, {} if is_closed(player) else held_by(player._network)
    for inner, layer in pairwise(stepped.layers):
        name = type(layer).__name__
        steps = ("step_async", "step_wait") if is_sb3(layer, "VecEnv") else ("step",)
        hers = {package_of(getattr(type(layer), each)) for each in ("step", *steps)} - {*LIBRARIES}
        if hers and not held and "envs" not in vars(layer):
            found[name], passed = False, dict[str, Any]()  # Only what passes can reach it.
            for side, method in product((inner, layer), ("reset", *steps)):
                intercept(side, method, partial(_compared, found, name, passed, method), stack)
        elif hers or (held and name in stepped.unknown and hasattr(layer, "reward")):
            found[name] = True
        elif name in stepped.logs:
            shared = held.keys() & held_by((stepped.layers[1:], vars(layer)))
            found[name] = any(isinstance(held[each], _LOGS) for each in shared)
    return found


def _compared(
    found: Any, name: str, passed: Any, method: str, call: Any, *action: Any, **keywords: Any
) -> Any:
    """A call on either side of a wrapper. Both sides must see the same action and observation."""
    sent, answer = np.array(action), call(*action, **keywords)
    ours = sent, np.array(answer[0] if isinstance(answer, tuple) else answer)
    if (theirs := passed.pop(method, None)) is None:
        passed[method] = ours
    else:
        found[name] |= any(a.tobytes() != b.tobytes() for a, b in zip(ours, theirs, strict=True))
    return answer


def told_of(policy: ModelPolicy, seen: Iterable[str]) -> str | None:
    """What a bound policy says that it knows, and all else that it was `seen` to be told."""
    declared = policy.told
    if games := dict.fromkeys(training_game_name(*each) for each in policy._training.settings):
        declared = f"trained on {' and '.join(games)}"
    if getattr(policy._model, "num_timesteps", None) == 0 and not policy._told:
        # Its weights may yet have been loaded from elsewhere, so a mark for test data stays.
        declared = "trained for 0 steps" + f" {TEST_MARK}" * (TEST_MARK in (declared or ""))
    claims = [declared] if declared else []
    for each in (claim for told in seen for claim in told.split("; ")):
        if each != "nothing" and not any(each in claim for claim in claims):
            claims = [*(claim for claim in claims if claim != "nothing"), each]
    return "; ".join(claims) or None
