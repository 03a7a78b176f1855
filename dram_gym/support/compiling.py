"""The kinds of kernel: functions of plain loops that Numba compiles when they are first called.

Lean kernels use the option `_nrt=False`, without which a step is a quarter slower.
"""

import hashlib
import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import overload, register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])
_PACKAGE = Path(__file__).parents[1]


def kernel(function: Function) -> Function:
    """Compile a function of plain loops when it is first called. It checks no index."""
    return _compiled(function)


def lean_kernel(function: Function) -> Function:
    """A kernel that makes and returns no array, and so need not count references to any."""
    return _compiled(function, _nrt=False)


def inner_kernel(function: Function) -> Function:
    """A lean kernel that is compiled into the kernels that call it."""
    return _compiled(function, _nrt=False, forceinline=True)


def formula(function: Function) -> Function:
    """A function of arithmetic that Python calls as it is, on arrays, and kernels on numbers."""
    return cast(Function, register_jitable(error_model="numpy")(function))


def clipped(values: Any, least: float, most: float) -> Any:
    """`values.clip`, which a `formula` may also use on a number."""
    return values.clip(least, most)


@overload(clipped, strict=False)
def _clipped_number(values: Any, least: Any, most: Any) -> Any:
    return lambda values, least, most: min(max(values, least), most)


def _compiled(function: Function, **options: Any) -> Function:
    # Numba misses an edit to a callee in another file. But it files its cache under this name.
    function.__qualname__ += f"_{_digest(Path(inspect.getfile(function)).parent)}"
    options |= {"error_model": "numpy", "no_cfunc_wrapper": True}  # No C code calls a kernel.
    try:
        return cast(Function, numba.njit(function, cache=True, **options))
    except RuntimeError:  # Numba found no folder that it can write to.
        return cast(Function, numba.njit(function, **options))


@cache
def _digest(folder: Path) -> str:
    """Of all the source that the kernels in a folder may use."""
    folders = folder, _PACKAGE / "game", *[_PACKAGE / "design"] * (folder.name != "game")
    sources = sorted({Path(__file__), *(path for each in folders for path in each.glob("*.py"))})
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]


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
