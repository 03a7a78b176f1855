"""Numba, with a cache that is never stale and does not need to write to the installation.

Numba's own cache misses an edit to a callee in another file. So each folder's kernels are cached
under a digest of that folder's sources and of those of `game` and `design`, the only places whose
functions and constants a kernel may use.

That takes three things which Numba does not promise: the option `_nrt`, the setting `CACHE_DIR` and
a dispatcher's `_cache`. Without the first, kernels are slower. Without the others, none is cached.
"""

import gc
import hashlib
import inspect
import os
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, cached_property, partial, update_wrapper
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite.binding import get_host_cpu_name
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import overload, register_jitable, typeof_impl

Function = TypeVar("Function", bound=Callable[..., Any])
_PACKAGE = Path(__file__).parents[1]


def kernel(function: Function) -> Function:
    """Compile a function of plain loops when it is first called. It checks no index."""
    return _compiled(function)


def lean_kernel(function: Function) -> Function:
    """A kernel that makes and returns no array, and so need not count references to any."""
    return _compiled(function, **_uncounted_references())


def inner_kernel(function: Function) -> Function:
    """A lean kernel that is compiled into the kernels that call it."""
    return cast(Function, _Inner(function))


def formula(function: Function) -> Function:
    """A function of arithmetic that Python calls as it is, on arrays, and kernels on numbers."""
    return cast(Function, register_jitable(error_model="numpy")(function))


def clipped(values: Any, least: float, most: float) -> Any:
    """`values.clip`, which a `formula` may also use on a number."""
    return values.clip(least, most)


@overload(clipped, strict=False)
def _clipped_number(values: Any, least: Any, most: Any) -> Any:
    return lambda values, least, most: min(max(values, least), most)


class _Inner:
    """The code that lets Python call a kernel is half of its compiling, so it is made on demand."""

    def __init__(self, function: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self.function = function

    @cached_property
    def for_kernels(self) -> Any:
        options = {"forceinline": True, "no_cpython_wrapper": True, **_uncounted_references()}
        # Whoever calls it will optimise it again, as a part of itself.
        return _hurried(_jit(self.function, **options)(), OPT=1)

    @cached_property
    def for_python(self) -> Any:
        return lean_kernel(self.function)

    def __call__(self, *arguments: Any) -> Any:
        return self.for_python(*arguments)


@typeof_impl.register(_Inner)
def _type_of(inner: _Inner, _: Any) -> Any:
    return numba.typeof(inner.for_kernels)


@cache
def _uncounted_references() -> dict[str, bool]:
    with suppress(ImportError):
        from numba.core.options import DefaultOptions

        if hasattr(DefaultOptions, "_nrt"):
            return {"_nrt": False}
    return {}


def _compiled(function: Function, **options: Any) -> Function:
    if getattr(numba.config, "DISABLE_JIT", False):
        return function
    jit, folder = _jit(function, **options), _cache_for(Path(inspect.getfile(function)).parent)
    try:
        compiled = jit() if folder is None else _cached(jit, folder)
    except (AttributeError, RuntimeError):
        _warn_uncached("this version or these settings of Numba do not let it choose the folder")
        compiled = jit()
    return cast(Function, _hurried(compiled))


def _jit(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    return partial(numba.njit, function, error_model="numpy", no_cfunc_wrapper=True, **options)


def _hurried(compiled: Any, **settings: int) -> Any:
    """The dispatcher, set to compile sooner.

    Only the game's loops gain from vector instructions. And the compiler makes so many objects that
    collecting garbage would take a tenth of its time.
    """
    compile_for = compiled.compile
    if Path(inspect.getfile(compiled.py_func)).parent.name != "game":
        settings["LOOP_VECTORIZE"] = 0

    def hurried(types: Any) -> Any:
        collecting = gc.isenabled()
        gc.disable()
        try:
            with global_compiler_lock, _settings(**settings):
                return compile_for(types)
        finally:
            if collecting:
                gc.collect(1)  # Once for both young generations.
                gc.enable()

    compiled.compile = hurried
    return compiled


@contextmanager
def _settings(**settings: Any) -> Iterator[None]:
    """Change those of these settings that Numba has, and then put the user's back."""
    users = {name: vars(numba.config)[name] for name in settings if hasattr(numba.config, name)}
    vars(numba.config).update({name: type(users[name])(settings[name]) for name in users})
    try:
        yield
    finally:
        vars(numba.config).update(users)


def _cached(jit: Callable[..., Any], folder: Path) -> Any:
    with _settings(CACHE_DIR=str(folder)):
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
    folders = folder, _PACKAGE / "game", *[_PACKAGE / "design"] * (folder.name != "game")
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
