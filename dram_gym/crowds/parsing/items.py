"""Several items to a row, in numbered columns: image1, image2 and so on are called image#."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from dram_gym.crowds.parsing import answers
from dram_gym.crowds.parsing.grid import Column
from dram_gym.crowds.parsing.names import natural_order

_NUMBER = re.compile(r"[0-9]+")


def pattern(name: str) -> str:
    """A name with # for each number in it."""
    return _NUMBER.sub("#", name)


def numbers(name: str) -> str:
    """The part of a name from its first digit to its last."""
    return re.sub(r"^[^0-9]*|[^0-9]*$", "", name)


def families(names: Iterable[str]) -> dict[str, list[str]]:
    """By their pattern, the names that differ from another only in their numbers."""
    found: dict[str, list[str]] = {}
    for name in names:
        found.setdefault(pattern(name), []).append(name)
    return {key: natural_order(family) for key, family in found.items() if len(family) > 1}


def share_their_classes(columns: Sequence[Column]) -> bool:
    """Whether the columns draw on one set of classes, and are not the buttons of one question."""
    if all(map(answers.is_box, columns)) and answers.are_exclusive(columns):
        return False
    return not any(own > 0.1 for own in own_shares(dict(enumerate(columns))).values())


def own_shares(columns: Mapping[int, Column]) -> dict[int, float]:
    """Each column's share of cells whose value is in no other column."""
    tallies = {k: column.tally() for k, column in columns.items()}
    used_by = Counter(text for tally in tallies.values() for text in tally)
    return {
        k: sum(n for text, n in tally.items() if used_by[text] == 1) / max(sum(tally.values()), 1)
        for k, tally in tallies.items()
    }


def without_padding(
    labels: Mapping[str, Column], inputs: Mapping[str, Column], notes: list[str]
) -> dict[str, Column]:
    """With no label for an item whose inputs are all empty, as in a last row that is not full."""
    kept, dropped = dict(labels), 0
    for name, label in labels.items():
        own = [column for title, column in inputs.items() if numbers(title) == numbers(name)]
        empty = np.all([column.matches("|NA|N/A|NaN|NULL") for column in own], axis=0)
        if own and not empty.all():
            dropped += int(np.count_nonzero(empty & ~label.equals("")))
            kept[name] = Column(
                np.where(empty, len(label.texts), label.codes), [*label.texts, ""]
            ).mapped(str)
    if dropped:
        notes.append(f"left out {dropped:,} answer(s) to items whose inputs are empty")
    return kept


def stacked(columns: Sequence[Column]) -> Column:
    """Each row's cells, one below another."""
    chained = Column.chained(columns)
    return Column(chained.codes.reshape(len(columns), -1).T.ravel(), chained.texts)


def tasks(rows: Column, items: Sequence[str]) -> Column:
    """The name of each item's task, such as "H7 3" for item 3 of the row H7."""
    codes = rows.codes[:, None].astype(np.int64) * len(items) + np.arange(len(items))
    names = [row and f"{row} {item}" for row in rows.texts for item in items]
    return Column(codes.ravel(), names).mapped(str)
