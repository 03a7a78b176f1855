"""Which encoding and which delimiter a text file uses."""

import codecs
import csv
import gzip
import io
import re
from collections import Counter
from pathlib import Path
from typing import Any

from charset_normalizer import from_bytes

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"]
_EAST_ASIAN = ["cp932", "cp936", "cp949", "cp950"]
_CODE_PAGES += ["cp874", *_EAST_ASIAN]
# The everyday characters of GBK, and the Hangul of cp949, which has the same bytes as most of them.
_CHINESE = re.compile(rb"[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]")
_KOREAN = re.compile(rb"[\xa1-\xa3\xb0-\xc8][\xa1-\xfe]")
_ENOUGH_CHARACTERS = 20
_DELIMITERS = ("\t", ";", ",", "|")
# A cell in quotes, whichever delimiter is beside it. A sample may end inside one.
_QUOTED = re.compile(r'(?<![^\t;,|\n]) *"(?:[^"]++|"")*+(?:"(?= *(?:[\t;,|\n]|$))|$)')
_BLOCK = 2**20


def open_bytes(path: Path) -> Any:
    """A file's content, decompressed if it is gzip."""
    with path.open("rb") as file:
        packed = file.read(2) == b"\x1f\x8b"
    return gzip.open(path) if packed else path.open("rb")


def detect_encoding(path: Path, notes: list[str]) -> str:
    """The encoding that the file marks, or UTF-8, or else a Windows code page with a note."""
    with open_bytes(path) as file:
        block = file.read(_BLOCK)
        for mark, encoding in _MARKS.items():
            if block.startswith(mark):
                return encoding
        even, odd = block[0::2].count(0), block[1::2].count(0)
        if max(even, odd) > len(block) / 20 + 4 * min(even, odd):
            return "utf-16-be" if even > odd else "utf-16-le"
        if even or odd:
            raise ValueError(f"{path} is not a text file or a workbook; save it as CSV or xlsx")
        decoder = codecs.getincrementaldecoder("utf-8")()
        try:
            while block:
                decoder.decode(block)
                block = file.read(_BLOCK)
            decoder.decode(b"", final=True)
        except UnicodeDecodeError:
            return _code_page(path, block, notes)
    return "utf-8"


def _code_page(path: Path, block: bytes, notes: list[str]) -> str:
    cells = [cell for cell in dict.fromkeys(re.split(rb"[,;\t\r\n]", block)) if not cell.isascii()]
    sample = b" ".join(cells[:500])
    if any(cell.decode("utf-8", "ignore").encode() == cell for cell in cells if len(cell) > 4):
        raise ValueError(
            f"{path} mixes UTF-8 with another encoding, so one name could be read as two; save it "
            "again as UTF-8, or name one encoding with --encoding"
        )
    # Western text has a few accented letters among plain ones; other scripts have long runs.
    encoding: str | None = "cp1252"
    if re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", sample):
        matches = from_bytes(sample, cp_isolation=_CODE_PAGES)
        encoding = next((name for match in matches for name in match.could_be_from_charset), None)
    if encoding is None or not cells:
        raise ValueError(
            f"{path} is not UTF-8 and its encoding is unclear; name it with --encoding"
        )
    if rivals := _rivals(sample, encoding):
        readings = (
            f"--encoding {name} gives {cells[0].decode(name, 'replace')[:20]!r}" for name in rivals
        )
        raise ValueError(f"{path} is not UTF-8; name its encoding: {'; '.join(readings)}")
    example = cells[0].decode(encoding, "replace")[:40]
    notes.append(
        f"{path.name} is not UTF-8 and was read as {encoding}, which gives {example!r}; if that is "
        "wrong, name the encoding with --encoding"
    )
    return encoding


def _rivals(sample: bytes, guess: str) -> list[str]:
    """The code pages to choose among if the guess is weak, as a few East Asian words make it."""
    guess = codecs.lookup(guess).name.replace("gbk", "cp936")
    texts = {name: sample.decode(name, "replace") for name in (*_EAST_ASIAN, guess)}
    possible = [name for name, text in texts.items() if "\ufffd" not in text]
    pairs = re.findall(rb"[\x80-\xff].?", sample, re.DOTALL)
    chinese, korean = (
        sum(bool(script.fullmatch(pair)) for pair in pairs) >= share * len(pairs)
        for script, share in ((_CHINESE, 0.7), (_KOREAN, 1))
    )
    plenty = len(set(pairs)) >= _ENOUGH_CHARACTERS
    if korean:
        sure = guess == "cp949" and plenty
    elif chinese and "cp936" in possible:
        sure = guess == "cp936"
    else:
        kana = guess == "cp932" and re.search("[\u3041-\u30ff]", texts[guess])
        sure = guess not in _EAST_ASIAN or plenty or bool(kana)
    return [] if sure or possible == [guess] else possible


def rows_of(text: str, delimiter: str) -> list[list[str]]:
    """The rows of some CSV text."""
    try:
        return list(csv.reader(io.StringIO(text, newline=None), delimiter=delimiter))
    except csv.Error as error:
        raise ValueError(f"this is not CSV, or a quotation mark is not closed: {error}") from None


def detect_delimiter(path: Path, text: str) -> str:
    """The delimiter that the text declares, or that splits it most regularly outside quotes."""
    if declared := re.match(r'"?sep=(.)"?\s*$', text.partition("\n")[0]):
        return declared[1]
    rows = _QUOTED.sub("", text).split("\n")
    scores, headers = {}, []
    for delimiter in _DELIMITERS:
        if widths := Counter(row.count(delimiter) + 1 for row in rows if delimiter in row):
            width, lines = widths.most_common(1)[0]
            scores[delimiter] = (widths.total(), lines, width)
            if width > 2 and lines > len(rows) / 2:
                headers.append(next(row for row in rows if row.count(delimiter) + 1 == width))
    # Every cell of text may hold as many commas or semicolons, but then the header has none.
    scores = {
        key: each for key, each in scores.items() if all(key in row for row in headers)
    } or scores
    if not scores:
        raise ValueError(
            f"{path} has no comma, semicolon or tab between its columns; name the character that "
            "separates them with --delimiter"
        )
    # A title may hold any punctuation, so counts of lines that differ by a few are a tie.
    most = max(lines for lines, _, _ in scores.values())
    close = {key: score[:0:-1] for key, score in scores.items() if score[0] >= 0.9 * most}
    best = [delimiter for delimiter, score in close.items() if score == max(close.values())]
    if len(best) > 1:
        raise ValueError(
            f"{path} could be separated by {best[0]!r} or by {best[1]!r}; choose with --delimiter"
        )
    return best[0]
