"""The one description of a policy: what plays, its transforms and what it was told."""

import copy
import inspect
from collections.abc import Callable
from typing import Any, Self

from dram_gym.envs.base import core_of
from dram_gym.game.rules import Rules
from dram_gym.principal import Principal
from dram_gym.support.checks import as_count, as_flag, as_number, check_choice
from dram_gym.wrappers.preprocess import Preprocessing
from dram_gym.wrappers.replay import models
from dram_gym.wrappers.replay.calling import Player, has_own, unwrapped, wants_env
from dram_gym.wrappers.replay.chain import Chain, IncompatibleError, Normalize, Stack, fullest
from dram_gym.wrappers.replay.reading import Wrapped
from dram_gym.wrappers.transforms import GameTransform, Transforms

ACTIONS: dict[str, Transforms] = {"preprocessed": Preprocessing().transforms, "matrix": ()}


class ModelPolicy:
    """Tells `dram_gym.evaluate` what a policy cannot, such as the wrappers of a reloaded model.

    A live SB3 model needs none of the options: its own environment is read when it is scored.

    Args:
        model: anything that `evaluate` accepts.
        action: "preprocessed" if it was trained through `Preprocess` with its default options.
        statistics: the `VecNormalize` that it was trained under, or the file that its `save` wrote
            (a pickle: pass only files that you trust); False to vouch for raw observations.
        frames: the `n_stack` of the `VecFrameStack` that it was trained under.
        max_payment: that of the game which it was trained on. Any other is refused.
        loop: whether to play one episode at a time, even if it takes batches.
        env: the environment to play, if you mean to call `predict` yourself.
    """

    def __init__(
        self,
        model: Any,
        *,
        action: str | None = None,
        statistics: Any = None,
        frames: int = 1,
        max_payment: float | None = None,
        loop: bool = False,
        env: Any = None,
    ) -> None:
        if isinstance(model, ModelPolicy):
            raise TypeError("this is a ModelPolicy already; give the options where it is made")
        check_choice("action", action := action or "matrix", ACTIONS)
        self._model, self._frames = models.owner_of(model), as_count("frames", frames)
        self._declared, self._statistics = ACTIONS[action], models.statistics_of(statistics)
        self.loop, self._env = as_flag("loop", loop), env
        self._player: Player | None = None
        self._trained_on = Wrapped()
        self._inner = unwrapped(self._model)
        # The loaders of runs and of saved files set these.
        self._name = getattr(self._inner, "__name__", type(self._inner).__name__)
        self._source = self._told = self._aids = ""
        self._infer: Callable[[Rules], Transforms] | None = None
        self._needs: dict[str, float] = {}
        if max_payment is not None:
            self._needs["max_payment"] = as_number("max_payment", max_payment, strict=True)

    @property
    def told(self) -> str | None:
        """What the model knows of the hidden instance, for tables."""
        own = getattr(self._inner, "told", None)
        return self._told or ("trained" if models.is_model(self._model) else own)

    def __getstate__(self) -> dict[str, Any]:
        # A model's environment may not survive pickling, so a worker is told what it showed.
        model = models.without_env(self._model)
        sent = {"_model": model, "_inner": unwrapped(model), "_trained_on": self._training}
        return vars(self) | sent

    def bound_to(self, env: Any) -> Self:
        """A copy that plays `env`."""
        other = copy.copy(self)
        other._env, other._player = env, None
        other._own_player()
        return other

    def reset(self) -> None:
        """Call the model's `reset`, if it has one."""
        self._own_player().reset()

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
        player = self._own_player()
        return player.predict(observation, state, episode_start, deterministic=deterministic)

    @property
    def _training(self) -> Wrapped:
        return models.training_of(self._model) or self._trained_on

    @property
    def _is_class(self) -> bool:
        return inspect.isclass(self._inner)

    @property
    def _is_principal(self) -> bool:
        return issubclass(self._inner if self._is_class else type(self._inner), Principal)

    @property
    def _takes_batches(self) -> bool:
        says_so = has_own(self._inner, "batched") and self._inner.batched is True
        return says_so or models.is_model(self._inner)

    def _own_player(self) -> Player:
        if self._env is None:
            raise RuntimeError(f"give {self._name} the environment to play, as env=...")
        # A live model's statistics move while it trains, so they are read afresh.
        if self._player is None or models.is_live(self._model):
            chain = self._chain(core_of(self._env).rules, Wrapped(), None)
            joins = self._is_principal and not self._is_class
            policy = self._model.bound_to(self._env) if joins else self._built(self._env, chain)
            self._player = Player(policy, chain, self._name)
        return self._player

    def _built(self, env: Any, chain: Chain) -> Any:
        """An object of its class; or the function or object itself."""
        if not self._is_class:
            return self._model
        return self._model(*[chain.showing(env)] * (self._is_principal or wants_env(self._model)))

    def _chain(self, rules: Rules, given: Wrapped, stepped: Any) -> Chain:
        """What stands between it and a `stepped` environment, or a new game in place of `given`."""
        try:
            transforms = self._transforms(rules, given)
            chain = Chain(rules, transforms, stepped, given.transforms, given.own_actions)
            if self._is_principal and (transforms or not given.own_actions):
                raise IncompatibleError(
                    f"{self._name} uses the game's own observations and actions, which "
                    f"{', '.join(given.names) or 'a wrapper'} would change; pass the id, or "
                    "env.unwrapped"
                )
            models.check_rules(self._training, self._needs, rules, transforms)
            if not self._is_class:
                models.check_spaces(self._model, chain)
            if self._statistics != ():
                models.check_normalization(self._model, transforms, self._training)
            models.check_scale_is_known(self._model, self._training, self._needs, transforms)
        except IncompatibleError as error:
            if self._source:
                error.args = (f"{self._source} cannot play this game: {error}",)
            raise
        return chain

    def _transforms(self, rules: Rules, given: Wrapped) -> Transforms:
        """Those of the model's own environment, of the `given` one and of the options, as one."""
        training = self._training
        if any(name not in given.names for name in training.unknown):
            raise IncompatibleError(
                f"the model was trained through {', '.join(training.unknown)}, which we cannot "
                "stand in for; pass evaluate one environment with the same wrappers"
            )
        shown = fullest(training.transforms, given.transforms)
        declared: Transforms = tuple(each for each in shown if isinstance(each, GameTransform))
        if not (declared or given.unknown):
            recorded = Preprocessing.recorded_in(getattr(self._model, "action_space", None))
            own = recorded.transforms if recorded else self._declared
            declared = self._infer(rules) if self._infer else own
        elif not declared:
            declared = self._declared
        statistics: Any = self._statistics or ()
        if self._statistics is None and not any(isinstance(each, Normalize) for each in shown):
            statistics = models.carried_statistics(self._model)
        stack = (Stack("VecFrameStack", self._frames),) * (self._frames > 1)
        if statistics and stack:  # Their length shows which of the two came first.
            (length,) = Chain(rules, declared).spaces["observation"].shape
            if len(statistics[0].mean) > length:
                statistics, stack = stack, statistics
        return fullest(shown, declared + statistics + stack)
