"""A refusal to read. It shows what the file holds, and lets the user say what that is."""

from collections.abc import Iterable
from itertools import islice

from dram_gym.crowds.parsing.grid import NESTED, Column

RESHAPE = "save it with one record or row per label, holding its task, worker and label"
_MOST_LISTED, _EXAMPLES, _LONGEST_EXAMPLE = 60, 3, 24
_FORMS = f"""Say what they are, with options of these forms:
  --columns task=NAME,worker=NAME,label=NAME   a row per label; task=NAME+NAME joins columns
  --columns task=NAME,worker=NAME,worker=NAME  a column for each of these workers
  --columns gold=NAME,count=NAME,skip=NAME     the truth, a count of tasks, a column to ignore
  --columns ROLE,ROLE,ROLE                     task, worker, label, gold or skip, for each in turn
  --layout wide, or --layout transposed        a row per task, or a row per worker
If none of them fits, {RESHAPE}."""


class UnclearError(ValueError):
    """A reading that needs the user's word on the columns."""


def listed(columns: Iterable[tuple[str, Column]]) -> str:
    """A line for each column: its title, its number of distinct values, and a few of them."""
    every = list(columns)
    lines = [
        f"{title or k + 1!r}: {_values(each)}"
        for k, (title, each) in enumerate(every[:_MOST_LISTED])
    ]
    lines += [f"and {len(every) - len(lines):,} more"] * (len(every) > len(lines))
    return "".join(f"\n  {line}" for line in lines)


def refusal(cause: str, columns: Iterable[tuple[str, Column]]) -> ValueError:
    """The error to raise: the cause, the file's columns, and the forms of the options."""
    return ValueError(f"{cause}\nThe columns are:{listed(columns)}\n{_FORMS}")


def _values(column: Column) -> str:
    tally = column.tally()
    if NESTED in tally:
        return "lists of records, which cannot be read as labels"
    examples = (
        repr(text if len(text) <= _LONGEST_EXAMPLE else text[: _LONGEST_EXAMPLE - 3] + "...")
        for text in islice(tally, _EXAMPLES)
    )
    shown = ", ".join([*examples, *["..."] * (len(tally) > _EXAMPLES)])
    return f"{len(tally):,} value{'s' * (len(tally) > 1)} ({shown})" if tally else "empty"
