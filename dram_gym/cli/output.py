"""What the commands print and write."""

import json
import re
import shutil
import sys
import textwrap
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from rich.console import Console
from rich.progress import Progress

from dram_gym import Results
from dram_gym.cli import terminal
from dram_gym.evaluation.parallel import Entry, run_entries
from dram_gym.evaluation.tables import Table, as_csv, printable
from dram_gym.support.storage import write_text

Key = TypeVar("Key")
_OPTION = re.compile(r"""--[a-z-]+ ('[^']*'|"'"|[^\s'-])+""")


def say(text: str, *, whole: bool = False) -> None:
    """Plain text, which a terminal gets broken at spaces unless it must stay `whole`."""
    text = printable(text)
    if not whole and len(text) > _width():
        # An option and its value stay on one line, so that they can be pasted.
        text = _OPTION.sub(lambda found: found[0].replace(" ", "\0"), text)
        text = textwrap.fill(text, _width(), break_long_words=False, break_on_hyphens=False)
        text = text.replace("\0", " ")
    print(text)


def show(table: Table) -> None:
    """A table under its caption, never cut short."""
    if table.caption:
        say(table.caption)
    print("\n".join(terminal.fit(table, _width())))


def _width() -> int:
    return shutil.get_terminal_size().columns if sys.stdout.isatty() else sys.maxsize


def show_json(data: Any) -> None:
    """Standard JSON."""
    print(json.dumps(data, indent=2, allow_nan=False))


def progress_bar() -> Progress:
    """A bar on standard error, drawn only in a terminal."""
    return Progress(console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty())


def run_with_bar(
    entries: Mapping[Key, Entry], jobs: int, scheduler: str | None = None
) -> dict[Key, Results]:
    """Each entry's results. One whose principal is `Results` already is not played."""
    live = {key: each for key, each in entries.items() if not isinstance(each.principal, Results)}
    with progress_bar() as bar:
        total = sum(entry.plan.parts[-1].stop for entry in live.values())
        task = bar.add_task("episodes", total=total)
        advance = None if bar.disable else partial(bar.advance, task)
        results = run_entries(list(live.values()), jobs, scheduler, advance)
    played = dict(zip(live, results, strict=True))
    return {key: played.get(key, each.principal) for key, each in entries.items()}


def write_tables(stem: Path, table: Table, records: Iterable[Mapping[str, Any]]) -> None:
    """The table as Markdown and LaTeX, and its unrounded figures as CSV."""
    write_text(stem.with_suffix(".md"), table.markdown())
    write_text(stem.with_suffix(".tex"), table.latex())
    write_text(stem.with_suffix(".csv"), as_csv(records))
