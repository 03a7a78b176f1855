"""Numba, with a cache that is never stale and does not need to write to the installation.

Numba's own cache misses an edit to a callee in another file. So each folder's kernels are cached
under a digest of that folder's sources and of `dram_gym/game`'s, the only places whose functions
and constants a kernel may use.

That takes three things which Numba does not promise: the option `_nrt`, the setting `CACHE_DIR` and
a dispatcher's `_cache`. Without the first, kernels are slower. Without the others, none is cached.
"""

import hashlib
import inspect
import os
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite.binding import get_host_cpu_name
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])
_PACKAGE = Path(__file__).parents[1]


def kernel(function: Function) -> Function:
    """Compile a function of plain loops when it is first called. It checks no index."""
    return _compiled(function)


def inner_kernel(function: Function) -> Function:
    """A kernel that makes and returns no array, and so need not count references to any."""
    return _compiled(function, forceinline=True, **_uncounted_references())


@cache
def _uncounted_references() -> dict[str, bool]:
    with suppress(ImportError):
        from numba.core.options import DefaultOptions

        if hasattr(DefaultOptions, "_nrt"):
            return {"_nrt": False}
    return {}


def _compiled(function: Function, **options: Any) -> Function:
    jit: Any = partial(numba.njit, function, error_model="numpy", **options)
    folder = _cache_for(Path(inspect.getfile(function)).parent)
    if folder is None or getattr(numba.config, "DISABLE_JIT", False):
        return cast(Function, jit())
    try:
        return cast(Function, _cached(jit, folder))
    except (AttributeError, RuntimeError):
        _warn_uncached("this version or these settings of Numba do not let it choose the folder")
        return cast(Function, jit())


def _cached(jit: Callable[..., Any], folder: Path) -> Any:
    config: Any = numba.config
    users_folder, config.CACHE_DIR = config.CACHE_DIR, str(folder)
    try:
        compiled = jit(cache=True)
    finally:
        config.CACHE_DIR = users_folder
    if not Path(compiled.stats.cache_path).is_relative_to(folder):
        raise RuntimeError("a cache anywhere else could be stale")
    store = compiled._cache
    store.load_overload = partial(_load_checked, store.load_overload, store.flush)
    store.save_overload = partial(_save_if_possible, store.save_overload)
    return compiled


def _load_checked(
    load: Callable[..., Any], forget: Callable[[], None], types: Any, *rest: Any
) -> Any:
    """A kernel from the cache, or None to have it compiled again."""
    try:
        found = load(types, *rest)
        # Processes that cache different signatures at the same moment can take the same file name.
        return found if found and tuple(found.signature.args) == tuple(types) else None
    except Exception:  # Unpickling a damaged file can raise anything.
        with suppress(OSError):
            forget()
        return None


def _save_if_possible(save: Callable[..., None], *arguments: Any) -> None:
    try:
        save(*arguments)
    except Exception:  # A full disk, or a damaged index that cannot be replaced.
        _warn_uncached("set NUMBA_CACHE_DIR to a folder that can be written")


@cache
def _warn_uncached(way_out: str) -> None:
    warnings.warn(
        f"dram-gym cannot cache its compiled code, so every process compiles it again; {way_out}",
        stacklevel=2,
    )


@contextmanager
def when_compiling(notify: Callable[[str], None]) -> Iterator[None]:
    """Call `notify` with the module of each kernel that Python calls and the cache lacks."""

    class Listener(event.Listener):
        depth = 0

        def on_start(self, compiling: Any) -> None:
            if not self.depth:
                notify(compiling.data["dispatcher"].py_func.__module__)
            self.depth += 1

        def on_end(self, _: Any) -> None:
            self.depth -= 1

    with event.install_listener("numba:compile", Listener()):
        yield


@cache
def _cache_for(folder: Path) -> Path | None:
    digest = hashlib.sha256(f"{sys.version} {numba.__version__} {get_host_cpu_name()}".encode())
    folders = folder, _PACKAGE / "game"
    for source in sorted({Path(__file__), *(path for at in folders for path in at.glob("*.py"))}):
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
    _warn_uncached("set NUMBA_CACHE_DIR to a folder that can be written")
    return None
