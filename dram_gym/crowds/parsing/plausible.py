"""Readings that are possible but very likely wrong. Each is refused with its cause."""

import re

import numpy as np

from dram_gym.crowds.parsing import asking, names
from dram_gym.crowds.parsing.grid import Column, Grid
from dram_gym.crowds.parsing.records import RESHAPE
from dram_gym.crowds.parsing.rows import Layout
from dram_gym.crowds.parsing.titles import ROLES, Request, is_count_title, plain
from dram_gym.crowds.parsing.unclear import UnclearError, Way
from dram_gym.support.arrays import Bools, Ints

NO_GOLD = "--columns gold=none ignores a column of gold"
WHOLE = r"[0-9]{1,9}(\.0)?"
_FLAGS = {"true", "false", "t", "f", "yes", "no", "y", "n", "0", "1"}
_FLAG_TITLES = ("golden", "goldstandard")
_TASKS_TO_JUDGE_GOLD = 20
_AGAIN = Way("--repeats first", "if workers did label tasks again, to keep the first label")


def check_not_nested(source: str, title: str, label: Column) -> None:
    """Refuse labels that are JSON records."""
    if label.matches(r"""\[?\s*\{\s*["'].*""").any():
        raise ValueError(f"{source} has JSON in {title!r}, where a class should be; {RESHAPE}")


def check_not_a_survey(grid: Grid) -> None:
    """Refuse Qualtrics' export, whose columns mix the items with facts about each response."""
    if any(grid.row(k)[0].startswith('{"ImportId"') for k in range(min(len(grid.lines), 3))):
        raise ValueError(
            f"{grid.source} is a survey export, with three header rows and a row per response; "
            f"delete its second and third rows, and {RESHAPE}. pandas.melt does that, from the "
            "respondent's id and the items' columns"
        )


def check_no_lists(data: Grid, worker: int, label: int) -> None:
    """Refuse rows that list several workers and as many labels."""
    sizes = [
        np.array([len(re.findall("[,;|]", text)) for text in column.texts])[column.codes]
        for column in (data.columns[worker], data.columns[label])
    ]
    if np.mean((sizes[0] > 0) & (sizes[0] == sizes[1])) > 0.5:
        raise ValueError(f"{data.source} lists several workers and labels in each row; {RESHAPE}")


def check_not_transposed(found: Layout, has_header: bool, notes: list[str]) -> None:
    """Doubt a wide table with more workers than tasks, and refuse it if they have no names."""
    workers, tasks = len(found.workers), len(found.data.lines)
    if workers > tasks:
        doubt = f"{found.data.source} would have {workers:,} workers and only {tasks:,} tasks"
        if not has_header:
            raise UnclearError(
                f"{doubt}. If that is right, add a first row that names the workers",
                [Way("--layout transposed", "if each row is a worker")],
            )
        notes.append(f"{doubt}; if each row is a worker, use --layout transposed")


def is_count(title: str, column: Column) -> bool:
    """Whether a column is titled and filled like a count."""
    return bool(is_count_title(title) and column.matches(WHOLE).all())


def check_layout(found: Layout, request: Request, repeats: str | None, notes: list[str]) -> None:
    """Refuse a count that would be ignored, and a task column that would drop most labels."""
    columns = found.data.columns
    for k in found.unused:
        if found.count is None and _counts_tasks(found, k):
            title = found.titles[k]
            count, skip = request.option(count=title), request.option(skip=title)
            if request.order or not title:
                roles = dict.fromkeys(found.workers.values(), "worker")
                roles |= {getattr(found, r): r for r in ROLES if getattr(found, r) is not None}
                count, skip = (asking.in_order(roles | {k: role}) for role in ("count", "skip"))
            raise UnclearError(
                f"the column {title or k + 1!r} may count the tasks that each row stands for",
                [Way(count, "if it counts them"), Way(skip, "if it counts something else")],
                narrow=True,
            )
        if "status" in plain(found.titles[k]) and (rows := columns[k].matches("rejected").sum()):
            notes.append(f"kept {rows:,} row(s) whose {found.titles[k]!r} is rejected")
    if found.task is None or found.worker is None or found.label is None:
        return
    check_not_nested(found.data.source, found.titles[found.label], columns[found.label])
    given = ~columns[found.label].equals("")
    task, worker = columns[found.task][given], columns[found.worker][given]
    labels, dropped = len(task.codes), asking.repeats(task, worker)
    constant = dropped > 0 and task.codes.min() == task.codes.max()
    if repeats:
        return
    if not (dropped > labels / 2 or (constant and dropped >= labels / 4)):
        _check_task_is_whole(found, request, given, dropped)
        return
    known = {"worker": found.worker, "label": found.label}
    raise UnclearError(
        f"the task column {found.titles[found.task] or found.task + 1!r} "
        + ("is the same in every row" if constant else f"has only {len(task.tally()):,} values")
        + f", so {dropped:,} of {labels:,} labels would be dropped as repeats",
        [*asking.ways(found.data[given], found.titles, known, request), _AGAIN],
    )


def _check_task_is_whole(found: Layout, request: Request, given: Bools, dropped: int) -> None:
    """Refuse many repeats that ignored columns of few values tell apart, as in pairs to compare."""
    assert found.task is not None
    assert found.worker is not None
    rows, columns = int(given.sum()), found.data.columns
    if dropped < max(rows / 20, 5) or not found.titles[found.task]:
        return
    parts = [k for k in found.unused if found.titles[k] and 1 < len(columns[k].tally()) <= rows / 4]
    task = Column.joined([columns[k][given] for k in (found.task, *parts)], repr)
    if asking.repeats(task, columns[found.worker][given]) <= dropped / 10:
        name = "+".join(found.titles[k] for k in (found.task, *parts))
        raise UnclearError(
            f"{dropped:,} of {rows:,} labels repeat a task and worker, but differ in "
            + names.some(found.titles[k] for k in parts),
            [Way(request.option(task=name), "if those are part of the task"), _AGAIN],
        )


def check_cells(
    found: Layout, request: Request, task: Column, worker: Column, label: Column, notes: list[str]
) -> None:
    """Refuse class names taken for workers, and a flag taken for gold."""
    workers, classes = worker.tally().keys(), label.tally().keys()
    gold = {} if found.gold is None else found.data.columns[found.gold].tally()
    words = [name for name in workers if len(name) > 1 and not name[-1].isdigit()]
    if len(words) > 1 and workers <= classes | gold.keys():
        raise ValueError(
            f"the workers {names.some(sorted(workers))} are names of classes; say which column "
            f"is which with --columns, or {RESHAPE}"
        )
    if several := [name for name in classes if "|" in name]:
        notes.append(f"each set of several choices, such as {several[0]!r}, is a class of its own")
    if task.codes.size and names.is_rounded(example := task.text(0)):
        notes.append(f"a spreadsheet has rounded task ids such as {example!r}, and may merge tasks")
    if found.gold is None or found.gold_is_marked or "gold" in (*request.names, *request.order):
        return
    title = found.titles[found.gold]
    if gold and {text.casefold() for text in gold} <= _FLAGS and _is_flag(found, task, label):
        raise UnclearError(
            f"the column {title!r} looks like a flag that marks gold tasks, not their true class",
            [
                Way(request.option(gold="none"), f"if {title!r} is only a flag"),
                Way(request.option(gold=title), f"if {title!r} is the truth"),
            ],
            narrow=True,
        )


def _is_flag(found: Layout, task: Column, label: Column) -> bool:
    """Whether a yes-or-no column is titled like a flag, or is unrelated to the labels."""
    assert found.gold is not None
    gold = found.data.columns[found.gold].mapped(names.folded)
    label = label.mapped(str.casefold)
    if plain(found.titles[found.gold]) in _FLAG_TITLES:
        return True
    if len(task.tally()) < _TASKS_TO_JUDGE_GOLD:
        return False
    # Each row's gold as one of the workers' classes, or past them if it is none.
    d = len(label.texts)
    classes = np.array([label.texts.index(t) if t in label.texts else d for t in gold.texts])
    rows = np.flatnonzero(~gold.equals(""))
    tasks: Ints = rows
    if found.task is not None:
        tasks = found.data.columns[found.task].mapped(names.canonical_id).codes[rows]
    by_task = np.full(len(task.texts), -1)
    by_task[tasks] = classes[gold.codes[rows]]
    truth = by_task[task.codes]
    order = np.argsort(task.codes, kind="stable")
    ordered, same = label.codes[order], np.diff(task.codes[order]) == 0
    if not (truth >= 0).any() or not same.any():
        return False
    # Agreement beyond chance. Where workers agree with each other, true gold agrees with them.
    shares = np.bincount(label.codes, minlength=d + 1) / len(label.codes)
    with_peers = np.mean((ordered[1:] == ordered[:-1])[same]) - shares @ shares
    with_gold = np.mean((truth == label.codes)[truth >= 0]) - shares[truth[truth >= 0]].mean()
    noise = max(1.5 / np.sqrt(np.count_nonzero(by_task >= 0)), 0.05)  # Three standard errors.
    return bool(
        with_peers > 0.1 * (1 - shares @ shares) > 0 and with_gold < min(with_peers / 2, noise)
    )


def _counts_tasks(found: Layout, k: int) -> bool:
    """Whether a column is titled like a count of tasks, or stands beside a list of patterns."""
    columns = found.data.columns
    if is_count(found.titles[k], columns[k]):
        by_task = (
            found.workers or found.task is None or not columns[k].varies_within(columns[found.task])
        )
        return bool(by_task) and not columns[k].matches(r"1(\.0)?").all()
    if not found.workers or not columns[k].matches(WHOLE).all():
        return False
    labels, rows = [columns[each] for each in found.workers.values()], len(found.data.lines)
    possible = len({text for column in labels for text in column.tally()}) ** len(labels)
    return 4 <= rows <= possible <= 2 * rows and len(Column.joined(labels, repr).texts) == rows
