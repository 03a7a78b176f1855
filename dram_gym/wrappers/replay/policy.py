"""The one description of a policy: its network, its transforms and what it was told."""

import copy
import inspect
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any, Self

import numpy as np

from dram_gym.envs.base import core_of
from dram_gym.game.mechanism import Mechanism
from dram_gym.game.rules import Rules
from dram_gym.support.checks import as_count, check_choice
from dram_gym.support.holdings import is_shared
from dram_gym.wrappers.preprocess import Preprocessing
from dram_gym.wrappers.replay import models
from dram_gym.wrappers.replay.chain import Chain, IncompatibleError, Normalize, Stack, merged, names
from dram_gym.wrappers.replay.reading import Wrapped
from dram_gym.wrappers.transforms import Transforms

_SB3_ARGUMENTS = "state", "episode_start", "deterministic"
_ENV_NAMES = "env", "envs", "environment", "venv", "vec_env"
ACTIONS: dict[str, Transforms] = {"preprocessed": Preprocessing().transforms, "matrix": ()}
# A `Principal` cannot play through these, and can skip the other wrappers that we know.
_RESCALING = ("RescaleAction", "VecNormalize", "VecFrameStack")
_NAME_THEM = (
    "if it is for this size of game but expects a wrapper, pass the wrapped environment, or "
    'name the wrapper, as in ModelPolicy(policy, action="preprocessed")'
)


class ModelPolicy:
    """Lets `dram_gym.evaluate` score a reloaded model, which has forgotten its wrappers.

    A live SB3 model needs none of the options: its own environment is read when it is scored.

    Args:
        model: anything that `evaluate` accepts.
        action: "preprocessed" if it was trained through `Preprocess` with its default options, or
            "matrix" for the game's own action.
        statistics: the `VecNormalize` that it was trained under, or the file that its `save` wrote
            (a pickle: pass only files that you trust); False to vouch for raw observations.
        frames: the `n_stack` of the `VecFrameStack` that it was trained under.
        env: the environment to play, if you mean to call `predict` yourself.
    """

    def __init__(
        self,
        model: Any,
        *,
        action: str | None = None,
        statistics: Any = None,
        frames: int = 1,
        env: Any = None,
    ) -> None:
        check_choice("action", action := action or "matrix", ACTIONS)
        self._model, self._frames = model, as_count("frames", frames)
        self._declared, self._statistics = ACTIONS[action], models.statistics_of(statistics)
        self._rules: Rules | None = None if env is None else core_of(env).rules
        self._training = Wrapped()
        self._network: Any = None
        self._chain: Chain
        self._takes: dict[str, Any] = {}
        self._unused: Any = None  # A `Principal` that each episode copies.
        # The loaders of runs and of saved files set these.
        self._name, self._source, self._told = type(self).__name__, "", ""
        self._needs: dict[str, float] = {}
        self._infer: Callable[[Rules], Transforms] | None = None

    @property
    def told(self) -> str | None:
        """What the model knows of the hidden instance, for tables."""
        own = getattr(self._model if self._network is None else self._network, "told", None)
        return self._told or ("trained" if models.is_model(self._model) else own)

    def __getstate__(self) -> dict[str, Any]:
        # A copy holds what the model's environment showed, since that may not survive pickling.
        model, training = models.detach(self._model)
        return vars(self) | {"_model": model, "_training": training or self._training}

    def bound_to(self, env: Any, layers: Transforms = ()) -> Self:
        """A copy that plays `env`, as if it were wrapped in the transforms `layers`."""
        return self._bound(env, core_of(env).rules, layers)

    def reset(self) -> None:
        """Call the model's `reset`, if it has one. For a method, that is its object's."""
        if self._unused is not None:
            self._network = self._unused._copy()
        owner = unwrapped(self._network)
        owner = owner.__self__ if inspect.ismethod(owner) else owner
        if callable(reset := getattr(owner, "reset", None)) and not is_shared(owner):
            reset()

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]:
        """The game's action for an observation, or the actions for a batch.

        Any memory of the wrappers lives in `state`, which must be passed back.
        """
        if self._rules is None:
            raise RuntimeError(f"give {self._name} the environment to play, as env=...")
        # A live model's statistics move while it trains, so they are read afresh.
        if self._network is None or models.is_live(self._model):
            bound = self._bound(None, self._rules)
            self._network, self._chain, self._takes = bound._network, bound._chain, bound._takes
        ask = partial(self._ask, episode_start, deterministic)
        return self._chain.play(ask, observation, state)

    def _ask(self, starts: Any, deterministic: bool, seen: Any, state: Any) -> tuple[Any, Any]:
        """The network's answer and its state, whichever of SB3's conventions it follows."""
        given = {"state": state, "episode_start": starts, "deterministic": deterministic}
        given["state"] = self._takes.get("state") if state is None else state
        ask = getattr(self._network, "predict", self._network)
        answer = ask(seen, **{name: given[name] for name in given if name in self._takes})
        chosen, state = answer if isinstance(answer, tuple) and len(answer) == 2 else (answer, None)
        if state is not None and "state" not in self._takes and self._takes.keys() - given:
            raise ValueError(
                f"{self._name} returns a state, but has no argument `state` to take it back; give "
                "its argument that name, or return the action alone"
            )
        wanted = (self._chain.spaces["action"].shape or ())[-1:]
        if wanted and not isinstance(chosen, Mechanism) and np.shape(chosen)[-1:] != wanted:
            shape = np.shape(chosen)
            found = f"an array of shape {shape}; {_NAME_THEM}" if shape else repr(answer)
            raise ValueError(
                f"{self._name} must return a Mechanism or an action of length {wanted[0]}, not "
                f"{found}"
            )
        return chosen, state

    def _bound(self, env: Any, rules: Rules, *how: Any) -> Self:
        """A copy that plays `env`, with the arguments of `_bind`."""
        other = copy.copy(self)
        try:
            other._bind(env, rules, *how)
        except IncompatibleError as error:
            if not self._source:
                raise
            raise IncompatibleError(f"{self._source} cannot play this game: {error}") from None
        return other

    def _bind(
        self,
        env: Any,
        rules: Rules,
        around: Transforms = (),
        played: Wrapped | None = None,
        stack: ExitStack | None = None,
    ) -> None:
        """`played` is what `env` holds, if it is stepped. A principal is lent for a `stack`."""
        model = network = self._model
        for name, wanted in self._needs.items():
            if wanted != (found := getattr(rules, name)):
                raise IncompatibleError(f"it was trained with {name} = {wanted}, not {found}")
        if is_principal(model):
            if rescaling := [each for each in around if each.name in _RESCALING]:
                raise IncompatibleError(
                    f"{self._name} uses the game's own observations and actions, which "
                    f"{names(rescaling)} would change; pass the id, or env.unwrapped"
                )
            around = ()
        transforms = self._transforms(rules, around, played)
        models.check_rules(self._training.rules, rules, transforms)
        chain = Chain(rules, transforms, *(played.layers[-1], played.transforms) if played else ())
        if inspect.isclass(unwrapped(model)):
            network = _built(model, chain.showing(env))
            if stack and hasattr(network, "_lent_to") and not network.batched:
                self._unused = network
        elif stack and hasattr(model, "_lent_to"):
            network = stack.enter_context(model._lent_to(env))
        elif is_principal(model) and env is not None:
            network = model.bound_to(env)
        if not (hasattr(network, "predict") or callable(network)):
            raise TypeError(
                "a principal is a Principal class or object, a model with predict(), or a function "
                f"of the observation, not {network!r}"
            )
        self._rules, self._network, self._chain = rules, network, chain
        self._takes = arguments_taken(network)
        models.check_spaces(network, self._chain)
        if self._statistics != ():
            models.check_normalization(model, transforms, bool(self._training.rules))
        self._training.warn_if_left_out(played)

    def _transforms(self, rules: Rules, around: Transforms, played: Wrapped | None) -> Transforms:
        """The model's own wrappers, those declared and those `around` the game, each once."""
        own, declared = self._training.transforms, self._declared
        given = own + around or (played and played.unknown)
        if recorded := Preprocessing.recorded_in(getattr(self._model, "action_space", None)):
            rest = tuple(each for each in declared if each.name != "Preprocess")
            declared = rest if given and rest == declared else recorded.transforms + rest
        if self._infer and not (played and played.unknown):
            try:
                declared = self._infer(rules)
            except IncompatibleError:
                if not around:  # Otherwise those wrappers may be what it lacks.
                    raise
                declared = tuple(each for each in declared if each.name != "Preprocess")
        statistics: Any = self._statistics or ()
        stack = (Stack("VecFrameStack", self._frames),) if self._frames > 1 else ()
        if statistics and stack:  # Their length shows which of the two came first.
            inner = tuple(t for t in merged(own, around, declared) if t.name not in _RESCALING)
            if len(statistics[0].mean) > Chain(rules, inner).spaces["observation"].shape[0]:
                statistics, stack = stack, statistics
        declared += statistics + stack
        # A model that was reloaded with a bare environment may still be given its statistics.
        bare = not any(isinstance(each, Normalize) for each in own)
        extra = [each for each in around + declared if each not in own]
        foreign = [each for each in extra if not (bare and isinstance(each, Normalize))]
        if self._training.rules and foreign:
            raise IncompatibleError(
                f"the model's own environment has {names(own)}, and {names(foreign)} as given "
                "here is not among them; pass the model alone, with the unwrapped game"
            )
        found = merged(own, around, declared)
        if self._statistics is None and not any(isinstance(each, Normalize) for each in found):
            found += models.carried_statistics(self._model)
        return found


def unwrapped(model: Any) -> Any:
    """What a `functools.partial` calls; anything else as it is."""
    return model.func if isinstance(model, partial) else model


def is_principal(model: Any) -> bool:
    """Whether it is a `Principal`, or the like, and so speaks the game's own terms."""
    return hasattr(unwrapped(model), "bound_to")


def env_argument(kind: Any) -> inspect.Parameter | None:
    """A class's first argument, if that may be for the environment and is not some option."""
    first = next(iter(inspect.signature(kind).parameters.values()), None)
    if first is None or first.kind in (first.KEYWORD_ONLY, first.VAR_KEYWORD):
        return None
    wanted = first.default is first.empty or first.default is None or first.name in _ENV_NAMES
    return first if wanted else None


def _built(kind: Any, env: Any) -> Any:
    if is_principal(kind):
        return kind(env)
    if (first := env_argument(kind)) is None:
        return kind()
    if first.default is None and first.name not in _ENV_NAMES:
        warnings.warn(
            f"{unwrapped(kind).__name__} is given the environment as its argument {first.name!r}; "
            "if that is for something else, pass an object in place of the class",
            stacklevel=2,
        )
    return kind(env)


def arguments_taken(network: Any) -> dict[str, Any]:
    """Which of SB3's arguments it takes, and any others that default to None; with the defaults.

    A function keeps its own `deterministic`, and a `functools.partial` all that it fixes.
    """
    ask = getattr(network, "predict", None) or getattr(network, "forward", network)
    accepted = list(inspect.signature(ask).parameters.values())[1:]
    ours = _SB3_ARGUMENTS if hasattr(network, "predict") else _SB3_ARGUMENTS[:2]
    taken = {each.name: None if each.default is each.empty else each.default for each in accepted}
    if hasattr(network, "predict") and any(each.kind is each.VAR_KEYWORD for each in accepted):
        return dict.fromkeys(ours) | {name: taken[name] for name in taken.keys() & ours}
    free = {each.name for each in accepted if each.default is None} - {"deterministic"}
    fixed = getattr(ask, "keywords", {}).keys() - {"state"}
    return {name: taken[name] for name in taken.keys() & {*ours, *free} - fixed}
