"""Which delimiter a text file uses."""

import csv
import io
import re
from collections import Counter
from pathlib import Path

_DELIMITERS = ("\t", ";", ",", "|")
# A cell in quotes, whichever delimiter is beside it. A sample may end inside one.
_QUOTED = re.compile(r'(?<![^\t;,|\n]) *"(?:[^"]++|"")*+(?:"(?= *(?:[\t;,|\n]|$))|$)')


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
