"""What the commands print and write."""

import itertools
import json
import os
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from rich import box
from rich.console import Console
from rich.progress import Progress
from rich.table import Table as RichTable
from rich.text import Text

from dram_gym import Results
from dram_gym.evaluation.parallel import Entry, run_entries
from dram_gym.evaluation.tables import Table, as_csv, printable
from dram_gym.game.storage import write_text

Key = TypeVar("Key")


def say(text: str) -> None:
    """One line of plain text."""
    print(printable(text))


def show(table: Table) -> None:
    """A table, never cut short: where the terminal is too narrow, cells wrap."""
    drawn = RichTable(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=False)
    for index, title in enumerate(table.header):
        justify: Any = "left" if index < table.text_columns else "right"
        drawn.add_column(Text(printable(title)), justify=justify, overflow="fold")
    for row in table.rows:
        drawn.add_row(*(Text(printable(cell)) for cell in row))
    Console(width=None if sys.stdout.isatty() else 10_000).print(drawn)


def show_json(data: Any) -> None:
    """Standard JSON."""
    print(json.dumps(data, indent=2, allow_nan=False))


def progress_bar() -> Progress:
    """A bar on standard error, drawn only in a terminal."""
    return Progress(console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty())


def run_with_bar(
    entries: Mapping[Key, Entry], jobs: int, scheduler: str | None = None
) -> dict[Key, Results]:
    """Each entry's results."""
    with progress_bar() as bar:
        total = sum(entry.plan.parts[-1].stop for entry in entries.values())
        task = bar.add_task("episodes", total=total)
        results = run_entries(
            list(entries.values()), jobs, scheduler, lambda n: bar.advance(task, n)
        )
    return dict(zip(entries, results, strict=True))


def check_folder(out: Path | None, overwrite: bool) -> None:
    """Refuse, before any work is done, a folder that holds something or cannot be written."""
    if out is None:
        return
    existing = next(folder for folder in (out, *out.absolute().parents) if folder.exists())
    if not existing.is_dir():
        raise NotADirectoryError(f"{existing} is a file; --out must be a folder")
    if not os.access(existing, os.W_OK):
        raise PermissionError(f"{existing} cannot be written to; choose another --out")
    if existing == out and any(out.iterdir()) and not overwrite:
        raise FileExistsError(f"{out} is not empty; choose another --out, or pass --overwrite")


def make_folder(out: Path | None, command: str, as_json: bool) -> Path | None:
    """The folder to write to: `out`, or else none for JSON, or else a new one in results/."""
    if out is not None:
        out.mkdir(parents=True, exist_ok=True)
    if out is not None or as_json:
        return out
    Path("results").mkdir(exist_ok=True)
    for number in itertools.count(1):
        try:
            (folder := Path("results", f"{command}-{number}")).mkdir()
        except FileExistsError:
            continue
        break
    return folder


def write_tables(stem: Path, table: Table, records: Iterable[Mapping[str, Any]]) -> None:
    """The table as Markdown and LaTeX, and its unrounded figures as CSV."""
    write_text(stem.with_suffix(".md"), table.markdown())
    write_text(stem.with_suffix(".tex"), table.latex())
    write_text(stem.with_suffix(".csv"), as_csv(records))
