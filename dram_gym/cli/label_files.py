"""The options that say how to read a label file, declared once for every command that reads one."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dram_gym.cli import output

if TYPE_CHECKING:
    from dram_gym.crowds import Labels

LabelFiles = Annotated[
    list[Path],
    typer.Argument(metavar="LABELS...", help="A file of labels, or several with the same columns."),
]

# Each is a keyword of `read_labels`: its type, its placeholder and its help.
_OPTIONS: dict[str, tuple[Any, str | None, str]] = {
    "columns": (
        str,
        "LIST",
        "Roles in order (worker,task,label,skip), or titles (task=image,label=vote,gold=none).",
    ),
    "layout": (str, "long|wide|transposed", "A row per label, per task or per worker."),
    "header": (bool, None, "Whether the table's first row holds titles."),
    "missing": (list[str], "LIST", "Words that mean no label; '' for none."),
    "case": (str, "ignore|keep", "Whether Cat and cat are one name or two."),
    "encoding": (str, None, "Default: utf-8. From Excel, usually cp1252 or utf-16."),
    "delimiter": (str, None, "The character between cells, or tab."),
    "sheet": (str, None, "The workbook's sheet."),
    "keep_rejected": (bool, None, "Whether to keep the work that an export marks as rejected."),
    "repeats": (
        str,
        "first|separate",
        "If a worker has a task's id twice: her first label counts, or they are two tasks.",
    ),
    "without_workers": (list[str], "LIST", "Workers to leave out."),
}


def reads_labels(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the options, and pass it those that were set as its argument `reading`."""

    @wraps(command)
    def with_options(**arguments: Any) -> None:
        given = {name: arguments.pop(name) for name in _OPTIONS}
        given |= {
            name: ",".join(each) for name, each in given.items() if isinstance(each, list) and each
        }
        command(
            reading={name: each for name, each in given.items() if each not in (None, [])},
            **arguments,
        )

    own = [
        each for each in inspect.signature(command).parameters.values() if each.name != "reading"
    ]
    added = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[kind | None, typer.Option(metavar=placeholder, help=text)],
        )
        for name, (kind, placeholder, text) in _OPTIONS.items()
    ]
    vars(with_options)["__signature__"] = inspect.Signature(own + added)
    with_options.__annotations__ = {each.name: each.annotation for each in own + added}
    return with_options


@contextmanager
def explained(crowd: "Labels") -> Iterator["Labels"]:
    """An error in the block also says what was read."""
    try:
        yield crowd
    except Exception as error:
        error.add_note(f"after this reading: {' '.join(_summary(crowd.counts(), crowd.notes))}")
        raise


def check_output(out: Path | None, overwrite: bool, *inputs: Path | None) -> None:
    """Refuse, before any work is done, to replace an input, or any other file unasked."""
    if out is None or not out.is_file():
        return
    if any(source and source.exists() and out.samefile(source) for source in inputs):
        raise ValueError(f"--out {out} is an input file; choose another")
    if not overwrite:
        raise FileExistsError(f"{out} already exists; choose another --out, or pass --overwrite")


def say_read(counts: dict[str, int], notes: Any, say: Callable[[str], None] = output.say) -> None:
    """What was read, and every note."""
    for line in _summary(counts, notes):
        say(line)


def _summary(counts: dict[str, int], notes: Any) -> list[str]:
    read = (
        "Read {labels:,} labels on {tasks:,} tasks by {workers:,} workers, in {classes} classes"
    ).format(**counts)
    read += f"; {counts['gold_tasks']:,} tasks have gold." if "gold_tasks" in counts else "."
    return [read, *(f"Note: {note}" for note in notes)]
