"""Label files as platforms and people save them. docs/crowds.md lists what is accepted."""

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from dram_gym.crowds import assembly
from dram_gym.crowds.labels import Labels
from dram_gym.crowds.parsing import exports, files, names, plausible, repeats, stacking
from dram_gym.crowds.parsing.gold import gold_by_row, gold_columns
from dram_gym.crowds.parsing.grid import Grid, from_frame
from dram_gym.crowds.parsing.layout import find_layout, titled_columns
from dram_gym.crowds.parsing.rows import with_joined
from dram_gym.crowds.parsing.titles import Request
from dram_gym.crowds.parsing.unclear import UnclearError, refusal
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
    without_workers: str | Sequence[str] | None = None,
) -> Labels:
    """Read a crowd's labels. Where the input is ambiguous, the error lists its columns.

    Args:
        source: a platform's export; a CSV, JSON, xlsx or Parquet file; a pandas DataFrame; or a
            list of files with the same columns, each of which is a worker if they name none.
        gold: the true labels by task: a file, a DataFrame, a Series or a dict. False means no
            gold, even if `source` has a column of it.
        columns: each column's role in order, such as "worker,task,label,skip"; or the titles of
            the task, worker and label columns; or some of them, such as "label=vote". Where each
            worker has a column, name them all, as in "worker=ann,worker=bob". In an export,
            # stands for the number of each item in a row, as in "label=image#".
        layout: "long" for a row per label, "wide" for a row per task and a column per worker, or
            "transposed" for a row per worker and a column per task.
        header: whether the table's first row holds titles.
        missing: the words that mean no label. An empty cell always does.
        case: "ignore" or "keep" differences of case between classes or workers.
        encoding: that of the text files, if it is not UTF-8.
        delimiter: the character between the cells of `source`.
        sheet: the sheet of a workbook.
        keep_rejected: whether to keep the work that an export marks as rejected.
        repeats: what it means if a worker has several labels for a task's id. With "first", only
            her first counts. With "separate", the id was used again for a new task.
        without_workers: the workers to leave out.
    """
    for what, value, known in (
        ("layout", layout, ("long", "wide", "transposed")),
        ("repeats", repeats, ("first", "separate")),
        ("case", case, ("ignore", "keep")),
    ):
        if value is not None:
            checks.check_choice(what, value, known)
    reading = _Reading(
        assembly.Wishes(missing, case, without_workers),
        *(columns, layout, header, repeats),
        checks.as_flag("keep_rejected", keep_rejected),
        no_gold=gold is False,
    )
    form: dict[str, Any] = {"encoding": encoding, "delimiter": delimiter, "sheet": sheet}
    sources = _sources(source, gold)
    request = reading.request(len(sources) > 1)
    some: dict[str, Any] = {"wanted": exports.wanted(request)} if reading.may_be_export else {}
    if len(sources) == 1 and _size(sources[0]) > _PREVIEW_FROM_BYTES:
        reading.preview(_grid(sources[0], "labels", [], most_rows=_PREVIEW_ROWS, **form, **some))
    notes: list[str] = []
    try:
        grid = _table(sources, header, notes, **form, **some)
        table = None
        if gold is not None and gold is not False:
            table = _grid(gold, "gold", notes, encoding=encoding, one_column=True)
        try:
            labels = reading.labels(grid, table, notes)
        except UnclearError as doubt:
            if exports.recognise(grid):  # Only some of its columns have been read.
                grid = _table(sources, header, [], **form)
            cause = str(doubt)
            if grid.files and (same := stacking.same_in_every_file(grid)):
                cause += f"\nEvery file has the same {names.some(same)}, so no worker gave those."
            raise refusal(cause, titled_columns(grid, request.titles, header)) from None
    except ValueError as error:
        if notes:
            error.add_note(f"after this reading: {'; '.join(notes)}")
        raise
    given = form | {
        "columns": names.listed(columns) or None,
        "layout": layout,
        "header": header,
        "missing": list(labels.missing) or None,
        "case": case,
        "keep_rejected": reading.keep_rejected or None,
        "repeats": repeats,
    }
    return replace(labels, reading={name: each for name, each in given.items() if each is not None})


@dataclass(frozen=True)
class _Reading:
    """The options that turn a grid into labels."""

    wishes: assembly.Wishes
    columns: Any
    layout: str | None
    header: bool | None
    repeats: str | None
    keep_rejected: bool
    no_gold: bool

    @property
    def may_be_export(self) -> bool:
        return self.layout in (None, "long") and self.header is not False

    def request(self, several_files: bool) -> Request:
        return Request.of(names.listed(self.columns), self.no_gold, several_files)

    def labels(self, grid: Grid, gold: Grid | None, notes: list[str]) -> Labels:
        """Several files that name no worker are each taken for one, if they share their tasks."""
        request = self.request(bool(grid.files))
        several = grid.files and self.layout in (None, "long")
        if not (several and (by_file := stacking.with_files_as_workers(grid, request))):
            return self._labels(grid, request, gold, notes)
        try:
            labels = self._labels(*by_file, gold, list(notes))
            if len(labels.label) > len(labels.gold) and labels.repeated < len(labels.gold):
                return labels
            cause = "the files share no tasks"
        except UnclearError as doubt:
            cause = str(doubt)
        if not request.order:
            with suppress(UnclearError):
                return self._labels(grid, request, gold, notes)
        raise UnclearError(f"no column names a worker, and if each file is one, {cause}")

    def preview(self, head: Grid) -> None:
        """A wrong column shows in the first rows, long before a large file has been read."""
        request = self.request(False)
        grid = with_joined(head, request.names.get("task", ""))
        if self.layout == "transposed" or (self.may_be_export and exports.recognise(grid)):
            return
        with suppress(UnclearError):  # The whole file may settle it.
            found = find_layout(grid, request, self.layout, self.header, [])
            assembly.check_classes(assembly.triples(found, [])[2].tally(), found.label_title)

    def _labels(self, grid: Grid, request: Request, gold: Grid | None, notes: list[str]) -> Labels:
        grid = with_joined(grid, request.names.get("task", ""))
        if export := self.may_be_export and exports.recognise(grid):
            found = exports.export_layout(grid, *export, request, self.keep_rejected, notes)
        else:
            found = find_layout(grid, request, self.layout, self.header, notes)
        found = stacking.told_apart(replace(found, gold=None) if request.no_gold else found, notes)
        plausible.check_layout(found, notes)
        if self.repeats is None:
            repeats.check_few(found)
        elif self.repeats == "separate":
            found = repeats.separated(found, notes)
        stacking.check_tasks_match(found)
        plausible.check_workers_differ(found)
        found = assembly.ungrouped(found, notes)
        task, worker, label, truths = assembly.triples(found, notes)
        plausible.check_cells(found, request, task, worker, label, notes)
        if gold is not None:
            if found.count is not None:
                raise ValueError("rows with counts name no tasks; give their gold as a column")
            if found.task is None:
                truths.append(gold_by_row(gold, found.data.lines, notes))
            else:
                truths.append(gold_columns(gold, set(task.texts) - {""}, label.tally(), notes))
        title = found.label_title
        del found
        return assembly.assemble(task, worker, label, truths, title, self.wishes, notes)


def as_labels(source: Any, gold: Any = None) -> Labels:
    """`source` if it has been read already, or else what `read_labels` makes of it."""
    if not isinstance(source, Labels):
        return read_labels(source, gold)
    if gold is not None:
        raise ValueError("these labels have been read already; give gold to read_labels")
    return source


def _sources(source: Any, gold: Any) -> list[Any]:
    if not isinstance(source, list | tuple):
        return [source]
    if not source or not all(isinstance(each, str | PathLike) for each in source):
        raise TypeError("labels must be a path, a list of paths, or a pandas DataFrame")
    paths = Counter(Path(each).resolve() for each in source)
    if len(paths) > 1 and isinstance(gold, str | PathLike) and Path(gold).resolve() in paths:
        raise ValueError(
            f"the gold file {gold} is also among the files of labels; leave it out there"
        )
    path, times = paths.most_common(1)[0]
    if times > 1:
        raise ValueError(f"the file {path} is given {times} times")
    return list(source)


def _size(source: Any) -> int:
    is_file = isinstance(source, str | PathLike) and Path(source).is_file()
    return Path(source).stat().st_size if is_file else 0


def _table(sources: list[Any], header: bool | None, notes: list[str], **options: Any) -> Grid:
    grids = [_grid(each, "labels", notes, **options) for each in sources]
    return grids[0] if len(grids) == 1 else stacking.stacked(grids, header, notes)


def _grid(source: Any, what: str, notes: list[str], **options: Any) -> Grid:
    if isinstance(source, str | PathLike):
        return files.from_file(Path(source), notes, **options)
    if what == "gold" and isinstance(source, Mapping | pd.Series):
        source = pd.DataFrame(list(source.items()), columns=["task", "gold"])
    if isinstance(source, pd.DataFrame):
        return from_frame(source, f"the DataFrame of {what}")
    raise TypeError(f"{what} must be a path or a pandas DataFrame, not {type(source).__name__}")
