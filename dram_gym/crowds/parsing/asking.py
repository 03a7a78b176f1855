"""Where a file does not say which column is which, the readings to offer, likeliest first.

Nothing here decides a reading, and `advice` tries each one before it is offered.
"""

from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations, islice, product

import pandas as pd

from dram_gym.crowds.parsing import items, panels
from dram_gym.crowds.parsing.grid import NESTED, Column, Grid
from dram_gym.crowds.parsing.names import some
from dram_gym.crowds.parsing.panels import MOST_COLUMNS, MOST_ROWS, agreement
from dram_gym.crowds.parsing.titles import ROLES, Request, is_count_title, mentions, role_of
from dram_gym.crowds.parsing.unclear import Way
from dram_gym.support.checks import MAX_LABELS

_MOST_LISTED, _MOST_LABELS_TRIED = 8, 3
_REPEATING = 0.1
_FIXED = 0.9  # Agreement that shows a property of a group.


def listed(columns: Mapping[str, Column]) -> str:
    """Some columns' titles, each with a few of its values."""

    def values(column: Column) -> str:
        texts = [
            text if len(text) <= 24 else text[:21] + "..." for text in islice(column.tally(), 4)
        ]
        return ", ".join([*texts[:3], *["..."] * (len(texts) > 3)])

    shown = [f"{name!r} ({values(each)})" for name, each in islice(columns.items(), _MOST_LISTED)]
    return ", ".join(
        shown + [f"and {len(columns) - len(shown)} more"] * (len(columns) > len(shown))
    )


def likeliest_labels(columns: Mapping[str, Column], task: Column, worker: Column) -> list[str]:
    """Their names. A label varies within a worker and within a task, whose workers yet agree."""

    def unlikely(name: str) -> tuple[bool | float, ...]:
        column = columns[name]
        return (
            agreement(column, worker) > _FIXED,
            column.size() > len(column.codes) / 2,
            not task.varies_within(column),  # No value is used for two tasks.
            not column.varies_within(task),
            bool(column.equals("").mean() > 0.5),
            not mentions(name, "label"),
            -agreement(column, task),
        )

    return sorted(columns, key=unlikely)


def repeats(task: Column, worker: Column) -> int:
    """How many rows repeat a task and a worker."""
    pairs = task.codes.astype("int64") * len(worker.texts) + worker.codes
    return len(pairs) - len(pd.unique(pairs))


def ways(data: Grid, titles: list[str], known: Mapping[str, int], request: Request) -> list[Way]:
    """What the columns might be, and the options that say so. `known` roles keep their columns."""
    long = as_long(data, titles, known, request)
    rows, width = len(data.lines), len(data.columns)
    by_worker = rows < width or role_of(titles[0]) == "worker"
    if any(titles) and "worker" not in known and not by_worker:
        if wide := as_panels(data, titles, known, request):
            group = panels.sharing_values(data, titles, known)
            titled = {k for k, title in enumerate(titles) if mentions(title, "worker")}
            return (
                wide + long if (titled & set(group) if titled else len(group) > 2) else long + wide
            )
        if len(panels.sharing_values(data, titles, known)) > 1:
            return long
    if long or "label" in known or known.get("worker") or min(rows, width) < 2:
        return long
    cells = {k: column[:MOST_ROWS] for k, column in enumerate(data.columns) if k}
    if not by_worker and max(items.own_shares(cells).values()) > 0.5:  # Some hold no labels.
        return [Way("--layout wide", "if each row is a task")]
    plain = [
        Way("--layout wide", "if each row is a task"),
        Way("--layout transposed", "if each row is a worker"),
    ]
    return plain[:: -1 if by_worker else 1]


def as_long(data: Grid, titles: list[str], known: Mapping[str, int], request: Request) -> list[Way]:
    """The likeliest readings with a row per label in which workers share tasks."""
    known, rows = dict(known), len(data.lines)
    if "task" in known and data.columns[known["task"]].size() == rows:
        del known["task"]  # It only numbers the rows.
    if rows <= len(data.columns):
        return []
    if not (found := _long(data, titles, known)) and known.pop("task", None) is not None:
        found = _long(data, titles, known)
    if not found:
        data, titles, keys = _with_keys(data, titles, known)
        for repeating, size in product((_REPEATING / 10, _REPEATING), (2, 3)):
            found = found or _long(data, titles, known, keys, size, repeating)
    if not found:
        return []
    guesses = (
        f"the {role} could be "
        + listed({titles[k] or f"column {k + 1}": data.columns[k] for k in places})
        for role, places in found.items()
        if role not in known
    )
    lead, offered = f"{'; '.join(guesses)}. If the first of each is right,", list[Way]()
    for label in found["label"][:_MOST_LABELS_TRIED]:
        roles = {"task": found["task"][0], "worker": found["worker"][0], "label": label}
        new = {role: titles[k] for role, k in roles.items() if role not in known or request.order}
        option = request.option(**new)
        if not all(_can_be_named(titles, k) for k in roles.values()):
            option = in_order({k: role for role, k in roles.items()})
        name = titles[label] or f"column {label + 1}"
        offered.append(
            Way(option, f"if {name!r} is the label") if offered else Way(option, "", lead)
        )
    return offered


def as_panels(
    data: Grid, titles: list[str], known: Mapping[str, int], request: Request
) -> list[Way]:
    """The readings with a column for each worker: one for each question."""
    if len(group := panels.sharing_values(data, titles, known)) < 2:
        return []
    nested = any(NESTED in column.texts for column in data.columns)
    if nested and not any(mentions(titles[k], "worker") for k in group):
        return []  # The labels are likelier in those records, and these columns sum them up.
    teams = panels.by_question(data, titles, group)
    return [
        Way(
            as_wide(data, titles, known, team, request, by_title=len(teams) > 1),
            f"if the workers are {some(titles[k] for k in team)}",
        )
        for team in teams
    ]


def as_wide(
    data: Grid,
    titles: list[str],
    known: Mapping[str, int],
    workers: list[int],
    request: Request,
    by_title: bool = False,
) -> str:
    """The option that takes these columns, and no others, for the workers."""
    rest = [k for k in range(len(titles)) if k not in workers and k != known.get("gold")]
    own = items.own_shares({k: data.columns[k][:MOST_ROWS] for k in (*rest, *workers)})
    names = [k for k in rest[:MOST_COLUMNS] if _can_be_named(titles, k) and "+" not in titles[k]]
    keys = sorted(
        [*combinations(names, 1), *combinations(names, 2)],
        key=lambda key: known.get("task") not in key,
    )
    unique = (key for key in keys if not repeats(data.columns[key[0]], data.columns[key[-1]]))
    task = {"task": "+".join(titles[k] for k in key)} if (key := next(unique, ())) else {}
    if task and not by_title and all(own[k] > 0.5 for k in rest if k not in key):
        return f"--layout wide {request.option(**task)}"
    if all(_can_be_named(titles, k) for k in workers):
        return replace(request, workers=[titles[k] for k in workers]).option(**task)
    gold = {known["gold"]: "gold"} if "gold" in known else {}
    return in_order(dict.fromkeys(workers, "worker") | gold)


def _with_keys(
    data: Grid, titles: list[str], known: Mapping[str, int]
) -> tuple[Grid, list[str], dict[int, tuple[int, ...]]]:
    """With a column for each two or three that could name a task; and by its place, those."""
    parts = [
        k
        for k, column in enumerate(data.columns[:_MOST_LISTED])
        if k not in known.values()
        and _can_be_named(titles, k)
        and "+" not in titles[k]
        and 1 < column.size() <= len(data.lines) / 2
    ]
    keys = dict(enumerate([*combinations(parts, 2), *combinations(parts[:6], 3)], len(titles)))
    joined = [Column.joined([data.columns[k] for k in key], "+".join) for key in keys.values()]
    titles = [*titles, *("+".join(titles[k] for k in key) for key in keys.values())]
    return replace(data, columns=[*data.columns, *joined]), titles, {**keys}


def _long(
    data: Grid,
    titles: list[str],
    known: Mapping[str, int],
    keys: Mapping[int, tuple[int, ...]] | None = None,
    size: int = 1,
    repeating: float = _REPEATING,
) -> dict[str, list[int]] | None:
    """For each role, the columns that could have it in a table with a row per label.

    If there are `keys`, which are joined from other columns, the task is one of them, of
    that `size`. At most the share `repeating` of the rows may repeat a task and a worker.
    """
    columns, rows, head, parts = data.columns, len(data.lines), data[:MOST_ROWS], keys or {}
    sizes = {
        k: columns[k].size() for k in {*range(len(columns))[:MOST_COLUMNS], *known.values(), *parts}
    }
    free = [k for k in sorted(sizes) if 1 < sizes[k] < 0.9 * rows and k not in known.values()]
    options = {role: [known[role]] if role in known else free for role in ROLES[:3]}

    def labels(task: int, worker: int) -> list[int]:
        return [
            k
            for k in options["label"]
            if k not in (task, worker, *parts, *parts.get(task, ()))
            and sizes[k] <= MAX_LABELS
            and ("label" in known or not is_count_title(titles[k]))
            and ("label" in known or agreement(columns[k], columns[worker]) <= _FIXED)
        ]

    def unlikely(pair: tuple[int, int]) -> tuple[float, ...]:
        task, worker = pair
        titled = mentions(titles[worker], "worker") + (role_of(titles[worker]) == "worker")
        # Of three columns that make a row unique, any could be the worker. The true ones agree.
        varying = (
            [k for k in labels(*pair) if columns[k].varies_within(columns[task])] if keys else []
        )
        agreeing = [agreement(columns[k], columns[task]) for k in varying]
        return (
            -titled,
            -max(agreeing, default=-1),
            -mentions(titles[task], "task"),
            sizes[worker] > sizes[task],
            sizes[task] * sizes[worker],
        )

    pairs = [
        (task, worker)
        for task, worker in product(options["task"], options["worker"])
        if worker not in (task, *parts, *parts.get(task, ()))
        and len(parts.get(task, [task])) == size
        and sizes[task] * sizes[worker] >= 0.9 * rows
        and repeats(head.columns[task], head.columns[worker]) <= len(head.lines) * repeating
    ]
    if not (pairs := sorted(pairs, key=unlikely)):
        return None
    task, worker = pairs[0]
    # A column that is fixed for each task describes it, unless the workers never disagree at all.
    varying = [k for k in labels(task, worker) if columns[k].varies_within(columns[task])]
    places = {f"{titles[k]} {k}": k for k in varying or labels(task, worker)}
    named = {name: columns[k] for name, k in places.items()}
    found = {
        "task": [each for each, other in pairs if other == worker],
        "worker": [each for other, each in pairs if other == task],
        "label": [places[n] for n in likeliest_labels(named, columns[task], columns[worker])],
    }
    return found if named else None


def _can_be_named(titles: list[str], k: int) -> bool:
    return bool(titles[k]) and titles.count(titles[k]) == 1


def in_order(roles: Mapping[int, str]) -> str:
    """The option that gives the columns in these places these roles."""
    return "--columns " + ",".join(roles.get(k, "skip") for k in range(max(roles) + 1))
