"""A table with a row per task and a column per worker."""

import re
from collections import Counter
from dataclasses import replace

from dram_gym.crowds.parsing import asking, items, panels, plausible
from dram_gym.crowds.parsing.grid import Grid
from dram_gym.crowds.parsing.names import folded, some
from dram_gym.crowds.parsing.records import RESHAPE
from dram_gym.crowds.parsing.rows import Layout
from dram_gym.crowds.parsing.titles import (
    ADVICE,
    WEAK_TASK_NAMES,
    Request,
    is_summary,
    is_verdict,
    mentions,
    numbered,
    plain,
)
from dram_gym.crowds.parsing.unclear import UnclearError, Way

_NUMBERED_TAG = re.compile(r"(q|tag|feature|attribute|topic)\d+")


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
        raise UnclearError(
            f"{data.source} begins each row with a worker",
            [
                Way("--layout transposed", "if each column is a task"),
                *asking.as_long(data, titles, roles, request),
            ],
        )
    free = sorted(free + [roles[role] for role in ("worker", "label") if role in roles])
    counts = [k for k in free if plausible.is_count(titles[k], data.columns[k])]
    free = [k for k in free if k not in counts]
    if task is None and 0 in free and len(data.columns[0].tally()) > 0.9 * len(data.lines):
        task = 0
        notes.append("took the first column for the task")
    if task is not None and len(data.columns[task].tally()) < 0.5 * len(data.lines):
        raise UnclearError(
            f"{data.source} has no worker or label column among {some(titles, 20)}",
            asking.ways(data, titles, roles, request),
        )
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
        title = doubtful[0]
        ways = [Way(_skipping(request, doubtful), f"if no worker gave {some(doubtful)}")]
        if not is_summary(title):
            as_gold = Way(request.option(gold=title), f"if {title!r} is the truth")
            everybody = asking.as_wide(data, titles, roles, chosen, request, by_title=True)
            ways = [*[as_gold] * (gold is None), *ways, Way(everybody, f"if {title!r} is a worker")]
        ways += asking.as_panels(data, titles, roles, request)
        raise UnclearError(f"the column {title!r} may not be a worker's", ways, narrow=True)
    workers = worker_columns(data, chosen, titles)
    named = roles.get("worker")
    recurs = (
        named is not None and named in apart and len(data.columns[named].tally()) < len(data.lines)
    )
    if recurs or panels.are_shares(data, chosen):
        raise UnclearError(
            f"the columns {some(workers)} look like classes or questions, not workers",
            [Way("--layout long", f"if {titles[named]!r} is the worker")] if named in apart else [],
        )
    if layout not in ("wide", "transposed"):
        _check_titles(data, titles, task, chosen, request)
    elif layout == "wide" and len(teams := panels.by_question(data, titles, chosen)) > 1:
        notes.append(
            f"the titles suggest {len(teams)} questions, which are now mixed; to read one, use "
            + asking.as_wide(data, titles, roles, teams[0], request, by_title=True)
        )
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
            f"{RESHAPE}. If not, name the workers' columns with --columns"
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
    elif len(teams := panels.by_question(data, titles, chosen)) > 1:
        doubtful = [k for k in chosen if k not in teams[0]]
    elif len(sure) > 1:
        doubtful = [k for k in chosen if k not in sure]
    elif task is not None and plain(titles[task]) in ("task", "taskid"):
        return
    else:
        doubtful = [k for k in chosen if not _is_a_workers(titles[k])]
    if not doubtful:
        return
    known = {} if task is None else {"task": task}
    ways = asking.as_panels(data, titles, known, request)
    rest = [k for k in chosen if k not in doubtful]
    if len(rest) > 1 and len(panels.by_question(data, titles, rest)) == 1:
        ways.insert(
            0, Way(_skipping(request, [titles[k] for k in doubtful]), "if no worker gave them")
        )
    if panels.by_question(data, titles, chosen) == [chosen] and not ways:
        ways.append(Way("--layout wide", "if each is a worker"))
    raise UnclearError(
        f"the columns {asking.listed({titles[k]: data.columns[k] for k in doubtful})} may be tags "
        "or questions, since their titles do not look like workers'"
        + ", and if so there are no workers to compare"
        * (len(rest) < 2),
        ways,
    )


def _skipping(request: Request, titles: list[str]) -> str:
    return replace(request, skipped=[*request.skipped, *titles]).option()


def _is_a_workers(title: str) -> bool:
    """Whether a title is a worker's word, an address, initials or an id with a digit."""
    if mentions(title, "task") or _NUMBERED_TAG.fullmatch(plain(title)):
        return mentions(title, "worker")
    return mentions(title, "worker") or len(title) < 3 or bool(re.search(r"[\d@]", title))
