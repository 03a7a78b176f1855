"""The true labels, from a file of their own."""

from collections.abc import Collection

import numpy as np

from dram_gym.crowds.grid import Column, Grid
from dram_gym.crowds.layout import below, first_full_row, role_of
from dram_gym.crowds.names import canonical_id, canonical_label


def gold_columns(grid: Grid, tasks: Collection[str], notes: list[str]) -> tuple[Column, Column]:
    """The task and the true class in each row, given the `tasks` that were labelled."""
    start = first_full_row(grid)
    titles = grid.row(start)
    roles = [role_of(title) for title in titles]
    has_header = any(roles) or not any(canonical_id(title) in tasks for title in titles)
    if has_header and not any(roles):  # Unknown titles, or the gold of a task that nobody labelled.
        classes = (column.mapped(canonical_label) for column in grid.columns)
        has_header = all(np.count_nonzero(each.codes == each.codes[start]) == 1 for each in classes)
    data = below(grid, start, has_header, notes)

    # The task is the column that names the most labelled tasks, whatever it is called.
    ids = [column.mapped(canonical_id) for column in data.columns]
    matches = [sum(text in tasks for text in column.tally()) for column in ids]
    if max(matches) == 0:
        raise ValueError(f"{grid.source} names none of the tasks that were labelled")
    named_tasks = [k for k, role in enumerate(roles) if role == "task" and matches[k]]
    task = named_tasks[0] if named_tasks else matches.index(max(matches))
    others = [k for k in range(len(titles)) if k != task]
    for role in ("gold", "label"):
        if has_header and (named := [k for k in others if roles[k] == role]):
            others = named
            break
    if len(others) != 1 or (not named_tasks and matches[others[0]] == matches[task]):
        raise ValueError(
            f"{grid.where(start)} is {titles[:8]}, which does not say which columns hold the task "
            "and its true label; give the file the header task,gold"
        )
    return ids[task], data.columns[others[0]].mapped(canonical_label)
