"""Everything that `evaluate` accepts, as a `ModelPolicy`; and what results say of it."""

import copy
import inspect
from collections.abc import Iterable
from functools import partial
from typing import Any

from dram_gym.evaluation.naming import TEST_MARK, training_game_name
from dram_gym.wrappers.replay.models import is_model
from dram_gym.wrappers.replay.policy import ModelPolicy, is_principal, unwrapped


def as_policy(principal: Any) -> ModelPolicy:
    """A copy that has read its model's environment, and can be pickled without it."""
    if isinstance(principal, str):
        raise TypeError(
            f"pass a principal itself, such as baselines.DRAM, not its name {principal!r}"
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


def takes_batches(policy: ModelPolicy) -> bool:
    """Whether it is known to play many episodes at once, and to keep them apart."""
    inner = unwrapped(policy._model)
    if isinstance(inner, ModelPolicy):
        return takes_batches(inner)
    return is_model(inner) or is_principal(inner) or getattr(inner, "batched", None) is True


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


def arguments_of(policy: ModelPolicy) -> dict[str, Any]:
    """The keywords that a `Principal` was built with, or that a `functools.partial` fixes."""
    model = None if policy._source else policy._model
    return model.keywords if isinstance(model, partial) else getattr(model, "_arguments", {})
