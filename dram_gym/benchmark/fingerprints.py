"""Digests that decide whether a stored result would come out the same if it were played again."""

import hashlib
import io
import json
import pickle
import sys
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

_LIBRARIES = ("gymnasium", "numpy", "sb3_contrib", "stable_baselines3", "torch")


def of_data(*data: Any) -> str:
    """A digest of plain data."""
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()[:16]


def of_files(paths: Iterable[Path]) -> str:
    """A digest of the files' contents, in order."""
    return of_data([hashlib.sha256(path.read_bytes()).hexdigest() for path in paths])


def of_code(*packages: ModuleType) -> str:
    """A digest of the packages' source and data, and of the libraries' versions."""
    files = [
        path
        for package in packages
        for path in sorted(Path(*package.__path__).rglob("*"))
        if path.suffix in (".py", ".json", ".npz", ".toml") and path.is_file()
    ]
    # By what is installed, since what is loaded depends on what has run.
    versions = [sys.version, *map(metadata.version, ("gymnasium", "numba", "numpy", "scipy"))]
    return of_data(of_files(files), versions)


def libraries_behind(model: Any) -> dict[str, str] | None:
    """The versions of the libraries that an unpickled model is made of.

    None if it holds anybody else's code, such as a custom feature extractor: a pickle names
    such a class without storing it, so the file can stay the same while the model changes.
    """
    packages = set()

    class Walker(pickle.Pickler):
        def persistent_id(self, part: Any) -> str | None:
            if not isinstance(part, type | FunctionType):
                return None
            packages.add(str(part.__module__).partition(".")[0])
            return part.__name__

    try:
        Walker(io.BytesIO()).dump(model)
    except Exception:  # What cannot be walked is not known.
        return None
    ours = {"dram_gym", "dram_gym_baselines"}
    if packages - {*ours, *_LIBRARIES, *sys.stdlib_module_names}:
        return None
    return {name: str(sys.modules[name].__version__) for name in _LIBRARIES if name in packages}
