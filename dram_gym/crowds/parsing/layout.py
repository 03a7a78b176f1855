"""Which column of a grid is which. Where that is not certain, it asks."""

from dataclasses import replace

import numpy as np

from dram_gym.crowds.parsing import answers, exports, plausible
from dram_gym.crowds.parsing.grid import Column, Grid
from dram_gym.crowds.parsing.names import canonical_label, some
from dram_gym.crowds.parsing.rows import MOST_TITLE_ROWS, Layout, below, check_width, first_full_row
from dram_gym.crowds.parsing.titles import (
    ROLES,
    WEAK_TASK_NAMES,
    Request,
    numbered,
    plain,
    role_of,
    task_column,
    titled,
)
from dram_gym.crowds.parsing.unclear import UnclearError
from dram_gym.crowds.parsing.wide import wide_layout, worker_columns


def find_layout(
    grid: Grid, request: Request, layout: str | None, header: bool | None, notes: list[str]
) -> Layout:
    """The layout of a label file that no platform wrote; see `read_labels` for the arguments."""
    names, order = request.names, request.order
    plausible.check_not_a_survey(grid)
    if layout == "transposed":
        grid = below(grid, first_full_row(grid), False, notes).transposed()
        if any(role_of(grid.columns[0].text(k)) == "worker" for k in range(1, len(grid.lines))):
            raise UnclearError("with a row per worker, her name must be in the first column")
        if role_of(corner := grid.columns[0].text(0)) == "worker":
            grid.columns[0] = grid.columns[0].mapped(
                lambda text: "task" if text == corner else text
            )
    elif request.workers or (order and "label" not in order):
        layout = layout or "wide"
    heading = None if header is False else _find_header(grid, request.titles)
    if heading is not None and order and "count" not in order:
        named = [role_of(title) for title in grid.row(heading)]
        if "task" not in named and task_column(grid.row(heading)) is not None:
            named.append("task")
        if all(named.count(role) == 1 for role in set(order) & set(ROLES)):
            order = []  # The header names the same roles, and it knows their order better.
    if heading is None and request.titles:
        raise UnclearError(f"{grid.source} has no row with the column names {request.titles}")
    wide = layout in ("wide", "transposed")
    if heading is None and not order and not wide:
        raise UnclearError(f"no row of {grid.source} names a task, a worker and a label")

    start = first_full_row(grid) if heading is None else heading
    if heading is None and (header or (header is None and _is_header(grid[start:], order))):
        heading = start
        notes.append(f"took {some(grid.row(start))} for a header; if it is data, use --no-header")
    elif heading is None and header is None:
        notes.append("took the first row for data; if it holds titles, use --header")
    titles = [""] * len(grid.columns) if heading is None else grid.row(start)
    data = below(grid, start, heading is not None, notes)

    if len(titles) > len(order) and (order or heading is not None):
        check_width(data, titles)
    if order:
        return _by_order(data, order, titles, layout, notes)
    labels = [k for k, title in enumerate(titles) if role_of(title) == "label"]
    if len(labels) == 1 and "label" not in names and not wide:
        plausible.check_not_nested(data.source, titles[labels[0]], data.columns[labels[0]])
    roles = _roles(titles, request, notes) if heading is not None else {}
    skipped = {k for name in request.skipped for k in titled(name, titles)}
    if request.no_gold:
        skipped |= {k for k, title in enumerate(titles) if role_of(title) == "gold"}
    if "task" in names and len(titles) - 1 == roles["task"]:
        skipped |= {k for part in names["task"].split("+") for k in titled(part, titles)}
    free = [k for k in range(len(titles)) if k not in skipped and k not in roles.values()]
    if request.workers:
        return _by_workers_titles(data, titles, roles, free, request, notes)
    by_column = (
        len(numbered(titles, "worker")) > 1 and "worker" not in roles and "label" not in names
    )
    if wide or (layout is None and (by_column or not {"worker", "label"} & roles.keys())):
        found = wide_layout(data, titles, roles, free, layout, notes)
        if layout != "transposed":
            plausible.check_not_transposed(found, heading is not None, notes)
        return found
    found = Layout(data, titles, *map(roles.get, (*ROLES, "count")), unused=free)
    return _long(_with_boxes_as_label(found, layout == "long", notes), request, notes)


def titled_columns(grid: Grid, names: list[str], header: bool | None) -> list[tuple[str, Column]]:
    """Each column's title, or "", and its cells. `names` are titles that the user gave."""
    export = exports.recognise(grid)
    rows = export and export[1], _find_header(grid, names), _find_header(grid, [])
    heading = next((row for row in rows if row is not None), None)
    start = first_full_row(grid) if heading is None else heading
    if header is None:
        header = heading is not None or _is_header(grid[start:], [])
    titles = grid.row(start) if header else [""] * len(grid.columns)
    return list(zip(titles, grid[start + header :].columns, strict=True))


def _by_workers_titles(
    data: Grid,
    titles: list[str],
    roles: dict[str, int],
    free: list[int],
    request: Request,
    notes: list[str],
) -> Layout:
    chosen = [k for name in request.workers for k in titled(name, titles)]
    task = roles.get("task")
    if task is None:
        notes.append("took each row for a task")
    if unused := [k for k in free if k not in chosen]:
        notes.append(f"ignored the columns {some(titles[k] for k in unused)}")
    workers = worker_columns(data, chosen, titles)
    gold, count = roles.get("gold"), roles.get("count")
    return Layout(data, titles, task, gold=gold, count=count, workers=workers, unused=unused)


def _with_boxes_as_label(found: Layout, insist: bool, notes: list[str]) -> Layout:
    """With a label made from a column of ticks for each class, if there is no other."""
    if found.label is not None or found.worker is None or found.task is None:
        return found
    columns, titles = found.data.columns, found.titles
    boxes = {titles[k]: columns[k] for k in found.unused if answers.is_box(columns[k])}
    if not answers.are_exclusive(list(boxes.values())):
        return found
    label, unused = answers.ticked(boxes), [k for k in found.unused if titles[k] not in boxes]
    task, worker = columns[found.task], columns[found.worker]
    # The boxes may describe the workers or the tasks, while another column holds the label.
    if not insist and not (label.varies_within(task) and label.varies_within(worker)):
        raise UnclearError(
            f"{found.data.source} has no label column. A column of ticks for each class needs "
            "--layout long, if no task's workers differ or no worker's ticks do"
        )
    notes.append(f"took the columns {some(boxes)} for classes, one ticked in each row")
    data = replace(found.data, columns=[*columns, label])
    return replace(found, data=data, titles=[*titles, "label"], label=len(titles), unused=unused)


def _long(found: Layout, request: Request, notes: list[str]) -> Layout:
    data, titles = found.data, found.titles
    if found.task is None or found.worker is None or found.label is None:
        missing = next(role for role in ROLES if getattr(found, role) is None)
        raise UnclearError(f"{data.source} has no {missing} column")
    plausible.check_no_lists(found.data, found.worker, found.label)
    task = titles[found.task]
    unsure = "task" not in request.names and role_of(task) is None
    if unsure and 1 < len(data.lines) == len(data.columns[found.task].tally()):
        raise UnclearError(f"the column {task!r} differs in every row, so it may not be the task")
    if found.unused:
        notes.append(f"ignored the columns {some((titles[k] for k in found.unused), 20)}")
    return replace(found, others=found.named(found.unused))


def _find_header(grid: Grid, names: list[str]) -> int | None:
    """The first row that holds the given titles, or else enough of the usual ones."""
    rows = [grid.row(k) for k in range(min(len(grid.lines), MOST_TITLE_ROWS))]
    if names:
        return next((k for k, row in enumerate(rows) if all(titled(n, row) for n in names)), None)
    for k, row in enumerate(rows):
        if {"worker", "label"} <= set(map(role_of, row)):
            return k
    first = first_full_row(grid)
    for k, row in enumerate(rows[first : first + 3], first):
        named, plains = list(map(role_of, row)), list(map(plain, row))
        filled = sum(map(bool, plains)) >= max(len(row) / 2, 2)
        corner = plains[0] in WEAK_TASK_NAMES and (plains[0] or len(set(row)) == len(row))
        with_id = corner or ("worker" in named and "id" in plains)
        with_workers = len(numbered(row, "worker")) > 1
        if filled and ("task" in named or "gold" in named or with_id or with_workers):
            return k
    return None


def _roles(titles: list[str], request: Request, notes: list[str]) -> dict[str, int]:
    taken = {k for name in request.titles for k in titled(name, titles)}
    free = ["taken" if k in taken else title for k, title in enumerate(titles)]
    roles: dict[str, int] = {}
    for role in (*ROLES, "count"):
        if role in request.names:
            found = titled(request.names[role], titles)
        elif (role == "gold" and request.no_gold) or (role in ROLES[1:3] and request.workers):
            continue
        else:
            found = [k for k, title in enumerate(free) if role_of(title) == role]
        if role == "task" and not found:
            found = [k for k in [task_column(free)] if k is not None]
        exact = [k for k in found if plain(titles[k]) in (role, role + "id")]
        if len(found) > 1 and len(exact) == 1 and role in ("task", "worker"):
            notes.append(f"took the column {titles[exact[0]]!r} for the {role}")
            found = exact
        if len(found) > 1:
            raise UnclearError(f"the {role} could be any of {some(titles[k] for k in found)}")
        if found:
            roles[role] = found[0]
    return roles


def _is_header(grid: Grid, order: list[str]) -> bool:
    """Whether the first row's workers and labels occur nowhere below it."""
    chosen = [k for k, role in enumerate(order) if role in ("worker", "label")]
    columns = [grid.columns[k] for k in chosen if k < len(grid.columns)] or grid.columns[1:]
    columns = [column.mapped(canonical_label) for column in columns]
    return all(np.count_nonzero(column.codes == column.codes[0]) == 1 for column in columns)


def _by_order(
    data: Grid, order: list[str], titles: list[str], layout: str | None, notes: list[str]
) -> Layout:
    if set(order[len(titles) :]) & {"task", "label"} or "worker" not in order[: len(titles)]:
        raise ValueError(
            f"--columns lists {len(order)} columns, but {data.source} has {len(titles)}"
        )
    order = order[: len(titles)]  # The rest are empty.
    known = (*ROLES, "count")
    if unused := [k + 1 for k in range(len(titles)) if k >= len(order) or order[k] not in known]:
        notes.append(f"ignored column(s) {', '.join(map(str, unused))}")
    places = {role: order.index(role) for role in known if role in order}
    found = Layout(data, titles, *map(places.get, known), unused=[*range(len(order), len(titles))])
    if "label" in order:
        if layout in ("wide", "transposed") or order.count("worker") > 1:
            raise ValueError("a wide layout has no label column: list worker once for each worker")
        plausible.check_no_lists(data, places["worker"], places["label"])
        return replace(found, others=found.named(k - 1 for k in unused))
    chosen = [k for k, role in enumerate(order) if role == "worker"]
    return replace(found, worker=None, workers=worker_columns(data, chosen, titles))
