"""A file as a grid: CSV, JSON, a workbook or Parquet, any of them gzipped."""

import codecs
import gzip
import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook

from dram_gym.crowds.parsing import delimiters, records
from dram_gym.crowds.parsing.grid import MAX_COLUMNS, Column, Grid, Wanted, as_text, from_frame
from dram_gym.crowds.parsing.rows import MOST_TITLE_ROWS
from dram_gym.support.checks import check_choice, check_limit

MAX_TEXT_BYTES = 2**32
MAX_WORKBOOK_BYTES, MAX_UNPACKED_BYTES = 2**26, 2**30
MAX_PARQUET_CELLS = 2**28
_SAMPLE_CHARACTERS, _CELLS_AT_A_TIME = 2**17, 2**21
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_JSON = re.compile(r'\s*(\[\s*)*(\{\s*["}]|\[\s*[\["\]])')
_TEXT_ABOVE_JSON = re.compile(r'(?:[^"\n]*\n){1,3}\s*\[?\s*\{\s*"')


def from_file(
    path: Path,
    notes: list[str],
    *,
    encoding: str | None = None,
    delimiter: str | None = None,
    sheet: str | None = None,
    most_rows: int | None = None,
    wanted: Wanted = lambda titles: None,
    one_column: bool = False,
) -> Grid:
    """A file of any format, told by its content. `one_column` allows text with no delimiter."""
    if not path.is_file():
        raise FileNotFoundError(f"there is no file {path}")
    mark = _checked_mark(path)
    if mark == b"PAR1":
        return from_frame(_read_parquet(path, wanted), str(path))
    if mark in _WORKBOOK_MARKS:
        frame = _read_workbook(path, sheet, most_rows, notes)
    else:
        encoding = encoding or "utf-8"
        try:
            with io.TextIOWrapper(_open_bytes(path), encoding) as file:
                sample = (file.read(_SAMPLE_CHARACTERS) + file.readline(2**20)).lstrip("\ufeff")
                _check_text(path, sample, encoding)
                if _JSON.match(sample):
                    return records.from_json(str(path), sample, file, wanted, most_rows)
            if _TEXT_ABOVE_JSON.match(sample):
                raise ValueError(f"{path} has some text above its JSON; delete those lines")
            delimiter = _delimiter(path, sample, delimiter, one_column)
            encoding = codecs.lookup(encoding).name
            frame = _read_text(path, sample, encoding, delimiter, most_rows, wanted)
        except (UnicodeError, LookupError):
            raise ValueError(
                f"{path} is not text in {encoding}; name its encoding with --encoding. For a file "
                "from Excel, that is usually cp1252 or utf-16"
            ) from None
    return Grid.of(str(path), [Column.of(frame.pop(name)) for name in list(frame)])


def _open_bytes(path: Path) -> Any:
    """A file's content, decompressed if it is gzip."""
    with path.open("rb") as file:
        packed = file.read(2) == b"\x1f\x8b"
    return gzip.open(path) if packed else path.open("rb")


def _check_text(path: Path, sample: str, encoding: str) -> None:
    """A wrong encoding does not always raise an error. It may leave nulls, or garble accents."""
    if not sample.strip():
        raise ValueError(f"{path} is empty")
    if "\0" in sample:
        raise UnicodeError
    content = sample.encode(encoding, "replace")
    as_utf8 = content.decode("utf-8", "replace")
    if not content.isascii() and "\ufffd" not in as_utf8 and as_utf8.lstrip("\ufeff") != sample:
        raise ValueError(
            f"{path} is in utf-8, not in {encoding}: use --encoding utf-8, and "
            "save any other file in that too"
        )


def _checked_mark(path: Path) -> bytes:
    """The first four bytes, once the size after decompression is known to be within its limit."""
    try:
        with _open_bytes(path) as file:
            mark = file.read(4)
            limit = MAX_WORKBOOK_BYTES if mark in _WORKBOOK_MARKS else MAX_TEXT_BYTES
            if not isinstance(file, gzip.GzipFile):
                check_limit(f"the size of {path} in bytes", path.stat().st_size, limit)
            elif file.seek(limit + 1) > limit:
                raise ValueError(f"{path} unpacks to a size past the limit of {limit:,} bytes")
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise ValueError(f"{path} is a damaged gzip file ({error}); fetch it again") from None
    return mark


def _delimiter(path: Path, sample: str, given: str | None, one_column: bool) -> str:
    if one_column and not re.search(r"[,;\t|]", sample):
        return ","
    delimiter = {"tab": "\t", r"\t": "\t"}.get(given or "", given)
    delimiter = delimiter or delimiters.detect_delimiter(path, sample)
    if len(delimiter) != 1:
        raise ValueError(f'the delimiter must be one character or "tab", not {delimiter!r}')
    return delimiter


def _read_text(
    path: Path, sample: str, encoding: str, delimiter: str, most_rows: int | None, wanted: Wanted
) -> Any:
    rows = delimiters.rows_of(sample, delimiter)
    width = max(map(len, rows))
    check_limit(
        f"the number of columns in {path}", width, MAX_COLUMNS, "save it in the long layout"
    )
    kept = list(range(width))
    for row in rows[:MOST_TITLE_ROWS]:
        titles = Column.of(pd.Series(row + [""] * (width - len(row))))
        keep: Callable[[str], bool] | None = wanted(titles.texts)
        if keep:
            kept = [k for k in kept if not titles.text(k) or keep(titles.text(k))]
            break
    try:
        with (
            warnings.catch_warnings(action="error", category=pd.errors.ParserWarning),
            _open_bytes(path) as file,
            pd.read_csv(
                file,
                sep=delimiter,
                encoding=encoding,
                names=range(width),
                index_col=False,
                # With `usecols`, pandas would accept rows that have extra cells.
                dtype=dict.fromkeys(range(width), "S1") | dict.fromkeys(kept, object),
                na_filter=False,
                skip_blank_lines=False,
                skipinitialspace=True,
                compression=None,
                nrows=most_rows,
                chunksize=_CELLS_AT_A_TIME // width,
            ) as chunks,
        ):
            return pd.concat([chunk[kept] for chunk in chunks])
    except (pd.errors.ParserError, pd.errors.ParserWarning) as error:
        cause = str(error).rpartition("C error: ")[2].strip()
        raise ValueError(f"{path} has an extra cell or an unclosed quote: {cause}") from None


def _read_parquet(path: Path, wanted: Wanted) -> Any:
    try:
        from pyarrow import ArrowException, parquet
    except ImportError:
        raise ImportError(f"{path} is Parquet, which needs pyarrow: pip install pyarrow") from None
    try:
        with _open_bytes(path) as file:
            table = parquet.ParquetFile(file)
            about, titles = table.metadata, table.schema_arrow.names
            size = sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups))
            check_limit(f"the unpacked size of {path} in bytes", size, MAX_TEXT_BYTES)
            titles = list(filter(wanted(titles), titles))
            cells = about.num_rows * len(titles)
            check_limit(f"the number of cells in {path}", cells, MAX_PARQUET_CELLS)
            # As floats, the long ids in a column with gaps would lose their last digits.
            return table.read(titles).to_pandas(integer_object_nulls=True)
    except (ArrowException, OSError) as error:
        raise ValueError(f"{path} is not a readable Parquet file: {error}") from None


def _read_workbook(path: Path, sheet: str | None, most_rows: int | None, notes: list[str]) -> Any:
    try:
        with _open_bytes(path) as file:
            if zipfile.is_zipfile(file):
                unpacked = sum(each.file_size for each in zipfile.ZipFile(file).infolist())
                check_limit(f"the unpacked size of {path} in bytes", unpacked, MAX_UNPACKED_BYTES)
            file.seek(0)
            book = CalamineWorkbook.from_filelike(file)
        if sheet is not None:
            check_choice("sheet", sheet, book.sheet_names)
        sheets = {
            name: book.get_sheet_by_name(name) for name in ([sheet] if sheet else book.sheet_names)
        }
    except (CalamineError, zipfile.BadZipFile) as error:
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
    return pd.DataFrame(rows, dtype=object).map(as_text)
