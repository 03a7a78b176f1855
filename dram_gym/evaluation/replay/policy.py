"""A model that was trained through wrappers, as a principal of the unwrapped game."""

import copy
import warnings
from dataclasses import fields
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from dram_gym.envs.base import core_of
from dram_gym.evaluation.replay import models
from dram_gym.evaluation.replay.chain import (
    IncompatibleError,
    Normalize,
    Stack,
    Transforms,
    names,
    on_side,
    spaces_of,
)
from dram_gym.evaluation.replay.translation import Translated, check_spaces
from dram_gym.evaluation.replay.unknown import Unknown, warn_unchecked
from dram_gym.game.rules import Rules
from dram_gym.support.checks import as_count
from dram_gym.wrappers.transforms import (
    BRACKETS,
    CELLS,
    SMALL_ACTIONS,
    SUMMARY,
    SmallAction,
    View,
    WithLastAction,
)


class ModelPolicy:
    """Lets `dram_gym.evaluate` score a reloaded model, which has forgotten its wrappers.

    A live SB3 model needs none of the options: its own environment is read when it is scored.

    Args:
        model: anything with stable-baselines3's `predict`.
        summary: whether it was trained on `SummaryObservation`.
        statistics: the `VecNormalize` that it was trained under, or the file that its `save` wrote
            (a pickle: pass only files that you trust); False to vouch for raw observations.
        frames: the `n_stack` of the `VecFrameStack` that it was trained under.
        env: the environment to play, if you mean to call `predict` yourself.
    """

    _declared: Transforms = ()

    def __init__(
        self,
        model: Any,
        *,
        summary: bool = False,
        statistics: Any = None,
        frames: int = 1,
        env: Any = None,
    ) -> None:
        self._model, self._frames = model, as_count("frames", frames)
        self._declared += (SUMMARY,) if summary else ()
        self._vouched = statistics is False
        given = statistics is not None and not self._vouched
        self._statistics = models.statistics_transforms(statistics) if given else None
        self._training: models.Training | None = None
        self._rules: Rules | None = None if env is None else core_of(env).rules
        self._player: Translated | None = None

    @property
    def told(self) -> str | None:
        """What the model knows of the hidden instance, for tables."""
        return "trained" if models.is_model(self._model) else getattr(self._model, "told", None)

    def __getstate__(self) -> dict[str, Any]:
        # A copy holds what the model's environment showed, since that may not survive pickling.
        model, training = models.detach(self._model)
        return vars(self) | {"_model": model, "_training": training or self._training}

    def bound_to(self, env: Any, layers: Transforms = ()) -> Self:
        """A copy that plays `env`, as if it were wrapped in the transforms `layers`."""
        return self._bound(core_of(env).rules, layers)

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]:
        """The game's action for an observation, or the actions for a batch."""
        if self._rules is None:
            raise RuntimeError(f"give {type(self).__name__} the environment to play, as env=...")
        # A live model's statistics move while it trains, so they are read afresh.
        if self._player is None or getattr(self._model, "env", None) is not None:
            bound = self._bound(self._rules, ())
            warn_unchecked(unknown_in_training(bound))
            self._player = bound._player
        assert self._player is not None
        return self._player.predict(observation, state, episode_start, deterministic)

    def _bound(self, rules: Rules, around: Transforms) -> Self:
        other = copy.copy(self)
        transforms = other._transforms(rules, around)
        check_spaces(other._model, rules, transforms, bounds=models.is_model(other._model))
        if other._training is not None:
            _check_rules(other._training.rules, rules, transforms)
        if not (self._vouched or self._statistics == ()):
            normalized = any(isinstance(transform, Normalize) for transform in transforms)
            models.check_normalization(other._model, normalized, other._training is not None)
        other._rules, other._player = rules, Translated(other._model, rules, transforms)
        return other

    def _transforms(self, rules: Rules, around: Transforms) -> Transforms:
        """The model's own wrappers, those declared and those `around` the game, each once."""
        own = () if self._training is None else self._training.transforms
        declared = self._declared + self._vector_transforms(rules, own + around)
        if self._training is not None:
            # A model that was reloaded with a bare environment may still be given its statistics.
            bare = not any(isinstance(transform, Normalize) for transform in own)
            extra = [each for each in around + declared if each not in own]
            if foreign := [each for each in extra if not (bare and isinstance(each, Normalize))]:
                raise IncompatibleError(
                    f"the model's own environment has {names(own)}, and {names(foreign)} as given "
                    "here is not among them; pass the model alone, with the unwrapped game"
                )
        transforms = _merged(_merged(own, around), declared)
        if (
            not any(isinstance(transform, Normalize) for transform in transforms)
            and not self._vouched
        ):
            transforms += models.carried_statistics(self._model)
        return transforms

    def _vector_transforms(self, rules: Rules, others: Transforms) -> Transforms:
        """The declared statistics and stack. The statistics' length shows which came first."""
        statistics: Any = self._statistics or ()
        if self._frames == 1:
            return statistics
        stack = (Stack("VecFrameStack", self._frames),)
        base = [each for each in self._declared + others if isinstance(each, View | WithLastAction)]
        size = spaces_of(rules, base, "observation")[-1].shape[0]
        stacked = statistics and len(statistics[0].mean) == size * self._frames
        return stack + statistics if stacked else statistics + stack


class MarginPolicy(ModelPolicy):
    """As `ModelPolicy`, for a model that was trained on `MarginAction`."""

    _declared = (SMALL_ACTIONS["margin"],)


class ShapePolicy(ModelPolicy):
    """As `ModelPolicy`, for a model that was trained on `ShapeAction` and `CellObservation`."""

    _declared = (SMALL_ACTIONS["shape"], CELLS)


class ProbePolicy(ModelPolicy):
    """As `ModelPolicy`, for a model that was trained on `ProbeAction` and `ProbeObservation`."""

    _declared = (SMALL_ACTIONS["probe"], BRACKETS)


def training_settings(policy: ModelPolicy) -> Any:
    """The ids and keywords of the games that a policy's model was trained on, where known."""
    return policy._training and policy._training.settings


def unknown_in_training(policy: ModelPolicy) -> tuple[Unknown, ...]:
    """The wrappers of its model's environment that only real play can judge."""
    return policy._training.unknown if policy._training else ()


def translation_of(player: Any) -> Translated | None:
    """What plays a player's transforms, if it has any."""
    inner = player._player if isinstance(player, ModelPolicy) else player
    return inner if isinstance(inner, Translated) else None


def _merged(inner: Transforms, outer: Transforms) -> Transforms:
    """Two accounts of one model's wrappers, as one."""
    merged: Transforms = ()
    for side in ("observation", "action"):
        first, second = on_side(inner, side), on_side(outer, side)
        if set(first) < set(second):
            first, second = second, first
        added = tuple(transform for transform in second if transform not in first)
        if twice := [each for each in added if type(each) in map(type, first)]:
            raise IncompatibleError(
                f"{names(twice)} is given twice, with different settings; give one"
            )
        # Our own wrappers read the game itself, so nothing can come between them and it.
        ours = tuple(each for each in added if isinstance(each, View | SmallAction))
        merged += ours + first + tuple(each for each in added if each not in ours)
    return merged


def _check_rules(trained: tuple[Rules, ...], rules: Rules, transforms: Transforms) -> None:
    """Refuse rules that change what the model's numbers mean, and warn of any others."""
    binding = ["num_agents"]
    if not any(isinstance(transform, SmallAction) for transform in transforms):
        binding += ["num_labels", "max_payment", "fines", "audit_matrix"]
    differing = {}
    for name in (field.name for field in fields(Rules)):
        ours, theirs = getattr(rules, name), [getattr(each, name) for each in trained]
        if ours not in theirs:
            plain = np.isscalar(ours)
            differing[name] = f"{name} = {theirs[0]:g}, not {ours:g}" if plain else f"other {name}"
    if conflicts := [differing[name] for name in binding if name in differing]:
        raise IncompatibleError(
            f"the model was trained with {'; '.join(conflicts)}, so its actions would mean "
            "something else here; score it with the settings that it was trained with"
        )
    if differing:
        message = f"the model was trained for other rules: {'; '.join(differing.values())}"
        warnings.warn(message, stacklevel=2)
