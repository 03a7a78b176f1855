"""Tables of results as CSV, Markdown and LaTeX. Names in them stay text."""

import csv
import io
import math
import re
import textwrap
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from dram_gym.evaluation.naming import TEST_MARK, UNFINISHED
from dram_gym.evaluation.results import Results
from dram_gym.evaluation.runs import Runs, Scored, as_runs, describe
from dram_gym.evaluation.statistics import Estimate

UNKNOWN = "unknown"
_WIDE, _LONG_TEXT = 7, 14  # The columns of a table that needs care to fit a page; a cell's length.
_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # After \\ or \midrule, a bare [ or * would be read as an argument.
    "*": "{*}",
    "±": r"$\pm$",
    "≈": r"$\approx$",
} | {special: "\\" + special for special in "&%$#_{}"}


class Table(NamedTuple):
    """Cells of plain text. The first `text_columns` are aligned left and the others right."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1
    caption: str = ""

    def __str__(self) -> str:
        return self.markdown()

    def markdown(self) -> str:
        """A pipe table, with the caption below it."""
        rule = ["---" if k < self.text_columns else "---:" for k in range(len(self.header))]
        head, *body = (map(_markdown_text, row) for row in (self.header, *self.rows))
        table = "".join(f"| {' | '.join(row)} |\n" for row in (head, rule, *body))
        return f"{table}\n{_markdown_text(self.caption)}\n" if self.caption else table

    def latex(self) -> str:
        """A tabular that needs the booktabs package, with the caption in a comment below it."""
        columns = "l" * self.text_columns + "r" * (len(self.header) - self.text_columns)
        head, *body = ([*map(_latex_text, row)] for row in (self.header, *self.rows))
        if len(columns) >= _WIDE:  # Break its titles and long texts, and close up its columns.
            head = [
                _on_lines(each.rsplit(" ", 1), side, "b")
                for each, side in zip(head, columns, strict=True)
            ]
            for row, cells in zip(body, self.rows, strict=True):
                for k in range(self.text_columns):
                    lines = textwrap.wrap(printable(cells[k]), _LONG_TEXT, break_long_words=False)
                    lines = [part for line in lines for part in _at_slashes(line)]
                    row[k] = _on_lines([*map(_latex_text, lines)], "l", "t")
                for k in range(self.text_columns, len(row)):  # Brackets go below their figure.
                    row[k] = _on_lines(re.split(r" (?=\()", row[k]), "r", "t")
            columns = "@{}" + r"@{\hspace{0.55em}}".join(columns) + "@{}"
        top, *rest = (" & ".join(row) + r" \\" for row in (head, *body))
        lines = [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", top, r"\midrule", *rest]
        caption = [f"% {_latex_text(self.caption)}"] if self.caption else []
        return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", *caption, ""])


def _at_slashes(line: str) -> list[str]:
    return re.split(r"(?<=/)", line) if len(line) > _LONG_TEXT else [line]


def printable(text: object) -> str:
    """Text on one line, with its control characters spelt out."""
    return "".join(
        repr(char)[1:-1] if unicodedata.category(char) in ("Cc", "Cs", "Zl", "Zp") else char
        for char in str(text)
    )


def as_csv(records: Iterable[Mapping[str, Any]]) -> str:
    """One row for each record. Text that a spreadsheet would run gets a leading apostrophe."""
    rows = list(records)
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(map(_csv_cell, rows[0]))
    writer.writerows(map(_csv_cell, row.values()) for row in rows)
    return buffer.getvalue()


def ranked(results: Mapping[str, Scored]) -> dict[str, Runs]:
    """By mean penalized regret, least first."""
    rows = {name: as_runs(each) for name, each in results.items()}
    return dict(sorted(rows.items(), key=lambda row: row[1].stack("penalized_regret").mean()))


def record(results: Results | Runs) -> dict[str, Any]:
    """One principal's figures as a flat JSON object, with null for NaN."""
    runs = as_runs(results)
    flat: dict[str, Any] = {"told": runs.told or "nothing", "episodes": runs.episodes}
    for name, estimate in runs.summary().items():
        flat |= flatten(name, estimate)
    return flat | {
        **{name: known(runs.stack(name).min()) for name in ("min_ic_gap", "min_ir_gap")},
        "median_penalized_regret": runs.median(),
        "worst_penalized_regret": worst(runs),
        "runs": len(runs),
    }


def flatten(name: str, estimate: Estimate) -> dict[str, float | None]:
    """An estimate as the JSON fields `name`, `name_low` and `name_high`."""
    return dict(zip((name, f"{name}_low", f"{name}_high"), map(known, estimate), strict=True))


def known(value: float) -> float | None:
    """A number for JSON, which has null for NaN."""
    return None if math.isnan(value) else float(value)


def comparison(results: Mapping[str, Scored]) -> Table:
    """The table that `dram-gym compare` prints; its `markdown()` and `latex()` give the text.

    Args:
        results: by name, a principal's `Results`, or a list of them with one for each of its
            training runs. All must be of the same game.
    """
    rows, by_rank = [], ranked(results)
    caption = f"{describe(by_rank)}: means with 95% intervals"
    for name, each in by_rank.items():
        summary = each.summary()
        rows.append(
            [
                row_name(name, len(each), each.told),
                each.told or "nothing",
                amount(summary["penalized_regret"]),
                number(each.median()),
                rate(summary["violation_rate"]),
                percent(summary["violating_share"].mean),
                money(summary["ic_regret"].mean),
                money(summary["ir_shortfall"].mean),
                f"{summary['untruthful_share'].mean:.2%}",
            ]
        )
    header = ["principal", "told", "penalized regret", "its median", "violating episodes"]
    header += ["violating rounds", "IC regret", "IR shortfall", "reports lost"]
    return Table(header, rows, 2, caption)


def worst(runs: Runs) -> float:
    """The penalized regret of the dearest episode of any run."""
    return float(runs.stack("penalized_regret").max())


def row_name(name: str, runs: int, told: str | None = None) -> str:
    """A name, the number of runs behind it if there are several, and any doubts about them."""
    notes = [f"{runs} runs"] * (runs > 1) + ["trained on test data"] * (TEST_MARK in (told or ""))
    notes += ["unfinished"] * (UNFINISHED in (told or ""))
    return f"{name} ({', '.join(notes)})" if notes else name


def number(value: float) -> str:
    """A figure that has no interval, rounded as `amount` would."""
    return amount(Estimate(value, math.nan, math.nan))


def amount(estimate: Estimate) -> str:
    """A mean and half its interval, such as "799,000 ± 500"."""
    reach = estimate.high - estimate.mean
    form = ",.0f" if abs(estimate.mean) >= 100 or reach >= 100 else ".3g"
    if math.isnan(reach) or reach <= 1e-9 * abs(estimate.mean):
        return format(estimate.mean, form)
    return f"{estimate.mean:{form}} ± {reach:{form}}"


def rate(estimate: Estimate) -> str:
    """A share and its interval, such as "0.0% (0.0-0.4)"."""
    return f"{estimate.mean:.1%} ({100 * estimate.low:.1f}-{100 * estimate.high:.1f})"


def ratio_text(estimate: Estimate) -> str:
    """Such as "0.0123 (0.0119-0.0131)": a bootstrap interval need not be symmetric."""
    value, low, high = (f"{each:.3g}" for each in estimate)
    return value if math.isnan(estimate.low) or low == high else f"{value} ({low}-{high})"


def percent(share: float) -> str:
    """A share to two or three figures, so that only 0 is shown as 0."""
    if math.isnan(share) or 0 < share < 1e-5:
        return "<0.001%" if share > 0 else UNKNOWN
    return f"{_decimal(100 * share, 3 if share >= 0.1 else 2)}%"


def money(mean: float) -> str:
    """A small amount, likewise."""
    return UNKNOWN if math.isnan(mean) else _decimal(mean, 2)


def _decimal(value: float, figures: int) -> str:
    if 0 < value < 1e-4:
        return f"{value:.1e}".replace("e-0", "e-")
    return f"{float(f'{value:.{figures}g}'):g}"


def _csv_cell(value: Any) -> Any:
    if isinstance(value, list):
        value = "; ".join(value)
    if not isinstance(value, str):
        return value
    text = printable(value)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _markdown_text(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&$~])", r"\\\1", printable(text))


def _on_lines(lines: Sequence[str], side: str, anchor: str) -> str:
    if len(lines) < 2:
        return "".join(lines)
    return (
        rf"\begin{{tabular}}[{anchor}]{{@{{}}{side}@{{}}}}" + r"\\".join(lines) + r"\end{tabular}"
    )


def _latex_text(text: str) -> str:
    return "".join(_LATEX.get(char, char) for char in printable(text))
