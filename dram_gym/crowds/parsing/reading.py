"""Label files as people save them. docs/crowds.md lists what is accepted."""

from collections import Counter
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dram_gym.crowds import names
from dram_gym.crowds.labels import Labels
from dram_gym.crowds.parsing import grid as grids
from dram_gym.crowds.parsing.gold import gold_columns
from dram_gym.crowds.parsing.grid import Column, Grid
from dram_gym.crowds.parsing.layout import Layout, find_layout
from dram_gym.support import checks
from dram_gym.support.arrays import Ints

_PREVIEW_FROM_BYTES, _PREVIEW_ROWS = 2**24, 20_000


def read_labels(
    source: Any,
    gold: Any = None,
    *,
    columns: str | Sequence[str] | None = None,
    layout: str | None = None,
    header: bool | None = None,
    missing: str | Sequence[str] | None = None,
    case: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    sheet: str | None = None,
) -> Labels:
    """Read a crowd's labels. Where the input is ambiguous, the error names the option to set.

    Args:
        source: a CSV or xlsx file, or a pandas DataFrame such as crowd-kit's.
        gold: the true labels by task: a file, a DataFrame, a Series or a dict.
        columns: each column's role in order, such as "worker,task,label,skip"; or the titles of
            the task, worker and label columns; or some of them, such as "label=vote".
        layout: "long" for a row per label, or "wide" for a row per task and a column per worker.
        header: whether the table's first row holds titles.
        missing: the words that mean no label. An empty cell always does.
        case: "ignore" or "keep" differences of case between classes or workers.
        encoding: the encoding of text files.
        delimiter: the character between the cells of `source`.
        sheet: the sheet of a workbook.
    """
    for what, value, known in (
        ("layout", layout, ("long", "wide")),
        ("case", case, ("ignore", "keep")),
    ):
        if value is not None:
            checks.check_choice(what, value, known)
    roles, words = names.listed(columns), names.listed(missing)
    options = {"encoding": encoding, "delimiter": delimiter, "sheet": sheet}

    if isinstance(source, str | PathLike) and _size(source) > _PREVIEW_FROM_BYTES:
        # A wrong column shows in the first rows, long before a large file has been read.
        preview = _grid(source, "labels", [], most_rows=_PREVIEW_ROWS, **options)
        _check_classes(_triples(find_layout(preview, roles, layout, header, []), [])[2].tally())
    notes: list[str] = []
    found = find_layout(_grid(source, "labels", notes, **options), roles, layout, header, notes)
    task, worker, label, truths = _triples(found, notes)
    if gold is not None:
        if found.task is None:
            raise ValueError("gold is matched by task, but the labels have no task column; add one")
        table = _grid(gold, "gold", notes, encoding=None if _is_utf8(gold) else encoding)
        truths.append(gold_columns(table, set(task.texts) - {""}, label.tally(), notes))
    del found
    return _assemble(task, worker, label, truths, words, case, notes)


def as_labels(source: Any, gold: Any = None) -> Labels:
    """`source` if it has been read already, or else what `read_labels` makes of it."""
    if not isinstance(source, Labels):
        return read_labels(source, gold)
    if gold is not None:
        raise ValueError("these labels have been read already; give gold to read_labels")
    return source


def _is_utf8(source: Any) -> bool:
    """Whether a gold file needs no `encoding`, which may have been given for the labels alone."""
    if not isinstance(source, str | PathLike) or not 0 < _size(source) <= grids.MAX_TEXT_BYTES:
        return False
    content = Path(source).read_bytes()
    return content.decode("utf-8", "ignore").encode() == content


def _size(path: str | PathLike[str]) -> int:
    return Path(path).stat().st_size if Path(path).is_file() else 0


def _grid(source: Any, what: str, notes: list[str], **options: Any) -> Grid:
    if isinstance(source, str | PathLike):
        return grids.from_file(Path(source), notes, **options)
    if what == "gold" and isinstance(source, Mapping | pd.Series):
        source = pd.DataFrame(list(source.items()), columns=["task", "gold"])
    if isinstance(source, pd.DataFrame):
        return grids.from_frame(source, f"the DataFrame of {what}")
    raise TypeError(f"{what} must be a path or a pandas DataFrame, not {type(source).__name__}")


def _triples(
    found: Layout, notes: list[str]
) -> tuple[Column, Column, Column, list[tuple[Column, Column]]]:
    """The task, worker and label of every cell that could hold a label, and any (task, gold)."""
    data = found.data
    if found.task is None:
        task = Column(np.arange(len(data.lines)), list(map(str, data.lines)))
    else:
        task = data.columns[found.task].mapped(names.canonical_id)
    truths = []
    if found.gold is not None:
        truths.append((task, data.columns[found.gold].mapped(names.canonical_label)))

    if found.worker is not None and found.label is not None:
        rows = np.arange(len(data.lines))
        worker, label = data.columns[found.worker], data.columns[found.label]
    else:
        columns = [data.columns[k] for k in found.workers.values()]
        filled = [np.flatnonzero(~column.equals("")) for column in columns]
        offsets = np.cumsum([0, *(len(column.texts) for column in columns)])
        rows = np.concatenate(filled)
        worker = Column(
            np.repeat(np.arange(len(columns)), list(map(len, filled))), list(found.workers)
        )
        codes = [
            c.codes[at] + offset for c, at, offset in zip(columns, filled, offsets, strict=False)
        ]
        label = Column(np.concatenate(codes), [text for c in columns for text in c.texts])
    task, worker = task[rows], worker.mapped(names.canonical_id)
    label = label.mapped(names.canonical_label)

    empty = label.equals("")
    for what, column in (("task", task), ("worker", worker)):
        blank = np.array([names.is_no_id(text) for text in column.texts])
        if (nameless := np.flatnonzero(blank[column.codes] & ~empty)).size:
            raise ValueError(
                f"{data.where(rows[nameless[0]])} has a label but no {what}; fill it in"
            )
    if empty.any():
        notes.append(
            f"skipped {empty.sum():,} row(s) with no label, from row {data.lines[rows[empty][0]]}"
        )
    idle = set(found.workers or worker.tally()) - set(worker[~empty].tally())
    if idle := {name for name in idle if names.canonical_id(name) == name}:
        notes.append(
            f"left out {len(idle)} worker(s) with no labels: {names.natural_order(idle)[:5]}"
        )
    return task[~empty], worker[~empty], label[~empty], truths


def _assemble(
    task: Column,
    worker: Column,
    label: Column,
    truths: list[tuple[Column, Column]],
    missing: Sequence[str],
    case: str | None,
    notes: list[str],
) -> Labels:
    _check_classes(label.tally(), slack=2)
    seen = Counter(label.tally())
    in_gold = sum((Counter(column.tally()) for _, column in truths), Counter[str]())
    gaps = names.missing_words(seen, in_gold, missing, notes)
    words = Counter({word: count for word, count in (seen + in_gold).items() if word not in gaps})
    renamed = names.spellings(words, "classes", case, notes) | dict.fromkeys(gaps, "")
    label = label.mapped(lambda word: renamed.get(word, word))
    truths = [(ids, column.mapped(lambda word: renamed.get(word, word))) for ids, column in truths]
    given = ~label.equals("")
    task, worker, label = task[given], worker[given], label[given]
    aliases = names.spellings(Counter(worker.tally()), "workers", case, notes)
    worker = worker.mapped(lambda name: aliases.get(name, name))

    used = set(label.tally())
    if len(used) < 2:
        raise ValueError(f"the labels need at least two classes, but have only {sorted(used)}")
    if rare := [word for word, count in label.tally().items() if count < len(label.codes) / 500]:
        notes.append(f"the class(es) {sorted(rare)[:5]} are very rare; check for slips of the pen")
    task_codes, first_seen = pd.factorize(task.codes)
    task_names = [task.texts[code] for code in first_seen]
    truth = _truth_by_task(truths, task_names, notes)
    if truth.tally() and not used & truth.tally().keys():
        raise ValueError(
            f"the gold labels {sorted(truth.tally())[:4]} are not among "
            f"the workers' {sorted(used)[:4]}"
        )
    if extra := names.natural_order(truth.tally().keys() - used):
        notes.append(f"no worker used the gold class(es) {extra[:5]}")
    classes, workers = names.natural_order([*used, *extra]), names.natural_order(worker.tally())
    _check_classes(dict.fromkeys(classes, 1))
    worker_codes, label_codes = _indices(worker, workers), _indices(label, classes)

    pairs, distinct = pd.factorize(task_codes * len(workers) + worker_codes)
    first = np.empty(len(distinct), dtype=np.int64)
    first[pairs[::-1]] = np.arange(len(pairs))[::-1]
    repeated = len(pairs) - len(first)
    conflicting = int(np.count_nonzero(label_codes != label_codes[first][pairs]))
    if repeated:
        notes.append(
            f"{repeated:,} label(s) repeat a task and worker, {conflicting:,} of them with another "
            "class; the first of each was kept"
        )
    columns = (task_codes[first], worker_codes[first], label_codes[first], _indices(truth, classes))
    return Labels(*columns, tuple(workers), tuple(classes), repeated, conflicting, tuple(notes))


def _truth_by_task(
    truths: list[tuple[Column, Column]], tasks: list[str], notes: list[str]
) -> Column:
    """[tasks] the true class, or ""."""
    texts = list(dict.fromkeys(["", *(text for _, column in truths for text in column.texts)]))
    truth = np.zeros(len(tasks), dtype=np.int64)
    for ids, column in truths:
        rows, classes = _indices(ids, tasks), _indices(column, texts)
        if strangers := len(np.unique(ids.codes[(rows < 0) & (classes > 0)])):
            notes.append(f"ignored the gold of {strangers:,} task(s) that nobody labelled")
        rows, classes = (part[(rows >= 0) & (classes > 0)] for part in (rows, classes))
        unset = truth[rows] == 0
        truth[rows[unset]] = classes[unset]
        if (clashes := np.flatnonzero(truth[rows] != classes)).size:
            row, other = rows[clashes[0]], classes[clashes[0]]
            raise ValueError(
                f"task {tasks[row]!r} has two gold labels, {texts[truth[row]]!r} and "
                f"{texts[other]!r}; is that column really the truth? --columns says which is which"
            )
    return Column(truth, texts)


def _indices(column: Column, order: Sequence[str]) -> Ints:
    """Each cell's place in `order`, or -1."""
    place = {text: index for index, text in enumerate(order)}
    return np.array([place.get(text, -1) for text in column.texts], dtype=np.int32)[column.codes]


def _check_classes(classes: Mapping[str, int], slack: int = 1) -> None:
    """Refuse too many classes. Before spellings are merged, `slack` times the limit is allowed."""
    if len(classes) > slack * checks.MAX_LABELS:
        advice = f"is the label really the column with {list(classes)[:3]}? See --columns"
        checks.check_limit("the number of classes", len(classes), checks.MAX_LABELS, advice)
