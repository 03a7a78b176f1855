"""What an object holds: its attributes, their contents, and the variables that its code names.

Episodes can be played apart only if they share no random generator, file or environment.
"""

import gc
import io
import logging
import pickle
import random
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FunctionType, GeneratorType, ModuleType
from typing import Any

import gymnasium as gym
import numpy as np

OURS = ("dram_gym", "dram_gym_baselines")
LIBRARIES = (*OURS, "gymnasium", "sb3_contrib", "stable_baselines3", "torch", "numpy", "builtins")
_STREAMS = np.random.Generator, np.random.RandomState, random.Random, io.IOBase, GeneratorType


def package_of(code: Any) -> str:
    """The top-level package that a class or function was written in."""
    return str(getattr(code, "__module__", "")).partition(".")[0]


def is_shared(value: Any) -> bool:
    """Whether all episodes must use this very object: a random generator, a file or a game."""
    kind = type(value)
    of_torch = (package_of(kind), kind.__name__) == ("torch", "Generator")
    return of_torch or issubclass(kind, (*_STREAMS, gym.Env, gym.vector.VectorEnv))


def held_by(root: Any, closed: Callable[[Any], bool] = is_shared) -> dict[int, Any]:
    """All that `root` can reach, by id. It does not look into modules, or into what is `closed`."""
    found, left = {}, [root]
    while left:
        if id(value := left.pop()) in found:
            continue
        found[id(value)], kind = value, type(value)
        if kind is FunctionType:
            names = () if package_of(value) in LIBRARIES else value.__code__.co_names
            left += [value.__closure__, value.__defaults__, *map(value.__globals__.get, names)]
        elif issubclass(kind, type):
            left += [*vars(value).values(), *value.__bases__] * (package_of(value) not in LIBRARIES)
        elif not (issubclass(kind, ModuleType | logging.Logger) or closed(value)):
            left += gc.get_referents(value)
    return found


@contextmanager
def rewinding() -> Iterator[list[Any]]:
    """Undo any draws from Python's, NumPy's or torch's global generator, and list those used."""
    methods: list[Any] = [(random.getstate, random.setstate)]
    methods.append((np.random.get_state, np.random.set_state))
    if torch := sys.modules.get("torch"):
        read, write = torch.get_rng_state, torch.set_rng_state
        methods.append((lambda: read().numpy(), lambda state: write(torch.from_numpy(state))))
    states, used = [get() for get, _ in methods], list[Any]()
    yield used
    for (get, put), state in zip(methods, states, strict=True):
        if pickle.dumps(get()) != pickle.dumps(state):
            used.append(get)
            put(state)
