"""Playing a policy through layers, on the unwrapped game."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dram_gym.game.mechanism import Mechanism
from dram_gym.game.rules import Rules
from dram_gym.wrappers.layers import (
    Layers,
    MisfitError,
    Normalize,
    Stack,
    names,
    on_side,
    spaces_of,
)

_WAY_OUT = {
    "observation": "it was trained on another size of game, or on other wrappers: pass "
    "summary=True if, and only if, it was trained on SummaryObservation, and frames=n for a "
    "VecFrameStack, to dram_gym.wrappers.ModelPolicy or MarginPolicy",
    "action": "it was trained on another size of game, or needs dram_gym.wrappers.MarginPolicy or "
    "ShapePolicy, or an environment with the wrappers that it was trained on",
}


class _Memory(NamedTuple):
    """The model's own state, and what each observation layer last returned."""

    state: Any
    kept: list[Any]


class Translated:
    """A model that sees and acts through `layers`, as one that speaks the game's own terms."""

    def __init__(self, model: Any, rules: Rules, layers: Layers) -> None:
        fresh = any(isinstance(layer, Normalize) and layer.fresh for layer in layers)
        if fresh and getattr(model, "num_timesteps", None) != 0:
            raise MisfitError(
                "this VecNormalize has seen no observation, so it is not the one that the model "
                "was trained under; restore that one with VecNormalize.load"
            )
        self._model, self._rules, self._layers = model, rules, layers
        self._observing, self._acting = (
            list(zip(on_side(layers, side), spaces_of(rules, layers, side), strict=False))
            for side in ("observation", "action")
        )
        self._remembers = any(isinstance(layer, Stack) for layer in layers)

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]:
        """As stable-baselines3's. A frame stack lives in `state`, which must be passed back."""
        rules, seen = self._rules, np.asarray(observation)
        history: Any = rules.decode(seen) if self._layers else None
        kept: list[Any] = [0.0] * len(self._observing)
        if self._remembers:
            begun = np.asarray(history.round > 0)[..., None]
            if state is not None:
                state, kept = state.state, [each * begun for each in state.kept]
            elif begun.any():
                raise ValueError("a frame stack needs the state that predict() last returned")
        for index, (layer, inner) in enumerate(self._observing):
            seen = kept[index] = layer.apply(rules, history, inner, seen, kept[index])
        action, state = self._model.predict(
            seen, state=state, episode_start=episode_start, deterministic=deterministic
        )
        if isinstance(action, Mechanism):
            action = rules.encode(action)
        else:
            for layer, inner in reversed(self._acting):
                action = layer.apply(rules, history, inner, action, None)
        return action, _Memory(state, kept) if self._remembers else state


def check_spaces(model: Any, rules: Rules, layers: Layers, bounds: bool = False) -> None:
    """Refuse a model whose spaces are not those outside `layers`, in shape or also in `bounds`."""
    for side in ("action", "observation"):
        expected = spaces_of(rules, layers, side)[-1]
        found = getattr(model, f"{side}_space", None)
        if (shape := getattr(found, "shape", expected.shape)) != expected.shape:
            raise MisfitError(
                f"the model's {side}s have shape {shape}, but this environment's have "
                f"{expected.shape}; {_WAY_OUT[side]}"
            )
        if bounds and not all(
            np.array_equal(getattr(found, end, ()), getattr(expected, end))
            for end in ("low", "high")
        ):
            raise MisfitError(
                f"the model's {side}s are in {found}, but with {names(on_side(layers, side))} "
                f"this environment's are in {expected}; in Python, pass evaluate an environment "
                "with the wrappers that it was trained on"
            )
