"""A table with a row per task and a column per worker."""

import re
from collections import Counter

from dram_gym.crowds.parsing import items, panels, plausible
from dram_gym.crowds.parsing.grid import Grid
from dram_gym.crowds.parsing.names import folded, some
from dram_gym.crowds.parsing.rows import Layout
from dram_gym.crowds.parsing.titles import (
    WEAK_TASK_NAMES,
    could_be_either,
    is_verdict,
    mentions,
    numbered,
    plain,
)
from dram_gym.crowds.parsing.unclear import UnclearError

_NUMBERED_TAG = re.compile(r"(q|tag|feature|attribute|topic)\d+")


def wide_layout(
    data: Grid,
    titles: list[str],
    roles: dict[str, int],
    free: list[int],
    layout: str | None,
    notes: list[str],
) -> Layout:
    """The workers' columns among those that are `free` of other `roles`.

    Unless the user gave the `layout`, their titles must look like workers'.
    """
    task, gold, count = roles.get("task"), roles.get("gold"), roles.get("count")
    if roles.get("worker") == 0 and task is None:
        raise UnclearError(f"{data.source} begins each row with a worker")
    free = sorted(free + [roles[role] for role in ("worker", "label") if role in roles])
    counts = [k for k in free if plausible.is_count(titles[k], data.columns[k])]
    free = [k for k in free if k not in counts]
    if task is None and 0 in free and len(data.columns[0].tally()) > 0.9 * len(data.lines):
        task = 0
        notes.append("took the first column for the task")
    if task is not None and len(data.columns[task].tally()) < 0.5 * len(data.lines):
        raise UnclearError(f"{data.source} has no worker or label column")
    chosen = [k for k in free if k != task and (titles[k] or data.columns[k].tally())]
    if task not in (None, 0) and plain(titles[0]) in WEAK_TASK_NAMES:
        chosen = [k for k in chosen if k]  # A row number, as pandas and R write.
        notes.append("ignored the first column, which numbers the rows")

    apart = _not_labels(data, titles, chosen)
    chosen = [k for k in chosen if k not in apart]
    if apart:
        notes.append(
            f"ignored the columns {some(titles[k] or k + 1 for k in apart)}, whose values are not "
            "the workers' labels; --columns can say otherwise"
        )
    if doubtful := [titles[k] for k in chosen if is_verdict(titles[k])]:
        raise UnclearError(f"the column {doubtful[0]!r} may not be a worker's")
    workers = worker_columns(data, chosen, titles)
    named = roles.get("worker")
    recurs = (
        named is not None and named in apart and len(data.columns[named].tally()) < len(data.lines)
    )
    if recurs or panels.are_shares(data, chosen):
        raise UnclearError(
            f"the columns {some(workers)} look like classes or questions, not workers"
        )
    if layout != "transposed" and len(teams := panels.by_question(data, titles, chosen)) > 1:
        raise UnclearError(f"the titles suggest {len(teams)} questions, and only one can be read")
    if layout not in ("wide", "transposed"):
        _check_titles(titles, task, chosen)
    across, down = ("column", "rows") if layout == "transposed" else ("row", "columns")
    notes.append(
        f"took each {across} for a task, and {len(workers)} {down} for workers: {some(workers)}"
    )
    return Layout(
        data, titles, task, gold=gold, count=count, workers=workers, unused=counts + apart
    )


def worker_columns(data: Grid, chosen: list[int], titles: list[str]) -> dict[str, int]:
    """Each worker's column, by her name."""
    names = [titles[k] or f"column{k + 1}" for k in chosen]
    if len(names) < 2:
        raise UnclearError(f"{data.source} has fewer than two workers' columns")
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
        raise UnclearError(
            f"{titles[min(sure)]!r} may name the worker who gave {titles[pairs[0]]!r}"
        )
    return apart


def _check_titles(titles: list[str], task: int | None, chosen: list[int]) -> None:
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
        raise UnclearError(
            f"the columns {some(titles[k] for k in doubtful)} may be tags or questions, since "
            "their titles do not look like workers'"
            + ", and if so there are no workers to compare"
            * (len(chosen) - len(doubtful) < 2)
        )


def _is_a_workers(title: str) -> bool:
    """Whether a title is a worker's word, an address, initials or an id with a digit."""
    if mentions(title, "task") or could_be_either(title) or _NUMBERED_TAG.fullmatch(plain(title)):
        return mentions(title, "worker")
    return mentions(title, "worker") or len(title) < 3 or bool(re.search(r"[\d@]", title))
