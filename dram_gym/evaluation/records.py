"""Settings and versions as plain data, for results to carry."""

import dataclasses
import hashlib
import json
import platform
import sys
from collections.abc import Mapping
from functools import partial
from os import PathLike, fspath
from typing import Any

import numpy as np

from dram_gym.game.agents import Agents
from dram_gym.game.definition import Definition
from dram_gym.game.instance import Instance
from dram_gym.game.law import Law
from dram_gym.support.arrays import Floats

_PACKAGES = ("dram_gym", "gymnasium", "numba", "numpy", "scipy", "stable_baselines3", "torch")
_SETTINGS = bool, int, float, str, tuple, list, dict, np.ndarray, np.generic
_STORED_NAMES = {"dram_gym.game.quantal_response": "dram_gym.game.bounded"}


def versions() -> dict[str, str]:
    """The versions of Python, and of those packages that affect results and are in use."""
    loaded = {
        name: str(sys.modules[name].__version__) for name in _PACKAGES if sys.modules.get(name)
    }
    return {"python": platform.python_version(), **loaded}


def plain(value: Any) -> Any:
    """A JSON value that describes `value`. Code is recorded by its name and its arguments."""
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
    if isinstance(value, partial):
        return plain(value.func) | {
            "arguments": plain(dict(enumerate(value.args)) | value.keywords)
        }
    named = value if hasattr(value, "__qualname__") else type(value)
    # Stored results are paired by this name, so it outlives a renamed module.
    module = _STORED_NAMES.get(named.__module__, named.__module__)
    record = {"code": f"{module}:{named.__qualname__}"}
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        given = (field.name for field in dataclasses.fields(value) if field.init)
        record |= {name: plain(getattr(value, name)) for name in given}
        for name in ("drawn", "shared"):  # Stored results that lack the field must still pair.
            if record.get(name) is False:
                del record[name]
    elif isinstance(value, Agents):
        record |= {k: plain(v) for k, v in vars(value).items() if isinstance(v, _SETTINGS)}
    return record


def digest(game: Definition) -> str:
    """Equal for two games whose rules and parts are, whichever keywords were left to default."""
    # Rules at their defaults are left out, so that a new one changes no stored digest.
    rules = {
        each.name: value
        for each in dataclasses.fields(game.rules)
        if (value := getattr(game.rules, each.name)) != each.default
    }
    rules["schedule"] = repr(game.rules.schedule)  # A range may have too many steps to list.
    parts = plain([rules, game.instance, game.agents, game.disturbances, game.hides_costs])
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]


def checksum(law: Law) -> Floats:
    """[E] a number that tells laws apart, even where the functions that drew them look alike."""
    cells = np.hstack(
        [each.reshape(len(each), -1) for each in (law.audit_joint, law.observed_joint)]
    )
    return (cells * np.sin(np.arange(cells.shape[1]) ** 2)).sum(-1)
