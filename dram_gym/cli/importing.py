"""Finding `module:attribute`, first in the working folder and then among installed packages."""

import importlib
import importlib.util
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import reduce
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any


def imported(module_name: str, attribute: str) -> tuple[Any, bytes]:
    """An object, and the source of its module."""
    for module in _candidates(module_name.removesuffix(".py")):
        try:
            found = reduce(getattr, attribute.split("."), module)
        except AttributeError:
            continue
        source = getattr(module, "__file__", None)
        return found, Path(source).read_bytes() if source else b""
    raise ValueError(f"the module {module_name} has no attribute {attribute!r}")


def _candidates(name: str) -> Iterator[ModuleType]:
    # Last on the path, so that a `baselines` folder here does not hide ours from a user's module.
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    top, path = name.partition(".")[0], Path(*name.split("."))
    if (path.with_suffix(".py").is_file() or (path / "__init__.py").is_file()) and _hidden(top):
        with _local(top):
            module = importlib.import_module(name)
        yield module
        if name != top:
            return
    try:
        module = importlib.import_module(name)
    except ImportError as error:
        wanted = (error.name or "").partition(".")[0]
        if not (wanted and _hidden(wanted)):
            raise
        with _local(wanted):  # The installed package lacks it, so the user's own was meant.
            module = importlib.import_module(name)
    yield module


def _hidden(top: str) -> bool:
    """Whether the working folder has a module of this name, and `import` would find another."""
    local = PathFinder.find_spec(top, [str(Path.cwd())])
    usual = local and importlib.util.find_spec(top)
    return bool(local and usual and usual.origin != local.origin)


@contextmanager
def _local(top: str) -> Iterator[None]:
    """Lend a top-level name to the working folder's module.

    Once the name is given back, its classes cannot be found by name, so joblib sends them to
    workers by value. That is as well, since a worker would import the installed package.
    """

    def take_out() -> dict[str, ModuleType]:
        names = [name for name in sys.modules if name.partition(".")[0] == top]
        return {name: sys.modules.pop(name) for name in names}

    spec = PathFinder.find_spec(top, [str(Path.cwd())])
    assert spec is not None
    if spec.submodule_search_locations is not None:
        spec.submodule_search_locations = [str(Path.cwd() / top)]
    installed = take_out()
    try:
        sys.modules[top] = module = importlib.util.module_from_spec(spec)
        if spec.origin and spec.loader:
            spec.loader.exec_module(module)
        yield
    finally:
        take_out()
        sys.modules.update(installed)
