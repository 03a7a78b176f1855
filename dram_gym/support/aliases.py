"""Second names, under which `import` finds the very same modules and classes."""

import importlib
import importlib.util
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from itertools import takewhile
from pathlib import Path
from types import ModuleType
from typing import Any


def lend(own: dict[str, Any], home: str, attributes: Iterable[str]) -> None:
    """Let the module whose globals are `own` offer some attributes of the module `home`.

    That is loaded only when one of them is asked for.
    """
    name, homes = own["__name__"], own.setdefault("_lent", {})
    homes |= dict.fromkeys(attributes, home)

    def find(attribute: str) -> Any:
        if attribute not in homes:
            raise AttributeError(f"module {name!r} has no attribute {attribute!r}")
        return getattr(importlib.import_module(homes[attribute]), attribute)

    own |= {"__getattr__": find, "__dir__": lambda: sorted({*own, *homes})}


def alias(name: str, real: str) -> None:
    """Make `name` and its submodules mean `real` and its own. `real` loads when it is needed."""
    if (finder := _Alias(name, real)) not in sys.meta_path:
        sys.meta_path.insert(0, finder)
    if name in sys.modules:  # It is being imported, and `import` returns what it finds here.
        sys.modules[name] = importlib.import_module(real)


def alias_or_yield(name: str, real: str, file: str) -> None:
    """As `alias`, for the module in `file`, unless a folder of scripts comes before it on the path.

    Python takes any module before a folder with no `__init__.py`, wherever they are. Here the
    folder wins, and only the public names that it lacks still come from `real`.
    """
    home = Path(file).resolve().parents[Path(file).stem == "__init__"]
    before = takewhile(lambda each: each != home, (Path(each).resolve() for each in sys.path))
    folders = [str(each / name) for each in before if any((each / name).rglob("*.py"))]
    if not folders:
        return alias(name, real)
    spec = ModuleSpec(name, None, is_package=True)
    spec.submodule_search_locations = folders
    sys.modules[name] = package = importlib.util.module_from_spec(spec)

    def borrow(attribute: str) -> Any:
        if attribute[0] != "_" and not PathFinder.find_spec(attribute, folders):
            ours = importlib.import_module(real)
            if attribute in ours.__all__:
                return getattr(ours, attribute)
        raise AttributeError(f"module {name!r} has no attribute {attribute!r}")

    vars(package)["__getattr__"] = borrow


@dataclass(frozen=True)
class _Alias(MetaPathFinder, Loader):
    name: str
    real: str

    def find_spec(self, fullname: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if fullname == self.name:
            ours = "." in fullname  # A top-level name goes to whoever is first on the path.
        else:
            package = sys.modules.get(self.name) if fullname.startswith(f"{self.name}.") else None
            ours = package is not None and package is sys.modules.get(self.real)
        if not ours or (real := importlib.util.find_spec(self._renamed(fullname))) is None:
            return None
        is_package = real.submodule_search_locations is not None
        return ModuleSpec(fullname, self, origin=real.origin, is_package=is_package)

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(self._renamed(module.__name__))

    def get_code(self, fullname: str) -> Any:
        """For `python -m`."""
        real: Any = importlib.util.find_spec(self._renamed(fullname))
        return real.loader.get_code(real.name)

    def _renamed(self, fullname: str) -> str:
        return self.real + fullname.removeprefix(self.name)
