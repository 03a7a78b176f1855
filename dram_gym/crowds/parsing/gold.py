"""The true labels, from a file of their own."""

from collections.abc import Collection

import numpy as np

from dram_gym.crowds.parsing.grid import Column, Grid
from dram_gym.crowds.parsing.names import canonical_id, canonical_label, some
from dram_gym.crowds.parsing.rows import below, first_full_row
from dram_gym.crowds.parsing.titles import role_of, task_column
from dram_gym.support.arrays import Bools, Ints

_MOST_COLUMNS = 10


def gold_columns(
    grid: Grid, tasks: Collection[str], classes: Collection[str], notes: list[str]
) -> tuple[Column, Column]:
    """The task and the true class in each row, given the `tasks` and `classes` in the labels."""
    if len(grid.columns) == 1:
        raise ValueError(f"{grid.source} has one column; give it two, task and gold")
    start = first_full_row(grid)
    titles = grid.row(start)
    roles = [role_of(title) for title in titles]
    known = (canonical_id(title) in tasks or canonical_label(title) in classes for title in titles)
    has_header = "gold" in roles or not any(known)
    data = below(grid, start, has_header, notes)
    ids = [column.mapped(canonical_id) for column in data.columns]
    truths = [column.mapped(canonical_label) for column in data.columns]

    # Titles narrow the choice of columns, and what the columns hold decides the rest.
    every = range(min(len(titles), _MOST_COLUMNS))
    for_task = task_column(titles) if has_header else None
    for_truth = [k for k, role in enumerate(roles) if role == "gold"]
    for_truth = for_truth or [k for k, role in enumerate(roles) if role == "label" and has_header]
    fits = {
        (task, truth): np.count_nonzero(_among(ids[task], tasks) & _among(truths[truth], classes))
        for task in (every if for_task is None or not titles[for_task] else [for_task])
        for truth in for_truth or every
        if task != truth
    }
    best = [pair for pair, rows in fits.items() if rows == max(fits.values())]
    if not any(_among(ids[task], tasks).any() for task, _ in best):
        raise ValueError(f"{grid.source} names none of the tasks that were labelled")
    if len(best) > 1:
        raise ValueError(
            f"{grid.where(start)} is {some(titles)}, and it is unclear which columns hold the task "
            "and one of the workers' classes; title them task and gold"
        )
    return ids[best[0][0]], truths[best[0][1]]


def gold_by_row(grid: Grid, lines: Ints, notes: list[str]) -> tuple[Column, Column]:
    """The same, from a bare list, for labels whose tasks are known only by their `lines`."""
    if len(grid.columns) == 1 and role_of(grid.row(0)[0]) in ("gold", "label"):
        grid = grid[1:]
    if len(grid.columns) > 1 or not np.array_equal(np.diff(grid.lines), np.diff(lines)):
        raise ValueError(
            f"the labels have no task column, so {grid.source} must be one column with a class for "
            f"each of their {len(lines):,} rows; otherwise give both files a task column"
        )
    notes.append("matched the gold to the tasks by the order of the rows")
    tasks = Column(np.arange(len(lines)), list(map(str, lines)))
    return tasks, grid.columns[0].mapped(canonical_label)


def _among(column: Column, texts: Collection[str]) -> Bools:
    return np.array([text in texts for text in column.texts])[column.codes]
