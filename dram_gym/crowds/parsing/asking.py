"""Where a file does not say which column is which, the question to put, with the likeliest answer.

Nothing here decides a reading. It only orders the candidates in a refusal.
"""

from collections.abc import Mapping
from itertools import combinations, islice, product

import numpy as np
import pandas as pd

from dram_gym.crowds.parsing import items
from dram_gym.crowds.parsing.grid import Column, Grid
from dram_gym.crowds.parsing.names import folded
from dram_gym.crowds.parsing.titles import ADVICE, ROLES, Request, is_verdict, mentions, role_of
from dram_gym.support.checks import MAX_LABELS

_MOST_ROWS, _MOST_COLUMNS, _MOST_LISTED = 20_000, 40, 8
_RELATED, _FIXED = 0.1, 0.9  # Agreement that shows a link, and that shows a property of a group.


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


def agreement(column: Column, groups: Column) -> float:
    """How far two filled cells of one group agree: 0 as by chance, and 1 always."""
    rows = np.random.default_rng(0).permutation(np.flatnonzero(~column.equals("")))
    rows = rows[np.argsort(groups.codes[rows], kind="stable")]
    codes, together = column.codes[rows], np.diff(groups.codes[rows]) == 0
    chance = np.sum((np.bincount(codes) / max(len(codes), 1)) ** 2)
    if chance == 1 or not together.any():
        return float(chance == 1)
    return float((np.mean((np.diff(codes) == 0)[together]) - chance) / (1 - chance))


def likeliest_labels(columns: Mapping[str, Column], task: Column, worker: Column) -> list[str]:
    """Their names. A label varies within a worker and within a task, whose workers yet agree."""

    def unlikely(name: str) -> tuple[bool | float, ...]:
        column = columns[name]
        return (
            agreement(column, worker) > _FIXED,
            _size(column) > len(column.codes) / 2,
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


def advice(data: Grid, titles: list[str], known: Mapping[str, int], request: Request) -> str:
    """What the columns might be, and the option that says so. `known` roles keep their columns."""
    long, group = as_long(data, titles, known, request), []
    rows, width = len(data.lines), len(data.columns)
    by_worker = rows < width or role_of(titles[0]) == "worker"
    if any(titles) and "worker" not in known and not by_worker:
        group = sharing_values(data, titles, known)
    if len(group) > 1:
        columns = listed({titles[k]: data.columns[k] for k in group})
        wide = f"{columns} share their values; if each is a worker, use "
        wide += as_wide(data, titles, known, group, request)
        titled = {k for k, title in enumerate(titles) if mentions(title, "worker")}
        wide_first = titled & set(group) if titled else len(group) > 2
        return ". Or else, ".join(filter(None, [wide, long] if wide_first else [long, wide]))
    if long:
        return long
    classes = {text for column in data.columns[1:] for text in column[1:_MOST_ROWS].tally()}
    if "label" in known or known.get("worker") or len(classes) > MAX_LABELS or min(rows, width) < 2:
        return ADVICE
    ways = ["--layout wide if each row is a task", "--layout transposed if each row is a worker"]
    return "use {}, or {}; or else name the columns with --columns".format(
        *ways[:: -1 if by_worker else 1]
    )


def as_long(data: Grid, titles: list[str], known: Mapping[str, int], request: Request) -> str:
    """The likeliest reading with a row per label in which workers share tasks, or ""."""
    known, rows = dict(known), len(data.lines)
    if "task" in known and _size(data.columns[known["task"]]) == rows:
        del known["task"]  # It only numbers the rows.
    if rows <= len(data.columns) or not (found := _long(data, titles, known)):
        return ""
    guesses = (
        f"the {role} could be "
        + listed({titles[k] or f"column {k + 1}": data.columns[k] for k in places})
        for role, places in found.items()
        if role not in known
    )
    new = {role: found[role][0] for role in found if role not in known or request.order}
    option = request.option(**{role: titles[k] for role, k in new.items()})
    if not all(_can_be_named(titles, found[role][0]) for role in found):
        option = _in_order({places[0]: role for role, places in found.items()})
    return f"{'; '.join(guesses)}. If the first of each is right, use {option}"


def sharing_values(data: Grid, titles: list[str], known: Mapping[str, int]) -> list[int]:
    """The most columns that draw on one set of classes and agree, as a wide table's workers do."""
    columns = {
        k: column[:_MOST_ROWS].mapped(folded)
        for k, column in enumerate(data.columns)
        if _size(column) <= MAX_LABELS and k != known.get("gold") and not is_verdict(titles[k])
    }
    tallies = {k: tally for k, column in columns.items() if (tally := column.tally())}
    groups = {
        tuple(
            k
            for k, tally in tallies.items()
            if sum(tally[text] for text in tally.keys() & classes) > 0.9 * sum(tally.values())
        )
        for classes in islice(tallies.values(), _MOST_COLUMNS)
    }
    pairs = Column(np.arange(min(len(data.lines), _MOST_ROWS)).repeat(2), [])

    def agree(one: Column, other: Column) -> bool:
        """A column that follows from another, as a worker's group does, is no second opinion."""
        apart = one.varies_within(other) and other.varies_within(one)
        return apart and agreement(items.stacked([one, other]), pairs) > _RELATED

    def members(group: tuple[int, ...]) -> list[int]:
        """A careless worker agrees with nobody. Nor does a flag, which is full of numbers."""
        first = [columns[k] for k in group[:_MOST_LISTED]]
        sure = [k for k in group if any(agree(columns[k], other) for other in first)]
        flags = [k for k in group if columns[k].matches(r"\d+|true|false").all()]
        kept = {*group} - {k for k in flags if not mentions(titles[k], "worker")}
        return sorted({*sure, *kept}) if sure else []

    return max(map(members, sorted(groups)), key=len, default=[])


def as_wide(
    data: Grid, titles: list[str], known: Mapping[str, int], workers: list[int], request: Request
) -> str:
    """The option that takes these columns, and no others, for the workers."""
    rest = [k for k in range(len(titles)) if k not in workers and k != known.get("gold")]
    own = items.own_shares({k: data.columns[k][:_MOST_ROWS] for k in (*rest, *workers)})
    names = [k for k in rest[:_MOST_COLUMNS] if _can_be_named(titles, k) and "+" not in titles[k]]
    keys = [*combinations(names, 1), *combinations(names, 2)]
    for key in sorted(keys, key=lambda key: known.get("task") not in key):
        first, last = data.columns[key[0]], data.columns[key[-1]]
        if all(own[k] > 0.5 for k in rest if k not in key) and not repeats(first, last):
            return f"--layout wide {request.option(task='+'.join(titles[k] for k in key))}"
    gold = {known["gold"]: "gold"} if "gold" in known else {}
    return _in_order(dict.fromkeys(workers, "worker") | gold)


def _long(data: Grid, titles: list[str], known: Mapping[str, int]) -> dict[str, list[int]] | None:
    """For each role, the columns that could have it in a table with a row per label."""
    columns, rows, head = data.columns, len(data.lines), data[:_MOST_ROWS]
    sizes = {k: _size(columns[k]) for k in {*range(len(columns))[:_MOST_COLUMNS], *known.values()}}
    free = [k for k in sorted(sizes) if 1 < sizes[k] < 0.9 * rows and k not in known.values()]
    options = {role: [known[role]] if role in known else free for role in ROLES[:3]}

    def unlikely(pair: tuple[int, int]) -> tuple[int, int, bool, int]:
        task, worker = pair
        titled = mentions(titles[worker], "worker") + (role_of(titles[worker]) == "worker")
        return (
            -titled,
            -mentions(titles[task], "task"),
            sizes[worker] > sizes[task],
            sizes[task] * sizes[worker],
        )

    pairs = [
        (task, worker)
        for task, worker in product(options["task"], options["worker"])
        if task != worker
        and sizes[task] * sizes[worker] >= 0.9 * rows
        and repeats(head.columns[task], head.columns[worker]) <= len(head.lines) / 10
    ]
    if not (pairs := sorted(pairs, key=unlikely)):
        return None
    task, worker = pairs[0]
    places = {
        f"{titles[k]} {k}": k
        for k in options["label"]
        if k not in pairs[0]
        and sizes[k] <= MAX_LABELS
        and ("label" in known or agreement(columns[k], columns[worker]) <= _FIXED)
    }
    labels = {name: columns[k] for name, k in places.items()}
    found = {
        "task": [each for each, other in pairs if other == worker],
        "worker": [each for other, each in pairs if other == task],
        "label": [places[n] for n in likeliest_labels(labels, columns[task], columns[worker])],
    }
    return found if labels else None


def _size(column: Column) -> int:
    """How many different texts it has, other than ""."""
    return int(np.count_nonzero(np.bincount(column.codes[~column.equals("")])))


def _can_be_named(titles: list[str], k: int) -> bool:
    return bool(titles[k]) and titles.count(titles[k]) == 1


def _in_order(roles: Mapping[int, str]) -> str:
    return "--columns " + ",".join(roles.get(k, "skip") for k in range(max(roles) + 1))
