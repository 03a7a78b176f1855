"""Which rows of a grid are data, and which are titles, headers and footers."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from dram_gym.crowds.parsing.grid import Column, Grid
from dram_gym.crowds.parsing.titles import titled

MOST_TITLE_ROWS = 30
_MOST_FOOTER_ROWS, _ROWS_THAT_SHOW_A_PATTERN = 3, 20
_TOTAL = re.compile(r"((grand )?totals?|sum|count|mean|average):?", re.IGNORECASE)


@dataclass
class Layout:
    """The rows of data and each role's column. A wide layout has `workers`, a long one `worker`.

    `count` says how many tasks a row stands for. `unused` are the columns that nobody spoke of.
    `gold_is_marked` if a platform says that the column is the truth. `others` are the columns, by
    title or number, that could be the label in place of `label`.
    """

    data: Grid
    titles: list[str]
    task: int | None = None
    worker: int | None = None
    label: int | None = None
    gold: int | None = None
    count: int | None = None
    workers: dict[str, int] = field(default_factory=dict, kw_only=True)
    unused: list[int] = field(default_factory=list, kw_only=True)
    gold_is_marked: bool = field(default=False, kw_only=True)
    others: dict[str | int, Column] = field(default_factory=dict, kw_only=True)

    def named(self, places: Iterable[int]) -> dict[str | int, Column]:
        """These columns, by title or else by number."""
        return {self.titles[k] or k + 1: self.data.columns[k] for k in places}

    @property
    def label_title(self) -> str:
        """What to call the labels' column in a message."""
        title = "" if self.label is None else self.titles[self.label]
        return repr(title) if title else "the column"


def with_joined(grid: Grid, name: str) -> Grid:
    """With a column of this name, such as left+right, if it is made of several others' titles."""
    for row in map(grid.row, range(min(len(grid.lines), MOST_TITLE_ROWS) * ("+" in name))):
        places = [titled(part, row) for part in name.split("+")]
        if name not in row and all(len(each) == 1 for each in places):
            parts = [grid.columns[k] for (k,) in places]
            column = Column.joined(parts, lambda cells: "+".join(cells) * all(cells))
            return replace(grid, columns=[*grid.columns, column])
    return grid


def check_width(data: Grid, titles: list[str]) -> None:
    """Refuse a few rows that spill past the last title."""
    (spilt,) = np.nonzero(~data.columns[-1].equals(""))
    if not titles[-1] and 0 < len(spilt) < len(data.lines) / 2:
        raise ValueError(
            f"{data.where(spilt[0])} has more cells than the other rows; put quotes round a "
            "cell that holds the delimiter, or give the extra column a title"
        )


def first_full_row(grid: Grid) -> int:
    """The first row that is not a title, which is one with few cells or written as a comment."""
    rows = [grid.row(k) for k in range(min(len(grid.lines), 2 * MOST_TITLE_ROWS))]
    # A header may leave its corner blank.
    filled = [len(row) if len(row) > 2 and all(row[1:]) else sum(map(bool, row)) for row in rows]
    usual = max(min(Counter(filled[::-1]).most_common(1)[0][0], 3), 2)
    return next((k for k, row in enumerate(rows) if filled[k] >= usual and row[0][:2] != "# "), 0)


def below(grid: Grid, start: int, has_header: bool, notes: list[str]) -> Grid:
    """The rows of data: from `start` on, less the header, any repeats of it, and any footer."""
    if start:
        notes.append(f"skipped {start} row(s) above the table, from {_quoted(grid, 0)}")
    keep = np.arange(len(grid.lines)) >= start
    if has_header:
        cells = zip(grid.columns, grid.row(start), strict=True)
        headers = np.all([column.equals(title) for column, title in cells], axis=0)
        if (repeats := np.count_nonzero(headers) - 1) > 0:
            notes.append(f"skipped {repeats} repeat(s) of the header")
        keep &= ~headers
    if not keep.any():
        raise ValueError(f"{grid.source} has a header but no rows below it")
    data = grid[keep]
    for _ in range(_MOST_FOOTER_ROWS):
        if len(data.lines) > 1 and _ends_in_a_footer(data):
            notes.append(f"skipped the footer {_quoted(data, -1)}")
            data = data[:-1]
    return data


def _ends_in_a_footer(grid: Grid) -> bool:
    """Whether the last row is a total, or has nothing in common with the rows above it."""
    first, *rest = row = grid.row(-1)
    k = next(k for k, text in enumerate(row) if text)
    if grid.columns[k].equals(row[k]).sum() > 1:
        return False
    if _TOTAL.fullmatch(row[k]):
        return True
    if (
        not first
        or len(grid.lines) < _ROWS_THAT_SHOW_A_PATTERN
        or _pattern(first) == _pattern(grid.row(1)[0])
    ):
        return False
    above = [column[:-1] for column in grid.columns[1:]]
    return not any(column.equals(text).any() for text in set(rest) - {""} for column in above)


def _pattern(name: str) -> str:
    return re.sub(r"\d+", "0", name)


def _quoted(grid: Grid, row: int) -> str:
    text = ", ".join(filter(None, grid.row(row)))
    return repr(text if len(text) <= 60 else text[:57] + "...")
