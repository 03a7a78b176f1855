"""Several files with the same columns, as one grid."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from dram_gym.crowds.parsing import exports
from dram_gym.crowds.parsing.grid import NESTED, Column, Grid
from dram_gym.crowds.parsing.names import canonical_label, some
from dram_gym.crowds.parsing.panels import agreement
from dram_gym.crowds.parsing.rows import Layout, below, first_full_row
from dram_gym.crowds.parsing.titles import Request, numbered, role_of, titled
from dram_gym.support.arrays import Bools

_TASKS_TO_COMPARE, _AGREEING = 100, 0.15
_TITLE = "worker"  # Of the column that holds each row's file.


def stacked(grids: Sequence[Grid], header: bool | None, notes: list[str]) -> Grid:
    """Their rows under one header. Columns are matched by their titles, or else by their order."""
    starts = [first_full_row(grid) for grid in grids]
    rows = [grid.row(start) for grid, start in zip(grids, starts, strict=True)]
    if header is None:
        headed = [_is_header(grid[start:]) for grid, start in zip(grids, starts, strict=True)]
        header = all(headed)
        if not header and any(role_of(title) for row in rows for title in row):
            raise ValueError(
                f"{grids[headed.index(True)].source} has a header, and "
                f"{grids[headed.index(False)].source} seems to have none; give it one, or use "
                "--header if it has"
            )
    fewest = min(range(len(rows)), key=lambda k: len(rows[k]))
    top = grids[fewest][starts[fewest] : starts[fewest] + header]
    parts = [replace(top, lines=0 * top.lines)]
    files, offset = [], 0
    for grid, start, row in zip(grids, starts, rows, strict=True):
        if (places := _places(rows[fewest], row, header)) is None:
            raise ValueError(
                f"several files must have the same columns, but {grids[fewest].source} begins "
                f"{some(rows[fewest])}, and {grid.source} begins {some(row)}"
            )
        own: list[str] = []
        data = below(grid, start, header, own)
        if extra := [title for k, title in enumerate(row) if k not in places]:
            own.append(f"ignored the columns {some(extra)}, which {grids[fewest].source} lacks")
        notes += [f"in {grid.source}, {note}" for note in own]
        parts.append(Grid(grid.source, [data.columns[k] for k in places], data.lines + offset))
        files.append((grid.source, offset))
        offset += int(grid.lines[-1]) + 1
    columns = [Column.chained(each) for each in zip(*(part.columns for part in parts), strict=True)]
    lines = np.concatenate([part.lines for part in parts])
    notes.append(f"took {len(grids):,} files for one table")
    return Grid(f"the table of {len(grids):,} files", columns, lines, tuple(files))


def with_files_as_workers(grid: Grid, request: Request) -> tuple[Grid, Request] | None:
    """With a last column that names each row's file; or None, if the files name their workers."""
    titles, order, names = grid.row(0), request.order, request.names
    if order:
        if "label" not in order or "worker" in order[: len(titles)]:
            return None
        order = [*(order + ["skip"] * len(titles))[: len(titles)], "worker"]
    elif request.workers or names.get("worker", _TITLE) != _TITLE or _TITLE in titles:
        return None
    elif export := exports.recognise(grid):
        if exports.names_workers(export[0], titles):
            return None
        names = names | {"worker": _TITLE}
    elif "worker" in map(role_of, titles) or numbered(titles, "worker"):
        return None
    column = _files(grid)
    if _is_header(grid):
        column = Column(np.append(len(column.texts), column.codes[1:]), [*column.texts, _TITLE])
    return replace(grid, columns=[*grid.columns, column]), replace(
        request, names=names, order=order
    )


def told_apart(found: Layout, notes: list[str]) -> Layout:
    """With each file as a worker, if all the files name one and the same. It notes either way."""
    if found.worker is None or not found.data.files:
        return found
    columns, files = list(found.data.columns), _files(found.data)
    named = columns[found.worker].tally()
    if len(named) < 2:
        cause = f"all name the worker {next(iter(named))!r}" if named else "name no worker"
    elif columns[found.worker].texts[: len(files.texts)] == files.texts:
        if found.titles[found.worker] not in (_TITLE, ""):
            return found
        cause = "name no worker"
    else:
        return found
    columns[found.worker] = files
    notes.append(f"the files {cause}, so each file is taken for one: {some(files.texts)}")
    return replace(found, data=replace(found.data, columns=columns))


def check_tasks_match(found: Layout) -> None:
    """Refuse batches that each number their tasks afresh, as their labels' disagreement shows."""
    if found.task is None or not found.data.files:
        return
    task, files = found.data.columns[found.task], _files(found.data)
    label = found.data.columns[min(found.workers.values()) if found.label is None else found.label]
    apart = Column.joined([task, files], repr)
    firsts = np.unique(apart.codes, return_index=True)[1]
    if len(firsts) - task.size() < _TASKS_TO_COMPARE:
        return
    within = 1.0 if found.workers else agreement(label, apart)
    if within > _AGREEING and agreement(label[firsts], task[firsts]) < min(within / 3, _AGREEING):
        raise ValueError(
            "several files use the same names for their tasks, but their labels hardly agree more "
            "than chance would. If each file has tasks of its own, give those names of their own"
        )


def same_in_every_file(grid: Grid) -> list[str]:
    """The titles of the columns that every file fills alike, row for row."""
    data = grid[1:]
    sizes = np.bincount(data.file_of(data.lines))
    if np.ptp(sizes):
        return []
    return [
        title
        for title, column in zip(grid.row(0), data.columns, strict=True)
        if NESTED not in column.texts and not np.ptp(column.codes.reshape(len(sizes), -1), 0).any()
    ]


def _files(grid: Grid) -> Column:
    """Each row's file, by its name alone where that tells them apart."""
    paths = [source for source, _ in grid.files]
    stems = [Path(path.removesuffix(".gz")).stem for path in paths]
    return Column(grid.file_of(grid.lines), stems if len(set(stems)) == len(stems) else paths)


def _is_header(grid: Grid) -> bool:
    """Whether no cell of the first row occurs again below it, but in a repeat of that row."""
    same = np.array([_like_the_first(column.mapped(canonical_label)) for column in grid.columns])
    filled = np.array([bool(title) for title in grid.row(0)])
    return not (same[filled].any(0) & ~same.all(0)).any() or any(map(role_of, grid.row(0)))


def _like_the_first(column: Column) -> Bools:
    return np.asarray(column.codes == column.codes[0])


def _places(titles: list[str], row: list[str], header: bool) -> list[int] | None:
    """Where a file that begins with `row` has each of these columns, if it has them all."""
    if row == titles or not header:
        return [*range(len(row))] if len(row) == len(titles) else None
    found = [titled(title, row) for title in titles]
    places = [each[0] for each in found if len(each) == 1]
    return places if len(set(places)) == len(titles) else None
