"""The kinds of kernel: functions of plain loops that Numba compiles when they are first called.

Lean kernels use the option `_nrt`, which Numba does not promise. Without it they are slower.
"""

import gc
import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, cached_property, partial, update_wrapper
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import overload, register_jitable, typeof_impl

from dram_gym.support import ahead
from dram_gym.support.caching import cached, numba_settings

Function = TypeVar("Function", bound=Callable[..., Any])
_COMPILING, _WAITING = "numba:compile", "dram-gym:wait"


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
    if getattr(numba.config, "DISABLE_JIT", False) or ahead.leaves_out(function):
        return function
    compiled = cached(_jit(function, **options), Path(inspect.getfile(function)))
    return cast(Function, _patient(_hurried(compiled, OPT=2)))  # Level 3 makes it no faster.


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
            with global_compiler_lock, numba_settings(**settings):
                return compile_for(types)
        finally:
            if collecting:
                gc.collect(1)  # Once for both young generations.
                gc.enable()

    compiled.compile = hurried
    return compiled


def _patient(compiled: Any) -> Any:
    """The dispatcher, set to wait for a second process that is already compiling it."""
    compile_for = compiled.compile

    def patient(types: Any) -> Any:
        if helper := ahead.helper_for(compiled):
            with event.trigger_event(_WAITING, data={"dispatcher": compiled}):
                ahead.wait_for(helper)
        return compile_for(types)

    compiled.compile = patient
    return compiled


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

    listener = Listener()
    with event.install_listener(_COMPILING, listener), event.install_listener(_WAITING, listener):
        yield
