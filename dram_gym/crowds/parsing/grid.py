"""A grid of trimmed text, with nothing interpreted."""

import re
import string
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from dram_gym.support.arrays import Bools, Ints
from dram_gym.support.checks import check_limit

MAX_COLUMNS = 5000
NESTED = '{"...": ...}'  # Stands for a cell that holds records of its own.
# From a row of titles to a test of which columns are worth reading, or None for all of them.
Wanted = Callable[[list[str]], Callable[[str], bool] | None]
_FULL_WIDTH = {ord(char) + 0xFEE0: char for char in string.digits + string.ascii_letters}
_PADDING = re.compile(r"^[\s\u200b\ufeff\x1a]+|[\s\u200b\ufeff\x1a]+$")


@dataclass(frozen=True)
class Column:
    """Cells as indices into their distinct texts, so that each text is handled only once."""

    codes: Ints
    texts: list[str]

    @classmethod
    def of(cls, values: Any) -> Self:
        """From cells of any type. One that holds nothing becomes ""."""
        try:
            codes, distinct = pd.factorize(values)
        except TypeError:  # Lists or records.
            codes, distinct = pd.factorize(values.map(as_text, na_action="ignore"))
        raw = cls(np.where(codes < 0, len(distinct), codes), [*map(as_text, distinct.tolist()), ""])
        return raw.mapped(trim)

    @classmethod
    def joined(cls, columns: Sequence[Self], join: Callable[[list[str]], str]) -> Self:
        """One text made of each row's cells."""
        codes = np.zeros(len(columns[0].codes), dtype=np.int64)
        for column in columns:
            codes = pd.factorize(codes * len(column.texts) + column.codes)[0]
        examples = np.unique(codes, return_index=True)[1].tolist()
        texts = [join([column.text(row) for column in columns]) for row in examples]
        return cls(codes, texts)._merged(texts)

    @classmethod
    def chained(cls, columns: Sequence[Self]) -> Self:
        """One column below another."""
        offsets = np.cumsum([0, *(len(column.texts) for column in columns)])
        codes = [column.codes + offset for column, offset in zip(columns, offsets, strict=False)]
        texts = [text for column in columns for text in column.texts]
        return cls(np.concatenate(codes), texts)._merged(texts)

    def _merged(self, texts: list[str]) -> Self:
        index: dict[str, int] = {}
        merged = np.array([index.setdefault(text, len(index)) for text in texts], dtype=np.int32)
        return type(self)(merged[self.codes], list(index))

    def mapped(self, function: Callable[[str], str]) -> Self:
        """With each text replaced. Texts that become equal are merged."""
        changed = [function(text) for text in self.texts]
        if changed == self.texts and len(set(changed)) == len(changed):
            return self
        return self._merged(changed)

    def __getitem__(self, rows: Any) -> Self:
        return type(self)(self.codes[rows], self.texts)

    def text(self, row: int) -> str:
        """One cell."""
        return self.texts[self.codes[row]]

    def equals(self, text: str) -> Bools:
        """Which cells hold this text."""
        return self.codes == (self.texts.index(text) if text in self.texts else -1)

    def matches(self, pattern: str) -> Bools:
        """Which cells fit this regular expression, in any case."""
        fits = re.compile(pattern, re.IGNORECASE | re.DOTALL).fullmatch
        return np.array([bool(fits(text)) for text in self.texts])[self.codes]

    def varies_within(self, groups: Self) -> bool:
        """Whether two rows with the same cell in `groups` differ here."""
        one = np.zeros(len(groups.texts), dtype=np.int64)
        one[groups.codes] = self.codes
        return bool((one[groups.codes] != self.codes).any())

    def size(self) -> int:
        """How many different texts it has, other than ""."""
        return int(np.count_nonzero(np.bincount(self.codes[~self.equals("")])))

    def tally(self) -> dict[str, int]:
        """How often each text other than "" occurs."""
        counts = np.bincount(self.codes, minlength=len(self.texts)).tolist()
        return {
            text: count for text, count in zip(self.texts, counts, strict=True) if count and text
        }


@dataclass(frozen=True)
class Grid:
    """The rows that hold anything, from the first such column to the last.

    Attributes:
        source: what to call it in messages.
        columns: the cells.
        lines: each row's number in the source, from 1.
        files: if it was made of several, each one's name and what was added to its rows' numbers.
    """

    source: str
    columns: list[Column]
    lines: Ints
    files: tuple[tuple[str, int], ...] = ()

    @classmethod
    def of(cls, source: str, columns: list[Column], first_line: int = 1) -> Self:
        """From every row and column, empty ones too."""
        filled = [~column.equals("") for column in columns]
        (used,) = np.nonzero([cells.any() for cells in filled])
        if not used.size:
            raise ValueError(f"{source} is empty")
        columns = columns[used[0] : used[-1] + 1]  # An empty one in between still has a position.
        (rows,) = np.any(filled, axis=0).nonzero()
        return cls(source, [column[rows] for column in columns], rows + first_line)

    def __getitem__(self, rows: Any) -> Self:
        return replace(self, columns=[each[rows] for each in self.columns], lines=self.lines[rows])

    def transposed(self) -> Self:
        """With each row as a column."""
        check_limit(f"the number of rows in {self.source}", len(self.lines), MAX_COLUMNS)
        rows = [Column.of(pd.Series(self.row(k))) for k in range(len(self.lines))]
        return self.of(f"{self.source} (transposed)", rows)

    def row(self, index: int) -> list[str]:
        """One row's cells."""
        return [column.text(index) for column in self.columns]

    def where(self, index: Any) -> str:
        """A row's place, for a message."""
        line = self.lines[index]
        source, offset = self.files[int(self.file_of(line))] if self.files else (self.source, 0)
        return f"{source}, row {line - offset}"

    def file_of(self, lines: Ints) -> Ints:
        """The place in `files` of the rows with these numbers."""
        return np.searchsorted([offset for _, offset in self.files], lines, side="right") - 1


def from_frame(frame: pd.DataFrame, source: str) -> Grid:
    """A DataFrame, with its column names as the first row. A named index counts as columns."""
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    check_limit(f"the number of columns in {source}", frame.shape[1], MAX_COLUMNS)
    if isinstance(frame.columns, pd.RangeIndex):  # The names that pandas gives nameless columns.
        return Grid.of(source, [Column.of(values) for _, values in frame.items()])
    columns = []
    for name, values in frame.items():
        body = Column.of(values)
        heading = Column(np.append(len(body.texts), body.codes), [*body.texts, str(name)])
        columns.append(heading.mapped(trim))
    return Grid.of(source, columns, first_line=0)


def as_text(cell: Any) -> str:
    """A cell of any type. A whole number has no ".0", and several choices are joined by "|"."""
    if isinstance(cell, str):
        return cell
    if isinstance(cell, list | tuple | np.ndarray):
        if len(cell) and isinstance(cell[0], dict):
            return NESTED
        return as_text(cell[0]) if len(cell) == 1 else "|".join(sorted(map(as_text, cell)))
    if isinstance(cell, dict):
        return NESTED
    if isinstance(cell, float) and cell.is_integer() and abs(cell) <= 2**53:
        return str(int(cell))
    return "" if cell is None else str(cell)


def trim(text: str) -> str:
    """Without padding, and with one spelling of accents and of full-width letters."""
    if text.isascii() and text.isprintable():
        return text.strip()
    return unicodedata.normalize("NFC", _PADDING.sub("", text)).translate(_FULL_WIDTH)
