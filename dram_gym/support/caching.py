"""A cache of compiled code that is never stale and does not need to write to the installation.

Numba's own cache misses an edit to a callee in another file. So each folder's kernels are cached
under a digest of that folder's sources and of those of `game` and `design`, the only places whose
functions and constants a kernel may use.

That takes two things which Numba does not promise: the setting `CACHE_DIR` and a dispatcher's
`_cache`. Without them no kernel is cached.
"""

import hashlib
import os
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba
from llvmlite.binding import get_host_cpu_name

_PACKAGE = Path(__file__).parents[1]


def cached(jit: Callable[..., Any], source: Path) -> Any:
    """The dispatcher that `jit` makes of a function in the file `source`, cached if it can be."""
    folder = _cache_for(source.parent)
    try:
        return jit() if folder is None else _cached_in(folder, jit)
    except (AttributeError, RuntimeError):
        _warn_uncached("this version or these settings of Numba do not let it choose the folder")
        return jit()


def is_awaited(kernel: Any) -> bool:
    """Whether the kernel has a cache, and is not in it yet."""
    folder, module = kernel.stats.cache_path, kernel.__module__.rpartition(".")[2]
    return folder is not None and not any(Path(folder).glob(f"{module}.{kernel.__name__}-*.nbi"))


@contextmanager
def numba_settings(**settings: Any) -> Iterator[None]:
    """Change those of these settings that Numba has, and then put the user's back."""
    users = {name: vars(numba.config)[name] for name in settings if hasattr(numba.config, name)}
    vars(numba.config).update({name: type(users[name])(settings[name]) for name in users})
    try:
        yield
    finally:
        vars(numba.config).update(users)


def _cached_in(folder: Path, jit: Callable[..., Any]) -> Any:
    with numba_settings(CACHE_DIR=str(folder)):
        compiled = jit(cache=True)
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


@cache
def _cache_for(folder: Path) -> Path | None:
    digest = hashlib.sha256(f"{sys.version} {numba.__version__} {get_host_cpu_name()}".encode())
    folders = folder, _PACKAGE / "game", *[_PACKAGE / "design"] * (folder.name != "game")
    compiler = Path(__file__), Path(__file__).with_name("compiling.py")
    for source in sorted({*compiler, *(path for at in folders for path in at.glob("*.py"))}):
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
