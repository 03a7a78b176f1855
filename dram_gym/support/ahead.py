"""A second process that compiles the kernels which this one will need last.

Numba compiles on one core. So, while the cache is empty, a helper process rehearses the same work.
It compiles its own kernels, which caches them, and runs all the others as plain Python.
Nothing depends on it: a kernel that it fails to cache is compiled here, as if it had never run.
"""

import atexit
import multiprocessing
import os
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba

from dram_gym.support.caching import is_awaited

Function = Callable[..., Any]
_SHARE = "_DRAM_GYM_COMPILES"  # In a helper's environment: the names of its kernels.
_PATIENCE = 60  # Seconds. A helper that takes longer is stopped.
_PROGRAM = """
import os, sys
sys.path[:] = sys.argv[3:]
sys.modules["scipy.linalg.cython_blas"] = None  # Numba would load it, and no kernel needs it.
getattr(__import__(sys.argv[1], fromlist=["_"]), sys.argv[2])()
os._exit(0)  # Tidying up would only keep the first process waiting.
"""
_helpers: dict[str, subprocess.Popen[bytes]] = {}


def compile_ahead(rehearsal: Callable[[], object], *kernels: Function) -> None:
    """Have a helper call `rehearsal`, to compile those of `kernels` that the cache lacks."""
    if not _has_a_core_to_spare():
        return
    names = [_name(each) for each in kernels if _name(each) not in _helpers and is_awaited(each)]
    if not names:
        return
    arguments, quiet = [rehearsal.__module__, rehearsal.__name__, *sys.path], subprocess.DEVNULL
    with suppress(OSError):
        helper = subprocess.Popen(
            [sys.executable, "-c", _PROGRAM, *map(str, arguments)],
            stdin=quiet,
            stdout=quiet,
            stderr=quiet,
            env=os.environ | {_SHARE: " ".join(names)},
        )
        _helpers.update(dict.fromkeys(names, helper))
        atexit.register(_stop, helper)


def leaves_out(kernel: Function) -> bool:
    """Whether this process is a helper, and the kernel is not one of its own."""
    return _SHARE in os.environ and _name(kernel) not in os.environ[_SHARE].split()


def helper_for(kernel: Function) -> subprocess.Popen[bytes] | None:
    """The helper that is still at work on the kernel, if any."""
    helper = _helpers.get(_name(kernel))
    return helper if helper and helper.poll() is None else None


def wait_for(helper: subprocess.Popen[bytes]) -> None:
    """Return when the helper has ended."""
    with suppress(subprocess.TimeoutExpired):
        helper.wait(_PATIENCE)
    _stop(helper)


def _name(kernel: Function) -> str:
    return f"{kernel.__module__}.{kernel.__name__}"


def _stop(helper: subprocess.Popen[bytes]) -> None:
    helper.kill()  # Numba renames a cache file into place, so none is left half written.
    helper.wait()


def _has_a_core_to_spare() -> bool:
    """A worker leaves the cores to its fellows, and only Python itself can be a helper."""
    is_worker = _SHARE in os.environ or multiprocessing.parent_process() is not None
    has_python = os.path.basename(sys.executable or "").lower().startswith("python")
    compiles = not getattr(numba.config, "DISABLE_JIT", False)
    cores: int = getattr(numba.config, "NUMBA_NUM_THREADS", 1)
    return compiles and has_python and not is_worker and cores > 1
