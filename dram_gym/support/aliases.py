"""A second name for a package, under which `import` finds the very same modules."""

import importlib
import importlib.util
import sys
from dataclasses import dataclass
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


def alias(name: str, real: str) -> None:
    """Make `name` and its submodules mean `real` and its own. `real` loads when it is needed."""
    if (finder := _Alias(name, real)) not in sys.meta_path:
        sys.meta_path.insert(0, finder)
    if name in sys.modules:  # It is being imported, and `import` returns what it finds here.
        sys.modules[name] = importlib.import_module(real)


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
