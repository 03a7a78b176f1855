"""Settings and versions as plain data, for results to carry."""

import dataclasses
import platform
import sys
from collections.abc import Mapping
from os import PathLike, fspath
from typing import Any

import numpy as np

from dram_gym.game.instance import Instance

_PACKAGES = ("dram_gym", "gymnasium", "numba", "numpy", "scipy", "stable_baselines3", "torch")
_STORED_NAMES = {"dram_gym.game.quantal_response": "dram_gym.game.bounded"}


def versions() -> dict[str, str]:
    """The versions of Python, and of those packages that affect results and are in use."""
    loaded = {
        name: str(sys.modules[name].__version__) for name in _PACKAGES if sys.modules.get(name)
    }
    return {"python": platform.python_version(), **loaded}


def plain(value: Any) -> Any:
    """A JSON value that describes `value`. Code is recorded by name only."""
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Instance):
        return value.to_dict()
    if isinstance(value, PathLike):
        return fspath(value)
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    named = value if hasattr(value, "__qualname__") else type(value)
    # Stored results are paired by this name, so it outlives a renamed module.
    module = _STORED_NAMES.get(named.__module__, named.__module__)
    record = {"code": f"{module}:{named.__qualname__}"}
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        given = (field.name for field in dataclasses.fields(value) if field.init)
        record |= {name: plain(getattr(value, name)) for name in given}
        if record.get("drawn") is False:  # Stored results that lack the field must still pair.
            del record["drawn"]
    return record
