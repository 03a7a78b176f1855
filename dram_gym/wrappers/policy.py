"""A model that was trained through the wrappers, as a principal of the unwrapped game."""

import copy
from typing import Any, Self

from numpy.typing import ArrayLike

from dram_gym.envs.face import core_of
from dram_gym.game.rules import Rules
from dram_gym.wrappers import margins


class MarginPolicy:
    """Lets `dram_gym.evaluate` score a model that was trained on `MarginAction`.

    Args:
        model: anything with stable-baselines3's `predict`.
        summary: whether it was trained on `SummaryObservation` too.
        env: the environment to play, if you mean to call `predict` yourself.
    """

    def __init__(self, model: Any, *, summary: bool = False, env: Any = None) -> None:
        self._model, self._summary = model, summary
        self._rules: Rules | None = None if env is None else core_of(env).rules

    def bound_to(self, env: Any) -> Self:
        """A copy that plays `env`."""
        rules = core_of(env).rules
        wanted = margins.summary_space(rules).shape if self._summary else (rules.observation_size,)
        found = getattr(getattr(self._model, "observation_space", None), "shape", wanted)
        if found != wanted:
            raise ValueError(
                f"the model's observations have shape {found}, not {wanted}; pass summary=True if, "
                "and only if, it was trained on SummaryObservation"
            )
        other = copy.copy(self)
        other._rules = rules
        return other

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]:
        """The game's action for an observation, or the actions for a batch."""
        if self._rules is None:
            raise RuntimeError("give MarginPolicy the environment to play, as env=...")
        history = self._rules.decode(observation)
        choice, state = self._model.predict(
            margins.summarize(self._rules, history) if self._summary else observation,
            state=state,
            episode_start=episode_start,
            deterministic=deterministic,
        )
        return margins.expand_margins(self._rules, history, choice), state
