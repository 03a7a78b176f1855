"""Playing a policy through transforms, on the unwrapped game."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dram_gym.evaluation.replay.chain import (
    IncompatibleError,
    Levels,
    Normalize,
    Transforms,
    names,
    on_side,
    spaces_of,
)
from dram_gym.game.mechanism import Mechanism
from dram_gym.game.rules import Rules
from dram_gym.probing.books import Books
from dram_gym.wrappers.probes import NEEDS_PROBES, Ledger
from dram_gym.wrappers.transforms import BRACKETS, SMALL_ACTIONS, Moment

_WAY_OUT = {
    "observation": "it was trained on another size of game, or on other wrappers: pass "
    "summary=True if, and only if, it was trained on SummaryObservation, and frames=n for a "
    "VecFrameStack, to dram_gym.wrappers.ModelPolicy or MarginPolicy",
    "action": "it was trained on another size of game, or needs dram_gym.wrappers.MarginPolicy, "
    "ShapePolicy or ProbePolicy, or an environment with the wrappers that it was trained on",
}


class _Memory(NamedTuple):
    """The model's own state, each observation transform's last result, the books and its action."""

    state: Any
    kept: list[Any]
    books: tuple[Any, ...]
    action: Any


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
        self._remembers = any(transform.remembers for transform in transforms)
        if BRACKETS in transforms and SMALL_ACTIONS["probe"] not in transforms:
            raise IncompatibleError(NEEDS_PROBES)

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
        """As stable-baselines3's. Any memory lives in `state`, which must be passed back."""
        moment, stages = self._observe(np.asarray(observation), state)
        own = state.state if self._remembers and state is not None else state
        chosen, own = self._model.predict(
            stages[-1], state=own, episode_start=episode_start, deterministic=deterministic
        )
        action, self.actions = chosen, {}
        if isinstance(action, Mechanism):
            if any(each.remembers for each, _ in self._acting):
                raise ValueError("under a wrapper that keeps books, return cuts, not a Mechanism")
            chosen = action = self._rules.encode(action)
        else:
            for transform, inner in reversed(self._acting):
                self.actions[transform] = action
                action = transform.apply(moment, inner, action, None)
        books = moment.ledger.books.arrays if moment.ledger.books else ()
        return action, _Memory(own, stages[1:], books, chosen) if self._remembers else own

    def _observe(self, seen: Any, state: Any) -> tuple[Moment, list[Any]]:
        history: Any = self._rules.decode(seen) if self._transforms else None
        moment, kept = Moment(self._rules, history, Ledger()), [0.0] * len(self._observing)
        if self._remembers:
            begun = np.asarray(history.round > 0)[..., None]
            if state is not None:
                kept, arrays = [each * begun for each in state.kept], [*map(np.array, state.books)]
                ledger = Ledger(Books(self._rules, begun.size, arrays) if arrays else None)
                moment = moment._replace(ledger=ledger, last_action=state.action)
            elif begun.any():
                remembering = names([each for each in self._transforms if each.remembers])
                raise ValueError(f"{remembering} needs the state that predict() last returned")
        stages = [seen]
        for (transform, inner), earlier in zip(self._observing, kept, strict=True):
            stages.append(transform.apply(moment, inner, stages[-1], earlier))
        return moment, stages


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
