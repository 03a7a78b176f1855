"""Fitting a table to a terminal without ever splitting a number, as Rich's table would."""

import re
from collections.abc import Iterator, Sequence

from rich.cells import cell_len

from dram_gym.evaluation.tables import Table, printable

_GAP = "   "
_TEXT_WIDTH = 24
# After a space or a separator. Points, signs and the commas of 1,000 are inside numbers.
_BREAKS = re.compile(r"(?<=[ /(=:])|(?<=,)(?!\d)|(?<=-)(?=[A-Za-z])")


def wrap(text: str, width: int) -> list[str]:
    """The lines of some text. A piece that cannot be broken may overrun."""
    lines = [""]
    for piece in _BREAKS.split(text):
        if lines[-1] and cell_len((lines[-1] + piece).rstrip()) > width:
            lines.append("")
        lines[-1] += piece
    return [line.rstrip() for line in lines]


def fit(table: Table, width: int) -> Iterator[str]:
    """The table's lines: whole if it fits, else in blocks that each repeat the first column."""
    rows = [[printable(cell) for cell in row] for row in (table.header, *table.rows)]
    texts = table.text_columns
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    if _span(widths) > width:
        for k, (title, *cells) in enumerate(zip(*rows, strict=True)):
            if k < texts:
                room = min(_TEXT_WIDTH, width // 3) if k == 0 else width - widths[0] - len(_GAP)
                cells = [line for cell in cells for line in wrap(cell, min(room, _TEXT_WIDTH))]
            widths[k] = max(map(cell_len, [*wrap(title, 0), *cells]))
    if any(_span([widths[0], each]) > width for each in widths[1:]):
        yield from _listed(rows, width)
        return
    blocks = [[0]]
    for k in range(1, len(widths)):
        if _span([widths[each] for each in (*blocks[-1], k)]) > width:
            blocks.append([0])
        blocks[-1].append(k)
    for block in blocks:
        yield ""
        for index, row in enumerate(rows):
            wrapped = {k: wrap(row[k], widths[k]) for k in block}
            for line in range(max(map(len, wrapped.values()))):
                parts = (
                    _pad("".join(wrapped[k][line : line + 1]), widths[k], k < texts) for k in block
                )
                yield _GAP.join(parts).rstrip()
            if index == 0:
                yield "-" * _span([widths[k] for k in block])
    yield ""


def _listed(rows: Sequence[Sequence[str]], width: int) -> Iterator[str]:
    """One cell to a line, where not even two columns fit."""
    header, *body = rows
    for name, *cells in body:
        yield from ("", *wrap(name, width))
        for title, cell in zip(header[1:], cells, strict=True):
            yield from (f"  {line}" for line in wrap(f"{title}: {cell}", width - 2))
    yield ""


def _span(widths: Sequence[int]) -> int:
    return sum(widths) + len(_GAP) * (len(widths) - 1)


def _pad(text: str, width: int, left: bool) -> str:
    space = " " * (width - cell_len(text))
    return text + space if left else space + text
