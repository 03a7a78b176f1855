"""A file or a DataFrame as a grid of trimmed text, with nothing interpreted."""

import codecs
import re
import string
import unicodedata
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook

from dram_gym.crowds.parsing import decoding
from dram_gym.support.arrays import Bools, Ints
from dram_gym.support.checks import check_choice, check_limit

MAX_TEXT_BYTES = 2**30
MAX_WORKBOOK_BYTES = 2**26
MAX_COLUMNS = 5000
_SAMPLE_CHARACTERS = 2**17
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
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
        codes, distinct = pd.factorize(values)
        raw = cls(np.where(codes < 0, len(distinct), codes), [*map(str, distinct), ""])
        return raw.mapped(_trim)

    def mapped(self, function: Callable[[str], str]) -> Self:
        """With each text replaced. Texts that become equal are merged."""
        changed = [function(text) for text in self.texts]
        if changed == self.texts and "" not in changed[:-1]:
            return self
        index: dict[str, int] = {}
        merged = np.array([index.setdefault(text, len(index)) for text in changed], dtype=np.int32)
        return type(self)(merged[self.codes], list(index))

    def __getitem__(self, rows: Any) -> Self:
        return type(self)(self.codes[rows], self.texts)

    def text(self, row: int) -> str:
        """One cell."""
        return self.texts[self.codes[row]]

    def equals(self, text: str) -> Bools:
        """Which cells hold this text."""
        return self.codes == (self.texts.index(text) if text in self.texts else -1)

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
    """

    source: str
    columns: list[Column]
    lines: Ints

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
        return type(self)(self.source, [column[rows] for column in self.columns], self.lines[rows])

    def row(self, index: int) -> list[str]:
        """One row's cells."""
        return [column.text(index) for column in self.columns]

    def where(self, index: Any) -> str:
        """A row's place, for a message."""
        return f"{self.source}, row {self.lines[index]}"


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
        columns.append(heading.mapped(_trim))
    return Grid.of(source, columns, first_line=0)


def from_file(
    path: Path,
    notes: list[str],
    *,
    encoding: str | None = None,
    delimiter: str | None = None,
    sheet: str | None = None,
    most_rows: int | None = None,
) -> Grid:
    """A text file or a workbook, told apart by its content."""
    if not path.is_file():
        raise FileNotFoundError(f"there is no file {path}")
    with path.open("rb") as file:
        is_workbook = file.read(4) in _WORKBOOK_MARKS
    limit = MAX_WORKBOOK_BYTES if is_workbook else MAX_TEXT_BYTES
    check_limit(f"the size of {path} in bytes", path.stat().st_size, limit)
    if is_workbook:
        frame = _read_workbook(path, sheet, most_rows, notes)
    else:
        encoding = encoding or decoding.detect_encoding(path, notes)
        try:
            frame = _read_text(path, codecs.lookup(encoding).name, delimiter, most_rows)
        except (UnicodeError, LookupError) as error:
            message = f"{path} cannot be read as {encoding} ({error}); name another with --encoding"
            raise ValueError(message) from None
    return Grid.of(str(path), [Column.of(frame.pop(name)) for name in list(frame)])


def _read_text(path: Path, encoding: str, delimiter: str | None, most_rows: int | None) -> Any:
    with path.open(encoding=encoding) as file:
        sample = (file.read(_SAMPLE_CHARACTERS) + file.readline(2**20)).lstrip("\ufeff")
    if not sample.strip():
        raise ValueError(f"{path} is empty")
    if sample.lstrip()[0] in "{[" and re.search(r'"\s*:', sample[:200]):
        raise ValueError(f"{path} looks like JSON; labels must be CSV or xlsx")
    delimiter = {"tab": "\t", r"\t": "\t"}.get(delimiter or "", delimiter)
    delimiter = delimiter or decoding.detect_delimiter(path, sample)
    if len(delimiter) != 1:
        raise ValueError(f'the delimiter must be one character or "tab", not {delimiter!r}')
    width = max(map(len, decoding.rows_of(sample, delimiter)))
    check_limit(
        f"the number of columns in {path}", width, MAX_COLUMNS, "save it in the long layout"
    )
    try:
        with warnings.catch_warnings(action="error", category=pd.errors.ParserWarning):
            return pd.read_csv(
                path,
                sep=delimiter,
                encoding=encoding,
                names=range(width),
                index_col=False,
                dtype=object,
                na_filter=False,
                skip_blank_lines=False,
                skipinitialspace=True,
                compression=None,
                nrows=most_rows,
            )
    except (pd.errors.ParserError, pd.errors.ParserWarning) as error:
        cause = str(error).rpartition("C error: ")[2].strip()
        raise ValueError(f"{path} has an extra cell or an unclosed quote: {cause}") from None


def _read_workbook(path: Path, sheet: str | None, most_rows: int | None, notes: list[str]) -> Any:
    try:
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        if sheet is not None:
            check_choice("sheet", sheet, book.sheet_names)
        sheets = {
            name: book.get_sheet_by_name(name) for name in ([sheet] if sheet else book.sheet_names)
        }
    except CalamineError as error:
        raise ValueError(f"{path} is not a readable workbook: {error}") from None
    tables = [name for name, each in sheets.items() if each.width > 1 and each.height > 1]
    if len(tables) != 1:
        raise ValueError(
            f"{path} has {len(tables)} sheets with a table {tables}; choose with --sheet"
        )
    if len(sheets) > 1:
        notes.append(f"read the sheet {tables[0]!r}, the only one that holds a table")
    chosen = sheets[tables[0]]
    check_limit(f"the number of columns in {path}", chosen.width, MAX_COLUMNS)
    rows = chosen.to_python(skip_empty_area=False, nrows=most_rows)
    return pd.DataFrame(rows, dtype=object).map(str)


def _trim(text: str) -> str:
    if text.isascii() and text.isprintable():
        return text.strip()
    return unicodedata.normalize("NFC", _PADDING.sub("", text)).translate(_FULL_WIDTH)
