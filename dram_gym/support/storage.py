"""Stored files: written whole or not at all, and marked with a format and a version."""

import json
import os
import re
import uuid
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

LOCK, STAGE = ".dram-gym-lock", ".dram-gym-unfinished"
"""What a command keeps in its folder while it runs."""
_SCRATCH = re.compile(r"\.[0-9a-f]{32}\.tmp")


def is_empty(folder: Path) -> bool:
    """Whether a folder is absent, or holds only what a running or a killed command keeps there."""
    names = (each.name for each in folder.iterdir()) if folder.exists() else ()
    return all(name in (LOCK, STAGE) or _SCRATCH.match(name) for name in names)


@contextmanager
def atomic(path: str | PathLike[str], *, overwrite: bool = False) -> Iterator[Path]:
    """Yield a scratch path that becomes `path` once the block has finished."""
    target = Path(path)
    if target.is_dir():
        raise IsADirectoryError(f"{target} is a folder; give the path of a file")
    if target.exists() and not overwrite:
        raise FileExistsError(f"{target} already exists; choose another path or overwrite=True")
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".{uuid.uuid4().hex}.tmp{target.suffix}")
    try:
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: str | PathLike[str], text: str, *, overwrite: bool = True) -> None:
    """Write UTF-8 text, atomically."""
    with atomic(path, overwrite=overwrite) as scratch:
        scratch.write_text(text, encoding="utf-8")


def write_json(path: str | PathLike[str], data: Any, *, overwrite: bool = False) -> None:
    """Write standard JSON, atomically."""
    text = json.dumps(data, ensure_ascii=False, allow_nan=False)
    write_text(path, text + "\n", overwrite=overwrite)


def write_archive(
    path: str | PathLike[str], header: Any, arrays: Mapping[str, Any], *, overwrite: bool
) -> None:
    """Write a NumPy .npz archive of a JSON header and some arrays, atomically."""
    with atomic(path, overwrite=overwrite) as scratch, scratch.open("wb") as file:
        np.savez_compressed(file, header=json.dumps(header), **arrays)


def read_archive(path: str | PathLike[str], kind: str) -> dict[str, Any]:
    """The header's fields and the arrays, together. It never unpickles."""
    try:
        with open(path, "rb") as file:
            arrays = dict(np.lib.npyio.NpzFile(file, allow_pickle=False))
        return json.loads(str(arrays.pop("header"))) | arrays
    except (ValueError, TypeError, KeyError, EOFError, zipfile.BadZipFile, zlib.error):
        raise ValueError(f"{path} is not in the {kind} format, or is damaged") from None


def read_json(path: str | PathLike[str]) -> Any:
    """Read JSON in any Unicode encoding, with or without a byte-order mark."""
    try:
        return json.loads(Path(path).read_bytes())
    except ValueError as error:
        raise ValueError(f"{path} is not a JSON file: {error}") from None


@contextmanager
def parsing(source: str, data: Any, kind: str, newest: int) -> Iterator[int]:
    """Check that `data` is of format `kind`, yield its version, and name `source` in errors."""
    if not isinstance(data, dict) or data.get("format") != kind:
        raise ValueError(f"{source} is not in the {kind} format")
    version = data.get("version")
    if type(version) is not int or version < 1:
        raise ValueError(f"{source} has no valid format version")
    if version > newest:
        raise ValueError(
            f"{source} has format version {version}, and this release reads up to {newest}; "
            "upgrade dram-gym"
        )
    try:
        yield version
    except KeyError as error:
        raise ValueError(f"{source} lacks the field {error}") from None
    except (TypeError, ValueError) as error:
        raise ValueError(f"{source}: {error}") from None
