"""A table with a row per task and a column per worker."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from dram_gym.crowds.parsing import asking, items, plausible
from dram_gym.crowds.parsing.grid import Grid
from dram_gym.crowds.parsing.names import folded
from dram_gym.crowds.parsing.records import RESHAPE
from dram_gym.crowds.parsing.rows import Layout
from dram_gym.crowds.parsing.titles import (
    ADVICE,
    WEAK_TASK_NAMES,
    Request,
    is_verdict,
    mentions,
    numbered,
    plain,
)

_NUMBERED_TAG = re.compile(r"(q|tag|feature|attribute|topic)\d+")
_TICKS = {"": "0", "false": "0", "true": "1"}
_ROWS_FOR_AN_EXACT_SUM, _ROWS_FOR_A_STEADY_SUM = 8, 30


def wide_layout(
    data: Grid,
    titles: list[str],
    roles: dict[str, int],
    free: list[int],
    request: Request,
    layout: str | None,
    notes: list[str],
) -> Layout:
    """The workers' columns among those that are `free` of other `roles`.

    Unless the user gave the `layout`, their titles must look like workers'.
    """
    task, gold, count = roles.get("task"), roles.get("gold"), roles.get("count")
    if roles.get("worker") == 0 and task is None:
        raise ValueError(f"{data.source} has a row per worker; use --layout transposed")
    free = sorted(free + [roles[role] for role in ("worker", "label") if role in roles])
    counts = [k for k in free if plausible.is_count(titles[k], data.columns[k])]
    free = [k for k in free if k not in counts]
    if task is None and 0 in free and len(data.columns[0].tally()) > 0.9 * len(data.lines):
        task = 0
        notes.append("took the first column for the task")
    if task is not None and len(data.columns[task].tally()) < 0.5 * len(data.lines):
        way = asking.advice(data, titles, roles, request)
        raise ValueError(f"{data.source} has no worker or label column among {titles[:20]}; {way}")
    chosen = [k for k in free if k != task and (titles[k] or data.columns[k].tally())]
    if task not in (None, 0) and plain(titles[0]) in WEAK_TASK_NAMES:
        chosen = [k for k in chosen if k]  # A row number, as pandas and R write.
        notes.append("ignored the first column, which numbers the rows")

    apart = _not_labels(data, titles, chosen)
    chosen = [k for k in chosen if k not in apart]
    if apart:
        notes.append(
            f"ignored the columns {[titles[k] or k + 1 for k in apart]}, whose values are not the "
            "workers' labels; --columns task,worker,worker,... says otherwise"
        )
    if doubtful := [titles[k] for k in chosen if is_verdict(titles[k])]:
        title = doubtful[0]
        raise ValueError(
            f"the column {title!r} may not be a worker's; use {request.option(gold=title)} if it "
            f"is the truth, {request.option(skip=title)} to ignore it, or list each column's "
            "role, such as --columns task,worker,worker,worker"
        )
    workers = worker_columns(data, chosen, titles)
    named = roles.get("worker")
    recurs = (
        named is not None and named in apart and len(data.columns[named].tally()) < len(data.lines)
    )
    if recurs or _are_shares(data, chosen):
        way = "save it with a row per label, as task,worker,label"
        if named in apart:
            way = f"if {titles[named]!r} is the worker, use --layout long"
        raise ValueError(
            f"the columns {[*workers][:8]} look like classes or questions, not workers; {way}. If "
            "they are workers, list each column's role, such as --columns task,worker,worker"
        )
    if layout not in ("wide", "transposed"):
        _check_titles(data, titles, task, chosen, request)
    across, down = ("column", "rows") if layout == "transposed" else ("row", "columns")
    notes.append(
        f"took each {across} for a task, and {len(workers)} {down} for workers: {[*workers][:8]}"
    )
    return Layout(
        data, titles, task, gold=gold, count=count, workers=workers, unused=counts + apart
    )


def worker_columns(data: Grid, chosen: list[int], titles: list[str]) -> dict[str, int]:
    """Each worker's column, by her name."""
    names = [titles[k] or f"column{k + 1}" for k in chosen]
    if len(names) < 2:
        raise ValueError(f"{data.source} has fewer than two workers' columns; {ADVICE}")
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise ValueError(f"{data.source} has {count} columns named {name!r}; give each worker one")
    return dict(zip(names, chosen, strict=True))


def _not_labels(data: Grid, titles: list[str], chosen: list[int]) -> list[int]:
    """The columns that mostly hold values which the workers' columns do not."""
    columns = {k: data.columns[k].mapped(folded) for k in chosen}
    sure = set(numbered(titles, "worker")) & set(chosen)
    if len(sure) < 2:
        return [k for k, share in items.own_shares(columns).items() if share > 0.5]
    classes = {text for k in sure for text in columns[k].tally()}
    tallies = {k: column.tally() for k, column in columns.items()}
    foreign = {
        k: sum(n for text, n in each.items() if text not in classes) for k, each in tallies.items()
    }
    apart = [k for k in chosen if foreign[k] > sum(tallies[k].values()) / 2]
    if pairs := [
        k for k in numbered(titles, "label") if k in apart and len(tallies[k]) < len(classes)
    ]:
        raise ValueError(
            f"{titles[min(sure)]!r} may name the worker who gave {titles[pairs[0]]!r}; if so, "
            f"{RESHAPE}. If not, list each column's role, such as --columns task,skip,worker,worker"
        )
    return apart


def _check_titles(
    data: Grid, titles: list[str], task: int | None, chosen: list[int], request: Request
) -> None:
    """Ask about columns that may be tags or questions. Beside one titled task, any name will do."""
    sure = set(numbered(titles, "worker")) & set(chosen)
    questions = items.families(titles[k] for k in chosen if mentions(titles[k], "worker"))
    if len(questions) > 1:  # Such as rater1_fluency and rater1_adequacy.
        doubtful = [k for k in chosen if titles[k] not in next(iter(questions.values()))]
    elif len(sure) > 1:
        doubtful = [k for k in chosen if k not in sure]
    elif task is not None and plain(titles[task]) in ("task", "taskid"):
        return
    else:
        doubtful = [k for k in chosen if not _is_a_workers(titles[k])]
    if doubtful:
        known, way = {} if task is None else {"task": task}, "--layout wide if each is a worker"
        group = asking.sharing_values(data, titles, known)
        classes = {text for k in group for text in data.columns[k].tally()}
        if len(group) > 1 and any(classes.isdisjoint(data.columns[k].tally()) for k in chosen):
            way = asking.as_wide(data, titles, known, group, request)
            way += f" if the workers are {[titles[k] for k in group][:8]}"
        skipping = replace(request, skipped=[*request.skipped, *(titles[k] for k in doubtful)])
        raise ValueError(
            f"the columns {asking.listed({titles[k]: data.columns[k] for k in doubtful})} may be "
            "tags or questions, since their titles do not look like workers'; "
            + (
                f"use {skipping.option()} to ignore them, or"
                if len(chosen) - len(doubtful) > 1
                else "if so, there are no workers to compare. Use"
            )
            + f" {way}"
        )


def _is_a_workers(title: str) -> bool:
    """Whether a title is a worker's word, an address, initials or an id with a digit."""
    if mentions(title, "task") or _NUMBERED_TAG.fullmatch(plain(title)):
        return mentions(title, "worker")
    return mentions(title, "worker") or len(title) < 3 or bool(re.search(r"[\d@]", title))


def _are_shares(data: Grid, chosen: list[int]) -> bool:
    """Whether the columns share out a steady total, as ticks or votes by class do.

    Workers agree, so the sum of their labels varies more than that of independent columns would.
    """
    total, spread = np.zeros(len(data.lines)), 0.0
    for k in chosen:
        column = data.columns[k].mapped(lambda text: _TICKS.get(text.casefold(), text))
        if not column.matches(r"[0-9]{1,9}(\.[0-9]+)?").all():
            return False
        used = column.tally()
        numbers = np.array([float(text) if text in used else 0 for text in column.texts])
        total += numbers[column.codes]
        spread += numbers[column.codes].var()
    # A sparse table has a steady total too, from its gaps and the number of labels on each task.
    gaps = any(data.columns[k].equals("").any() for k in chosen)
    if gaps and total.max() > 1:
        return False
    allowed = 0.25 if len(total) >= _ROWS_FOR_A_STEADY_SUM and not gaps else 1e-9
    return bool(len(total) >= _ROWS_FOR_AN_EXACT_SUM and total.var() < allowed * spread)
