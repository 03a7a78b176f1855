"""A deep copy for one episode of a batch, which shares what all the episodes must."""

import io
import pickle
import random
from collections.abc import Mapping
from types import FunctionType, GeneratorType, ModuleType
from typing import Any, TypeVar

import gymnasium as gym
import numpy as np

from dram_gym.support.origins import inherits

Value = TypeVar("Value")
_GENERATORS = np.random.Generator, np.random.RandomState, random.Random
_SHARED = io.IOBase, GeneratorType, gym.Env, gym.vector.VectorEnv, FunctionType, type, ModuleType


def is_generator(value: Any) -> bool:
    """Whether it draws random numbers, so that its copies would draw the same ones."""
    return isinstance(value, _GENERATORS) or inherits(value, "torch", "Generator")


def copy_sharing(value: Value, given: Mapping[int, Any]) -> Value:
    """A copy that has the same generators, files and games, and `given` parts by their ids."""
    parts = dict(given)

    class Pickler(pickle.Pickler):
        def persistent_id(self, part: Any) -> int | None:
            if isinstance(part, _SHARED) or is_generator(part):
                parts.setdefault(id(part), part)
            return id(part) if id(part) in parts else None

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, key: int) -> Any:
            return parts[key]

    Pickler(file := io.BytesIO()).dump(value)
    return Unpickler(io.BytesIO(file.getvalue())).load()
