"""Numba, with a cache that is never stale and does not need to write to the installation.

Numba's own cache misses an edit to a callee in another file. So each folder's kernels are cached
under a digest of that folder's sources and of `dram_gym/game`'s, the only places whose functions
and constants a kernel may use.
"""

import hashlib
import inspect
import os
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])
_PACKAGE = Path(__file__).parents[1]


@contextmanager
def _scipy_hidden() -> Iterator[None]:
    """Numba imports SciPy to see whether it is there, which would slow every worker's start."""
    hide = "scipy" not in sys.modules
    if hide:
        sys.modules["scipy"] = cast(Any, None)
    try:
        yield
    finally:
        if hide:
            del sys.modules["scipy"]


with _scipy_hidden():
    import numba
    import numba.np.arraymath
    from llvmlite.binding import get_host_cpu_name
    from numba.core import event


def kernel(function: Function) -> Function:
    """Compile a function of plain loops when it is first called. It checks no index."""
    return _compiled(function)


def inner_kernel(function: Function) -> Function:
    """A kernel that makes and returns no array, and so need not count references to any."""
    return _compiled(function, _nrt=False, forceinline=True)


def _compiled(function: Function, **options: Any) -> Function:
    config: Any = numba.config
    users_folder, ours = config.CACHE_DIR, _cache_for(Path(inspect.getfile(function)).parent)
    config.CACHE_DIR = str(ours or "")
    try:
        compile_: Any = numba.njit(cache=ours is not None, error_model="numpy", **options)
        compiled = compile_(function)
    finally:
        config.CACHE_DIR = users_folder
    if store := getattr(compiled, "_cache", None):
        store.load_overload = partial(_load_checked, store.load_overload)
    return cast(Function, compiled)


def _load_checked(load: Callable[..., Any], types: Any, context: Any) -> Any:
    """Processes that cache different signatures at the same moment can take the same file name."""
    found = load(types, context)
    return found if found and tuple(found.signature.args) == tuple(types) else None


@contextmanager
def when_compiling(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` the first time that a kernel is not found in the cache."""

    class Listener(event.Listener):
        told = False

        def on_start(self, _: Any) -> None:
            if not self.told:
                self.told = True
                notify()

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


@cache
def _cache_for(folder: Path) -> Path | None:
    digest = hashlib.sha256(f"{sys.version} {numba.__version__} {get_host_cpu_name()}".encode())
    for source in sorted({Path(__file__), *folder.glob("*.py"), *_PACKAGE.glob("game/*.py")}):
        digest.update(source.read_bytes())
    root = _cache_root()
    return root and root / digest.hexdigest()[:20]


@cache
def _cache_root() -> Path | None:
    """The first place that can be written. Never a shared temporary folder: caches are pickles."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    home = home if os.path.isabs(home) else ""  # A user with no home keeps the tilde.
    for parent in filter(None, (chosen, home, _PACKAGE / "__pycache__")):
        root = Path(str(parent), "dram-gym").absolute()
        try:
            root.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=root).close()
        except OSError:
            continue
        return root
    warnings.warn(
        "dram-gym cannot cache its compiled code, so every process compiles it again; set "
        "NUMBA_CACHE_DIR to a folder that can be written",
        stacklevel=2,
    )
    return None
