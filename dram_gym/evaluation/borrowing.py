"""Playing on a user's own environment, and giving it back as it was.

The objects themselves are stepped, since a policy or a wrapper may hold a reference to them. Each
is lent a copy of its attributes for the while.
"""

import copy
import hashlib
import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from dram_gym.envs.base import BaseEnv
from dram_gym.wrappers.replay.reading import Wrapped, inside, is_sb3

_LIBRARIES = ("dram_gym", "gymnasium", "sb3_contrib", "stable_baselines3")


@contextmanager
def borrowed(wrapped: Wrapped, keywords: dict[str, Any], policy: Any) -> Iterator[None]:
    """Inside, the environment's games are new ones with these keywords."""
    saved = [(layer, vars(layer)) for layer in wrapped.layers]
    same = {id(each): each for each in (*wrapped.layers, policy)}
    try:
        for layer, own in saved:  # A game comes before its wrappers, which may hold its rules.
            played = ("_game", "_decoded", "_dram_gym_ledger") if isinstance(layer, BaseEnv) else ()
            layer.__dict__ = {k: _copied(v, same) for k, v in own.items() if k not in played}
            if isinstance(layer, BaseEnv):
                BaseEnv.__init__(layer, layer.render_mode, keywords)
                same[id(own["rules"])] = layer.rules
            elif is_sb3(layer, "VecNormalize"):
                layer.training = False
        yield
    finally:
        for layer, own in saved:
            layer.__dict__ = own


class Tap:
    """Notes whether a borrowed wrapper passes every action and observation on as it was."""

    def __init__(self, wrapper: Any) -> None:
        self.name, self._digests = type(wrapper).__name__, (hashlib.md5(), hashlib.md5())
        steps = ("step_async", "step_wait") if is_sb3(wrapper, "VecEnv") else ("step",)
        # Only a `step` of the user's own can put a reward or an info into an observation.
        self.sees_rewards = not getattr(type(wrapper), steps[-1]).__module__.startswith(_LIBRARIES)
        for layer, digest in zip((wrapper, inside(wrapper)), self._digests, strict=True):
            for name in ("reset", *steps):
                setattr(layer, name, _logged(getattr(layer, name), digest))

    @property
    def changed_play(self) -> bool:
        """Whether it has not."""
        return self._digests[0].digest() != self._digests[1].digest()


def _logged(method: Callable[..., Any], digest: Any) -> Callable[..., Any]:
    def call(*actions: Any, **keywords: Any) -> Any:
        digest.update(pickle.dumps([np.array(each) for each in actions]))
        answer = method(*actions, **keywords)
        digest.update(pickle.dumps(np.array(answer[0] if isinstance(answer, tuple) else answer)))
        return answer

    return call


def _copied(value: Any, same: dict[int, Any]) -> Any:
    try:
        return copy.deepcopy(value, same)
    except TypeError:  # An open log, which is the user's to write to.
        from unittest.mock import MagicMock

        return MagicMock()
