"""Where a file does not say which column is which, the question to put, with the likeliest answer.

Nothing here decides a reading. It only orders the candidates in a refusal.
"""

from collections.abc import Collection, Mapping
from itertools import islice, product

import pandas as pd

from dram_gym.crowds.parsing.grid import Column, Grid
from dram_gym.crowds.parsing.titles import ADVICE, ROLES, Request, mentions, role_of
from dram_gym.support.checks import MAX_LABELS

_MOST_ROWS, _MOST_COLUMNS, _MOST_LISTED = 20_000, 40, 8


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


def likeliest_labels(columns: Mapping[str, Column], task: Column) -> list[str]:
    """Their names, first those with few values that differ among a task's rows."""

    def unlikely(name: str) -> tuple[bool, bool, bool, int]:
        column = columns[name]
        size = len(column.tally())
        own = not task.varies_within(column)  # No value is used for two tasks.
        return size > len(column.codes) / 2, own, not column.varies_within(task), size

    return sorted(columns, key=unlikely)


def repeats(task: Column, worker: Column) -> int:
    """How many rows repeat a task and a worker."""
    pairs = task.codes.astype("int64") * len(worker.texts) + worker.codes
    return len(pairs) - len(pd.unique(pairs))


def advice(data: Grid, titles: list[str], known: Mapping[str, int], request: Request) -> str:
    """What the columns might be, and the option that says so. `known` roles keep their columns."""
    data = data[:_MOST_ROWS]
    rows, width = len(data.lines), len(data.columns)
    if rows > width and (found := _long(data, titles, known)):
        named = all(
            titles[found[role][0]] and titles.count(titles[found[role][0]]) == 1 for role in found
        )
        guesses = (
            f"the {role} could be "
            + listed({titles[k] or f"column {k + 1}": data.columns[k] for k in places})
            for role, places in found.items()
            if role not in known
        )
        new = [role for role in found if role not in known or request.order]
        option = request.option(**{role: titles[found[role][0]] for role in new})
        if not named:
            roles = {places[0]: role for role, places in found.items()}
            option = "--columns " + ",".join(roles.get(k, "skip") for k in range(max(roles) + 1))
        return f"{'; '.join(guesses)}. If the first of each is right, use {option}"
    classes = {text for column in data.columns[1:] for text in column[1:].tally()}
    if "label" in known or known.get("worker") or len(classes) > MAX_LABELS or min(rows, width) < 2:
        return ADVICE
    ways = ["--layout wide if each row is a task", "--layout transposed if each row is a worker"]
    by_worker = rows < width or role_of(titles[0]) == "worker"
    return "use {}, or {}; or else name the columns with --columns".format(
        *ways[:: -1 if by_worker else 1]
    )


def _long(data: Grid, titles: list[str], known: Mapping[str, int]) -> dict[str, list[int]] | None:
    """For each role, the columns that could have it in a table with a row per label."""
    columns, rows = data.columns, len(data.lines)
    sizes = {k: len(column.tally()) for k, column in enumerate(columns[:_MOST_COLUMNS])}
    sizes |= {k: len(columns[k].tally()) for k in known.values()}
    free = [k for k, size in sizes.items() if 1 < size < 0.9 * rows and k not in known.values()]
    options: dict[str, Collection[int]] = {
        role: [known[role]] if role in known else free for role in ROLES[:3]
    }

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
        if task != worker and repeats(columns[task], columns[worker]) <= rows / 10
    ]
    if not (pairs := sorted(pairs, key=unlikely)):
        return None
    task, worker = pairs[0]
    labels = {
        str(k): columns[k] for k in options["label"] if k not in pairs[0] and sizes[k] <= MAX_LABELS
    }
    found = {
        "task": [each for each, other in pairs if other == worker],
        "worker": [each for other, each in pairs if other == task],
        "label": list(map(int, likeliest_labels(labels, columns[task]))),
    }
    return found if labels else None
