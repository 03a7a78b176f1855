"""Copies of environments that live in other processes, with their wrappers as they are now."""

import gc
import io
import pickle
import sys
from functools import partial
from typing import Any

import cloudpickle
import gymnasium as gym
from gymnasium.vector import AsyncVectorEnv, SyncVectorEnv


def local_copy(batch: Any) -> Any:
    """An `AsyncVectorEnv` as a `SyncVectorEnv`, or SB3's `SubprocVecEnv` as a `DummyVecEnv`."""
    call = batch.call if isinstance(batch, AsyncVectorEnv) else batch.env_method
    # Asking a worker for an attribute that it lacks would end it.
    if not all(call("has_wrapper_attr", "pickled_with_wrappers")):
        raise TypeError(f"expected environments from gym.make of a DRAM id, but {batch} has others")
    members = call("pickled_with_wrappers", call("__str__"))
    if failures := [each for each in members if isinstance(each, str)]:
        raise ValueError(
            f"a wrapper in another process cannot be copied here ({failures[0]}); pass evaluate "
            "one such wrapped environment, made in this process, and for a model its `policy`"
        )
    makers = [partial(pickle.loads, each) for each in members]
    if isinstance(batch, AsyncVectorEnv):
        return SyncVectorEnv(makers, autoreset_mode=batch.autoreset_mode)
    return sys.modules["stable_baselines3.common.vec_env"].DummyVecEnv(makers)


def pickled(game: Any, names: list[str]) -> bytes | str:
    """In a worker: the game inside the wrappers that have one of these names; or why it failed."""
    try:  # An error would end the worker, and so would a reply that holds a lambda.
        # Neither library lets a call see the wrappers that it came through.
        wrappers = (each for each in gc.get_objects() if issubclass(type(each), gym.Wrapper))
        around = [game, *(each for each in wrappers if each.unwrapped is game)]
        _Pickler(file := io.BytesIO()).dump(next(each for each in around if str(each) in names))
    except Exception as error:
        return repr(error)
    return file.getvalue()


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, part: Any) -> Any:
        if type(part).__name__ == "ResultsWriter":  # The copy of a `Monitor` writes no file.
            return type(None), ()
        return super().reducer_override(part)
