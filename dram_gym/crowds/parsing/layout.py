"""Which column of a grid is which. Where that is not certain, it asks."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from dram_gym.crowds.names import canonical_label
from dram_gym.crowds.parsing.grid import Grid
from dram_gym.crowds.parsing.rows import MOST_TITLE_ROWS, below, first_full_row

ROLES = ("task", "worker", "label", "gold")
_WORDS = {
    "task": "task item question example instance image img sample object unit document doc hit "
    "tweet stimulus file filename",
    "worker": "worker annotator rater coder labeler labeller user judge observer subject performer "
    "participant contributor grader reviewer assessor turker",
    "label": "label answer response rating annotation class category vote judgment judgement "
    "choice grade workerlabel workeranswer",
    "gold": "gold truth groundtruth goldlabel truelabel goldanswer correctanswer correctlabel gt "
    "trueclass goldstandard golden goldenlabel trueanswer groundtruthlabel goldclass truecategory "
    "ytrue",
}
_ROLE_OF = {
    word + suffix: role
    for role, words in _WORDS.items()
    for word in words.split()
    for suffix in ("", "s", "id", "name")
}
_WEAK_TASK_NAMES = ("id", "q", "qid", "index", "", "unnamed0")
_NOT_A_WORKER = re.compile(
    r"gold|truth|true|correct|actual|expected|target|reference|majority|consensus|final|^labels?$"
)
_ADVICE = (
    "say which column is which with --columns: their order, such as task,worker,label, or their "
    "names, such as task=image,worker=rater,label=vote. For a column per worker, use --layout wide"
)


@dataclass
class Layout:
    """The rows of data and each role's column. A wide layout has `workers`, a long one `worker`."""

    data: Grid
    task: int | None = None
    worker: int | None = None
    label: int | None = None
    gold: int | None = None
    workers: dict[str, int] = field(default_factory=dict)


def find_layout(
    grid: Grid, columns: Sequence[str], layout: str | None, header: bool | None, notes: list[str]
) -> Layout:
    """The layout of a label file; the arguments are those of `read_labels`."""
    names, order = _parse(columns)
    if order and "label" not in order:
        layout = layout or "wide"
    heading = None if header is False else _find_header(grid, names)
    if (
        heading is not None
        and order
        and set(_roles(grid.row(heading), {}, [])) >= set(order) & set(ROLES)
    ):
        order = []  # The header names the same roles, and it knows their order better.
    if heading is None and names:
        raise ValueError(
            f"{grid.source} has no row with the column names {list(names.values())}; it begins "
            f"{grid.row(first_full_row(grid))}"
        )
    if heading is None and not order and layout != "wide":
        first = first_full_row(grid)
        raise ValueError(
            f"{grid.where(first)} is {grid.row(first)[:8]}, which does not name a task, a worker "
            f"and a label; {_ADVICE}"
        )

    start = first_full_row(grid) if heading is None else heading
    if heading is None and (header or (header is None and _is_header(grid[start:], order))):
        heading = start
        notes.append(f"took {grid.row(start)[:8]} for a header; if it is data, use --no-header")
    elif heading is None and header is None:
        notes.append("took the first row for data; if it holds titles, use --header")
    titles = [""] * len(grid.columns) if heading is None else grid.row(start)
    data = below(grid, start, heading is not None, notes)

    if not titles[-1] and len(titles) > len(order):
        (spilt,) = np.nonzero(~data.columns[-1].equals(""))
        if 0 < len(spilt) < len(data.lines) / 2 and (order or heading is not None):
            raise ValueError(
                f"{data.where(spilt[0])} has more cells than the other rows; put quotes round a "
                "cell that holds the delimiter, or give the extra column a title"
            )
    if order:
        return _by_order(data, order, titles, layout, notes)
    roles = _roles(titles, names, notes) if heading is not None else {}
    if layout == "wide" or (layout is None and not {"worker", "label"} & roles.keys()):
        return _wide(data, roles, titles, notes)
    if missing := [role for role in ROLES[:3] if role not in roles]:
        raise ValueError(f"{grid.source} has no {missing[0]} column among {titles}; {_ADVICE}")
    task = roles["task"]
    numbers_the_rows = 1 < len(data.lines) == len(data.columns[task].tally())
    if numbers_the_rows and "task" not in names and role_of(titles[task]) is None:
        raise ValueError(
            f"the column {titles[task]!r} differs in every row, so it may not be the task; name "
            "the task's column with --columns task=NAME"
        )
    if unused := [title for k, title in enumerate(titles) if k not in roles.values()]:
        notes.append(f"ignored the columns {unused}")
    return Layout(data, roles["task"], roles["worker"], roles["label"], roles.get("gold"))


def role_of(title: str) -> str | None:
    """The role that a column's title stands for, if any."""
    return _ROLE_OF.get(_plain(title))


def task_column(titles: list[str]) -> int | None:
    """The first column whose title is a task's, or else the best that merely says "id"."""
    plain = [_plain(title) for title in titles]
    named = [k for k, title in enumerate(titles) if role_of(title) == "task"]
    return next(
        iter(named + [plain.index(name) for name in _WEAK_TASK_NAMES if name in plain]), None
    )


def _folded(label: str) -> str:
    return canonical_label(label).casefold()


def _plain(title: str) -> str:
    return re.sub(r"[\W_]", "", title.casefold())


def _parse(columns: Sequence[str]) -> tuple[dict[str, str], list[str]]:
    """`columns` as either a title for some roles, or each column's role in order."""
    words = [word.strip() for word in columns]
    roles = [word.lower() for word in words]
    if any("=" in word for word in words):
        names = {
            role.strip().lower(): name.strip()
            for role, _, name in (w.partition("=") for w in words)
        }
        if set(names) <= set(ROLES) and all(names.values()):
            return names, []
    elif set(roles) >= set(ROLES[:3]) or roles.count("worker") > 1:
        if all(roles.count(role) <= 1 for role in ("task", "label", "gold")):
            return {}, roles
    elif len(words) in (0, 3, 4):
        return dict(zip(ROLES, words, strict=False)), []
    raise ValueError(f"--columns {','.join(words)} is unclear; {_ADVICE}")


def _find_header(grid: Grid, names: dict[str, str]) -> int | None:
    """The first row that holds the given titles, or else enough of the usual ones."""
    candidates = range(min(len(grid.lines), MOST_TITLE_ROWS))
    rows = [[_plain(cell) for cell in grid.row(k)] for k in candidates]
    if names:
        wanted = set(map(_plain, names.values()))
        return next((k for k in candidates if wanted <= set(rows[k])), None)
    for k in candidates:
        if {"worker", "label"} <= set(map(_ROLE_OF.get, rows[k])):
            return k
    first = first_full_row(grid)
    for k in range(first, min(first + 3, len(rows))):
        named = [_ROLE_OF.get(cell) for cell in rows[k]]
        filled = sum(map(bool, rows[k])) >= max(len(rows[k]) / 2, 2)
        if filled and ("task" in named or "gold" in named or rows[k][0] in _WEAK_TASK_NAMES):
            return k
    return None


def _roles(titles: list[str], names: dict[str, str], notes: list[str]) -> dict[str, int]:
    plain = [_plain(title) for title in titles]
    roles = {}
    for role in ROLES:
        if role in names:
            found = [k for k, title in enumerate(plain) if title == _plain(names[role])]
        else:
            taken = set(map(_plain, names.values()))
            found = [k for k, t in enumerate(plain) if _ROLE_OF.get(t) == role and t not in taken]
        if role == "task" and not found:
            found = [k for k in [task_column(titles)] if k is not None]
        exact = [k for k in found if plain[k] in (role, role + "id")]
        if len(found) > 1 and len(exact) == 1 and role in ("task", "worker"):
            notes.append(f"took the column {titles[exact[0]]!r} for the {role}")
            found = exact
        if len(found) > 1:
            raise ValueError(
                f"the {role} could be any of the columns {[titles[k] for k in found]}; choose "
                f"with --columns {role}=NAME"
            )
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
    if unused := [k + 1 for k in range(len(titles)) if k >= len(order) or order[k] not in ROLES]:
        notes.append(f"ignored column(s) {', '.join(map(str, unused))}")
    task, worker, label, gold = (order.index(role) if role in order else None for role in ROLES)
    if label is not None:
        if layout == "wide" or order.count("worker") > 1:
            raise ValueError("a wide layout has no label column: list worker once for each worker")
        return Layout(data, task, worker, label, gold)
    chosen = [k for k, role in enumerate(order) if role == "worker"]
    return Layout(data, task, gold=gold, workers=_worker_columns(data, chosen, titles))


def _wide(data: Grid, roles: dict[str, int], titles: list[str], notes: list[str]) -> Layout:
    task, gold = roles.get("task"), roles.get("gold")
    if roles.get("worker") == 0 and task is None:
        raise ValueError(f"{data.source} has a row per worker; transpose it to a column per worker")
    if task is None and len(data.columns[0].tally()) > 0.9 * len(data.lines):
        task = 0
        notes.append("took the first column for the task")
    if task is not None and len(data.columns[task].tally()) < 0.5 * len(data.lines):
        raise ValueError(f"{data.source} has no worker or label column among {titles}; {_ADVICE}")
    chosen = [
        k
        for k in range(len(titles))
        if k not in (task, gold) and (titles[k] or data.columns[k].tally())
    ]
    if task not in (None, 0) and _plain(titles[0]) in _WEAK_TASK_NAMES:
        chosen = [k for k in chosen if k]  # A row number, as pandas and R write.
        notes.append("ignored the first column, which numbers the rows")

    # A worker's column mostly holds values that other columns hold too.
    tallies = {k: data.columns[k].mapped(_folded).tally() for k in chosen}
    used_by = Counter(text for tally in tallies.values() for text in tally)
    apart = [
        k
        for k, tally in tallies.items()
        if sum(count for text, count in tally.items() if used_by[text] == 1)
        > sum(tally.values()) / 2
    ]
    chosen = [k for k in chosen if k not in apart]
    if apart:
        notes.append(
            f"ignored the columns {[titles[k] or k + 1 for k in apart]}, whose values are not the "
            "workers' labels; --columns task,worker,worker,... says otherwise"
        )
    if doubtful := [titles[k] for k in chosen if _NOT_A_WORKER.search(_plain(titles[k]))]:
        raise ValueError(
            f"the column {doubtful[0]!r} may not be a worker's; use --columns gold=NAME if it is "
            "the truth, or list each column's role, such as --columns task,worker,worker,skip"
        )
    workers = _worker_columns(data, chosen, titles)
    notes.append(
        f"took each row for a task, and {len(workers)} columns for workers: {[*workers][:8]}"
    )
    return Layout(data, task, gold=gold, workers=workers)


def _worker_columns(data: Grid, chosen: list[int], titles: list[str]) -> dict[str, int]:
    names = [titles[k] or f"column{k + 1}" for k in chosen]
    if len(names) < 2:
        raise ValueError(f"{data.source} has fewer than two workers' columns; {_ADVICE}")
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise ValueError(f"{data.source} has {count} columns named {name!r}; give each worker one")
    return dict(zip(names, chosen, strict=True))
