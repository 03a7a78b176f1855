"""Readings that are possible but very likely wrong. Each is refused with its cause."""

import re

import numpy as np

from dram_gym.crowds.parsing import names
from dram_gym.crowds.parsing.grid import NESTED, Column, Grid
from dram_gym.crowds.parsing.rows import Layout
from dram_gym.crowds.parsing.titles import Request, is_count_title, plain
from dram_gym.crowds.parsing.unclear import RESHAPE, UnclearError
from dram_gym.support.arrays import Ints
from dram_gym.support.checks import MAX_LABELS

NO_GOLD = "--columns gold=none ignores a column of gold"
WHOLE = r"[0-9]{1,9}(\.0)?"
_FLAGS = {"true", "false", "t", "f", "yes", "no", "y", "n", "0", "1"}
_FLAG_TITLES = ("golden", "goldstandard")
_TASKS_TO_JUDGE_GOLD = 20
_TASKS_THAT_NEVER_ALL_AGREE = 100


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
            raise UnclearError(f"{doubt}. If that is right, add a first row that names the workers")
        notes.append(f"{doubt}; if each row is a worker, use --layout transposed")


def is_count(title: str, column: Column) -> bool:
    """Whether a column is titled like a count, and mostly filled like one."""
    return bool(is_count_title(title) and column.matches(WHOLE).mean() > 0.5)


def check_layout(found: Layout, notes: list[str]) -> None:
    """Refuse a count that would be ignored, and labels that are records."""
    columns = found.data.columns
    for k in found.unused:
        if found.count is None and _counts_tasks(found, k):
            raise UnclearError(
                f"the column {found.titles[k] or k + 1!r} may count the tasks that each row stands "
                "for; say whether it is a count, or is to be skipped"
            )
        if "status" in plain(found.titles[k]) and (rows := columns[k].matches("rejected").sum()):
            notes.append(f"kept {rows:,} row(s) whose {found.titles[k]!r} is rejected")
    if found.label is not None:
        check_not_nested(found.data.source, found.titles[found.label], columns[found.label])


def check_workers_differ(found: Layout) -> None:
    """Refuse a label on which a task's workers never differ, if they do on another column.

    A few tasks may well be unanimous. So among a few, a column of times or ids does not count.
    """
    if found.task is None or found.worker is None or found.label is None or not found.others:
        return
    columns = found.data.columns
    given = ~columns[found.label].equals("")
    task, worker, label = (columns[k][given] for k in (found.task, found.worker, found.label))
    if label.mapped(names.folded).varies_within(task) or not worker.varies_within(task):
        return
    many = np.count_nonzero(np.bincount(task.codes) > 1) >= _TASKS_THAT_NEVER_ALL_AGREE
    others = {title: column[given] for title, column in found.others.items()}
    nested = [title for title, column in others.items() if NESTED in column.tally()]
    differing = {
        t: c for t, c in others.items() if c.varies_within(task) and c.varies_within(worker)
    }
    few = [t for t, c in differing.items() if c.size() <= min(MAX_LABELS, len(c.codes) / 2)]
    cause = (
        f"the workers of a task never differ on {found.label_title}, so it is no label of theirs"
    )
    if titles := few or ([*differing] if many else []):
        raise UnclearError(f"{cause}. They do differ on {names.some(titles)}")
    if nested:
        raise UnclearError(f"{cause}. Their answers may lie in the lists of {names.some(nested)}")


def check_cells(
    found: Layout, request: Request, task: Column, worker: Column, label: Column, notes: list[str]
) -> None:
    """Refuse class names taken for workers, and a flag taken for gold."""
    workers, classes = worker.tally().keys(), label.tally().keys()
    gold = {} if found.gold is None else found.data.columns[found.gold].tally()
    words = [name for name in workers if len(name) > 1 and not name[-1].isdigit()]
    if len(words) > 1 and workers <= classes | gold.keys():
        raise UnclearError(f"the workers {names.some(sorted(workers))} are names of classes")
    if several := [name for name in classes if "|" in name]:
        notes.append(f"each set of several choices, such as {several[0]!r}, is a class of its own")
    if task.codes.size and names.is_rounded(example := task.text(0)):
        notes.append(f"a spreadsheet has rounded task ids such as {example!r}, and may merge tasks")
    if found.gold is None or found.gold_is_marked or "gold" in (*request.names, *request.order):
        return
    title = found.titles[found.gold]
    if gold and {text.casefold() for text in gold} <= _FLAGS and _is_flag(found, task, label):
        raise UnclearError(
            f"the column {title!r} looks like a flag that marks gold tasks, not their true class; "
            "say whether it is gold, or is to be skipped"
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
