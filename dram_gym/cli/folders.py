"""A command's folder: who may write to it, and how its files arrive whole."""

import itertools
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import wraps
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from dram_gym.support.storage import LOCK, STAGE, is_empty


def check(out: Path | None, overwrite: bool) -> None:
    """Refuse, before any work is done, a folder that holds something or cannot be written."""
    if out is None:
        return
    existing = next(folder for folder in (out, *out.absolute().parents) if folder.exists())
    if not existing.is_dir():
        raise NotADirectoryError(f"{existing} is a file; --out must be a folder")
    if not os.access(existing, os.W_OK):
        raise PermissionError(f"{existing} cannot be written to; choose another --out")
    if not (overwrite or is_empty(out)):
        raise FileExistsError(f"{out} is not empty; choose another --out, or pass --overwrite")


@contextmanager
def locked(out: Path | None) -> Iterator[None]:
    """Keep other commands out of a folder. The system lets go of the lock if this one is killed."""
    if out is None:
        yield
        return
    check(out, overwrite=True)
    made = [each for each in (out, *out.absolute().parents) if not each.exists()]
    out.mkdir(parents=True, exist_ok=True)
    try:
        (lock := FileLock(out / LOCK, timeout=0)).acquire()
    except Timeout:
        raise FileExistsError(
            f"another command is writing to {out}; wait for it, or choose another --out"
        ) from None
    try:
        yield
    finally:
        with suppress(OSError):
            (out / LOCK).unlink()
        lock.release()
        with suppress(OSError):  # A command that was refused leaves nothing behind.
            for each in made:
                each.rmdir()


def locking(command: Callable[..., None]) -> Callable[..., None]:
    """The command, with its `out` locked while it runs."""

    @wraps(command)
    def run(**arguments: Any) -> None:
        with locked(arguments["out"]):
            command(**arguments)

    return run


def chosen(out: Path | None, command: str, as_json: bool) -> Path | None:
    """The folder to write to: `out`, or else none for JSON, or else a new one in results/."""
    if out is not None or as_json:
        return out
    Path("results").mkdir(exist_ok=True)
    for number in itertools.count(1):
        with suppress(FileExistsError):
            (folder := Path("results", f"{command}-{number}")).mkdir()
            break
    return folder


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """A place to write in. Its files move to `folder` only once all of them are whole."""
    shutil.rmtree(stage := folder / STAGE, ignore_errors=True)
    stage.mkdir()
    try:
        yield stage
        for each in stage.iterdir():
            each.replace(folder / each.name)
    finally:
        shutil.rmtree(stage)
