"""Playing a policy through transforms, on the unwrapped game."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dram_gym.evaluation.replay.chain import (
    IncompatibleError,
    Levels,
    Normalize,
    Stack,
    Transforms,
    names,
    on_side,
    spaces_of,
)
from dram_gym.game.mechanism import Mechanism
from dram_gym.game.rules import Rules

_WAY_OUT = {
    "observation": "it was trained on another size of game, or on other wrappers: pass "
    "summary=True if, and only if, it was trained on SummaryObservation, and frames=n for a "
    "VecFrameStack, to dram_gym.wrappers.ModelPolicy or MarginPolicy",
    "action": "it was trained on another size of game, or needs dram_gym.wrappers.MarginPolicy or "
    "ShapePolicy, or an environment with the wrappers that it was trained on",
}


class _Memory(NamedTuple):
    """The model's own state, and what each observation transform last returned."""

    state: Any
    kept: list[Any]


class Translated:
    """A model that sees and acts through `transforms`, as one that speaks the game's own terms.

    Attributes:
        actions: the last action, outside each transform that it passed through.
    """

    def __init__(self, model: Any, rules: Rules, transforms: Transforms) -> None:
        fresh = any(
            isinstance(transform, Normalize) and transform.fresh for transform in transforms
        )
        if fresh and getattr(model, "num_timesteps", None) != 0:
            raise IncompatibleError(
                "this VecNormalize has seen no observation, so it is not the one that the model "
                "was trained under; restore that one with VecNormalize.load"
            )
        self._model, self._rules, self._transforms = model, rules, transforms
        self._observing, self._acting = (
            list(zip(on_side(transforms, side), spaces_of(rules, transforms, side), strict=False))
            for side in ("observation", "action")
        )
        self.actions: Levels = {}
        self._remembers = any(isinstance(transform, Stack) for transform in transforms)

    def observe(self, observation: ArrayLike, state: Any) -> Levels:
        """The game's observation, and what it has become outside each transform."""
        _, stages = self._observe(np.asarray(observation), state)
        return dict(zip((None, *on_side(self._transforms, "observation")), stages, strict=True))

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]:
        """As stable-baselines3's. A frame stack lives in `state`, which must be passed back."""
        history, stages = self._observe(np.asarray(observation), state)
        own = state.state if self._remembers and state is not None else state
        action, own = self._model.predict(
            stages[-1], state=own, episode_start=episode_start, deterministic=deterministic
        )
        self.actions = {}
        if isinstance(action, Mechanism):
            action = self._rules.encode(action)
        else:
            for transform, inner in reversed(self._acting):
                self.actions[transform] = action
                action = transform.apply(self._rules, history, inner, action, None)
        return action, _Memory(own, stages[1:]) if self._remembers else own

    def _observe(self, seen: Any, state: Any) -> tuple[Any, list[Any]]:
        history: Any = self._rules.decode(seen) if self._transforms else None
        kept: list[Any] = [0.0] * len(self._observing)
        if self._remembers:
            begun = np.asarray(history.round > 0)[..., None]
            if state is not None:
                kept = [each * begun for each in state.kept]
            elif begun.any():
                raise ValueError("a frame stack needs the state that predict() last returned")
        stages = [seen]
        for (transform, inner), earlier in zip(self._observing, kept, strict=True):
            stages.append(transform.apply(self._rules, history, inner, stages[-1], earlier))
        return history, stages


def check_spaces(model: Any, rules: Rules, transforms: Transforms, bounds: bool = False) -> None:
    """Refuse a model whose spaces are not those outside `transforms`, in shape or `bounds`."""
    for side in ("action", "observation"):
        expected = spaces_of(rules, transforms, side)[-1]
        found = getattr(model, f"{side}_space", None)
        if (shape := getattr(found, "shape", expected.shape)) != expected.shape:
            raise IncompatibleError(
                f"the model's {side}s have shape {shape}, but this environment's have "
                f"{expected.shape}; {_WAY_OUT[side]}"
            )
        if bounds and not all(
            np.array_equal(getattr(found, end, ()), getattr(expected, end))
            for end in ("low", "high")
        ):
            raise IncompatibleError(
                f"the model's {side}s are in {found}, but with {names(on_side(transforms, side))} "
                f"this environment's are in {expected}; in Python, pass evaluate an environment "
                "with the wrappers that it was trained on"
            )
