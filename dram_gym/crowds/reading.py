"""Label files as platforms and people save them. docs/crowds.md lists what is accepted."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from dram_gym.crowds import assembly
from dram_gym.crowds.labels import Labels
from dram_gym.crowds.parsing import decoding, exports, files, names, plausible
from dram_gym.crowds.parsing.gold import gold_by_row, gold_columns
from dram_gym.crowds.parsing.grid import Grid, from_frame
from dram_gym.crowds.parsing.layout import find_layout
from dram_gym.crowds.parsing.rows import with_joined
from dram_gym.crowds.parsing.titles import Request
from dram_gym.support import checks

_PREVIEW_FROM_BYTES, _PREVIEW_ROWS = 2**24, 20_000


def read_labels(
    source: Any,
    gold: Any = None,
    *,
    columns: str | Sequence[str] | None = None,
    layout: str | None = None,
    header: bool | None = None,
    missing: str | Sequence[str] | None = None,
    case: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    sheet: str | None = None,
    keep_rejected: bool = False,
    repeats: str | None = None,
) -> Labels:
    """Read a crowd's labels. Where the input is ambiguous, the error names the option to set.

    Args:
        source: a platform's export; a CSV, JSON, xlsx or Parquet file; or a pandas DataFrame.
        gold: the true labels by task: a file, a DataFrame, a Series or a dict. False means no
            gold, even if `source` has a column of it.
        columns: each column's role in order, such as "worker,task,label,skip"; or the titles of
            the task, worker and label columns; or some of them, such as "label=vote". In an
            export, # stands for the number of each item in a row, as in "label=image#".
        layout: "long" for a row per label, "wide" for a row per task and a column per worker, or
            "transposed" for a row per worker and a column per task.
        header: whether the table's first row holds titles.
        missing: the words that mean no label. An empty cell always does.
        case: "ignore" or "keep" differences of case between classes or workers.
        encoding: the encoding of text files.
        delimiter: the character between the cells of `source`.
        sheet: the sheet of a workbook.
        keep_rejected: whether to keep the work that an export marks as rejected.
        repeats: "first" keeps a worker's first label of a task, even if most labels are repeats.
    """
    for what, value, known in (
        ("layout", layout, ("long", "wide", "transposed")),
        ("repeats", repeats, ("first",)),
        ("case", case, ("ignore", "keep")),
    ):
        if value is not None:
            checks.check_choice(what, value, known)
    keep_rejected = checks.as_flag("keep_rejected", keep_rejected)
    request = Request.of(names.listed(columns), no_gold=gold is False)
    options: dict[str, Any] = {"encoding": encoding, "delimiter": delimiter, "sheet": sheet}
    joined = request.names.get("task", "")
    may_be_export = layout in (None, "long") and header is not False
    if may_be_export:
        options["wanted"] = exports.wanted(request)

    if isinstance(source, str | PathLike) and _size(source) > _PREVIEW_FROM_BYTES:
        # A wrong column shows in the first rows, long before a large file has been read.
        grid = with_joined(_grid(source, "labels", [], most_rows=_PREVIEW_ROWS, **options), joined)
        if layout != "transposed" and not (may_be_export and exports.recognise(grid)):
            preview = find_layout(grid, request, layout, header, [])
            assembly.check_classes(assembly.triples(preview, [])[2].tally(), preview.label_title)
    notes: list[str] = []
    try:
        grid = with_joined(_grid(source, "labels", notes, **options), joined)
        if export := may_be_export and exports.recognise(grid):
            found = exports.export_layout(grid, *export, request, keep_rejected, notes)
        else:
            found = find_layout(grid, request, layout, header, notes)
        del grid
        if request.no_gold:
            found = replace(found, gold=None)
        plausible.check_layout(found, request, repeats, notes)
        found = assembly.ungrouped(found, notes)
        task, worker, label, truths = assembly.triples(found, notes)
        plausible.check_cells(found, request, task, worker, label, notes)
        if gold is not None and gold is not False:
            if found.count is not None:
                raise ValueError("rows with counts name no tasks; give their gold as a column")
            own = None if _is_utf8(gold) else encoding
            table = _grid(gold, "gold", notes, encoding=own, one_column=True)
            if found.task is None:
                truths.append(gold_by_row(table, found.data.lines, notes))
            else:
                truths.append(gold_columns(table, set(task.texts) - {""}, label.tally(), notes))
        title, gaps = found.label_title, names.listed(missing)
        del found
        return assembly.assemble(task, worker, label, truths, title, gaps, case, notes)
    except ValueError as error:
        if notes:
            error.add_note(f"after this reading: {'; '.join(notes)}")
        raise


def as_labels(source: Any, gold: Any = None) -> Labels:
    """`source` if it has been read already, or else what `read_labels` makes of it."""
    if not isinstance(source, Labels):
        return read_labels(source, gold)
    if gold is not None:
        raise ValueError("these labels have been read already; give gold to read_labels")
    return source


def _is_utf8(source: Any) -> bool:
    """Whether a gold file needs no `encoding`, which may have been given for the labels alone."""
    if not isinstance(source, str | PathLike) or not 0 < _size(source) <= files.MAX_TEXT_BYTES:
        return False
    with decoding.open_bytes(Path(source)) as file:
        content = file.read(2**24) + file.readline(2**20)
    return content.decode("utf-8", "ignore").encode() == content


def _size(path: str | PathLike[str]) -> int:
    return Path(path).stat().st_size if Path(path).is_file() else 0


def _grid(source: Any, what: str, notes: list[str], **options: Any) -> Grid:
    if isinstance(source, str | PathLike):
        return files.from_file(Path(source), notes, **options)
    if what == "gold" and isinstance(source, Mapping | pd.Series):
        source = pd.DataFrame(list(source.items()), columns=["task", "gold"])
    if isinstance(source, pd.DataFrame):
        return from_frame(source, f"the DataFrame of {what}")
    raise TypeError(f"{what} must be a path or a pandas DataFrame, not {type(source).__name__}")
