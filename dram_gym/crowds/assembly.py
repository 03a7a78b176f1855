"""From the columns that a layout names to `Labels`."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dram_gym.crowds.labels import Labels
from dram_gym.crowds.parsing import names
from dram_gym.crowds.parsing.grid import Column
from dram_gym.crowds.parsing.plausible import NO_GOLD, WHOLE
from dram_gym.crowds.parsing.rows import Layout
from dram_gym.support import checks
from dram_gym.support.arrays import Ints

_MAX_COUNTED_CELLS = 2**26


class Wishes(NamedTuple):
    """The options of `read_labels` that bear on names."""

    missing: Any
    case: str | None
    without_workers: Any


def ungrouped(found: Layout, notes: list[str]) -> Layout:
    """With each row as many times as its count says, each time as a task of its own."""
    if found.count is None:
        return found
    data, column = found.data, found.data.columns[found.count]
    if (wrong := np.flatnonzero(~column.matches(WHOLE))).size:
        raise ValueError(f"{data.where(wrong[0])} has {column.text(wrong[0])!r} for its count")
    numbers = {text: int(names.canonical_id(text)) for text in column.tally()}
    counts = np.array([numbers.get(text, 0) for text in column.texts])[column.codes]
    cells = int(counts.sum()) * len(data.columns)
    checks.check_limit("the number of cells counted", cells, _MAX_COUNTED_CELLS)
    rows = np.repeat(np.arange(len(counts)), counts)
    copy = np.arange(len(rows)) - (counts.cumsum() - counts)[rows]
    group = rows if found.task is None or found.workers else data.columns[found.task].codes[rows]
    task = Column.of(group.astype(np.int64) * counts.max() + copy)
    notes.append(f"took each row for as many tasks as its {found.titles[found.count]!r} says")
    data = replace(data[rows], columns=[*data[rows].columns, task])
    return replace(found, data=data, task=len(found.titles), titles=[*found.titles, "task"])


def triples(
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
    task, worker = task[rows], _as_written(worker, notes)
    label = label.mapped(names.canonical_label)

    empty = label.equals("")
    for what, column in (("task", task), ("worker", worker)):
        blank = np.array([names.is_no_id(text) for text in column.texts])
        if (nameless := np.flatnonzero(blank[column.codes] & ~empty)).size:
            raise ValueError(
                f"{data.where(rows[nameless[0]])} has a label but no {what}; fill it in"
            )
    if empty.any():
        row = rows[empty][0]
        first = data.where(row) if data.files else f"row {data.lines[row]}"
        notes.append(f"skipped {empty.sum():,} row(s) with no label, from {first}")
    if idle := set(worker.texts if found.workers else worker.tally()) - set(worker[~empty].tally()):
        notes.append(
            f"left out {len(idle)} worker(s) with no labels: "
            + names.some(names.natural_order(idle))
        )
    return task[~empty], worker[~empty], label[~empty], truths


def assemble(
    task: Column,
    worker: Column,
    label: Column,
    truths: list[tuple[Column, Column]],
    title: str,
    wishes: Wishes,
    notes: list[str],
) -> Labels:
    """With one spelling of each name, no gaps and no repeats. `title` is the label's."""
    case, written = wishes.case, worker.tally()
    unwanted = _workers_named(names.listed(wishes.without_workers, written), written)
    if unwanted:
        fold = str.casefold if case == "ignore" else str
        gone = set(map(fold, unwanted))
        kept = np.array([fold(name) not in gone for name in worker.texts])[worker.codes]
        notes.append(f"left out the {np.sum(~kept):,} label(s) of {names.some(unwanted)}, as asked")
        task, worker, label = task[kept], worker[kept], label[kept]
    check_classes(label.tally(), title, slack=2)
    seen = Counter(label.tally())
    in_gold = sum((Counter(column.tally()) for _, column in truths), Counter[str]())
    missing = names.listed(wishes.missing, seen + in_gold)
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
    if not used:
        raise ValueError("no label is left")
    notes += names.slips(label.tally())
    task_codes, first_seen = pd.factorize(task.codes)
    task_names = [task.texts[code] for code in first_seen]
    truth = _truth_by_task(truths, task_names, notes)
    if len(used) > 1 and truth.tally() and not used & truth.tally().keys():
        raise ValueError(
            f"the gold labels {names.some(sorted(truth.tally()))} are not among "
            f"the workers' {names.some(sorted(used))}; {NO_GOLD}"
        )
    if extra := names.natural_order(truth.tally().keys() - used):
        notes.append(f"no worker used the gold class(es) {names.some(extra)}")
    classes, workers = names.natural_order([*used, *extra]), names.natural_order(worker.tally())
    check_classes(dict.fromkeys(classes, 1), title)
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
    said = tuple(notes), tuple(missing), tuple(unwanted)
    return Labels(*columns, tuple(workers), tuple(classes), repeated, conflicting, *said)


def _workers_named(wanted: list[str], workers: Collection[str]) -> list[str]:
    """Their names as the file writes them."""
    written = {names.canonical_id(name): name for name in workers}
    found = []
    for name in filter(None, map(str.strip, wanted)):
        if names.canonical_id(name) not in written:
            raise ValueError(f"--without-workers: {checks.unknown('worker', name, workers)}")
        found.append(written[names.canonical_id(name)])
    return list(dict.fromkeys(found))


def _as_written(worker: Column, notes: list[str]) -> Column:
    """People are paid by these names, so one is respelt only to match another."""
    written = worker.tally()
    if rounded := [name for name in written if names.is_rounded(name)]:
        raise ValueError(
            f"the worker {rounded[0]!r} is a long number that a spreadsheet has rounded, so "
            "several people may share it; export the file again, with that column as text"
        )
    spelling: dict[str, str] = {}
    for name in sorted(written, key=lambda name: (len(name), -written[name])):
        spelling.setdefault(names.canonical_id(name), name)
    if len(spelling) < len(written):
        notes.append("took workers who differ only by a final .0, or by a kind of space, to be one")
    return worker.mapped(lambda name: spelling.get(names.canonical_id(name), name))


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
                f"{texts[other]!r}; is that column really the truth? If not, {NO_GOLD}"
            )
    return Column(truth, texts)


def _indices(column: Column, order: Sequence[str]) -> Ints:
    """Each cell's place in `order`, or -1."""
    place = {text: index for index, text in enumerate(order)}
    return np.array([place.get(text, -1) for text in column.texts], dtype=np.int32)[column.codes]


def check_classes(classes: Mapping[str, int], title: str, slack: int = 1) -> None:
    """Refuse too many classes. Before spellings are merged, `slack` times the limit is allowed."""
    if len(classes) > slack * checks.MAX_LABELS:
        advice = f"is the label really {title}, with {names.some(classes, 3)}? See --columns"
        checks.check_limit("the number of classes", len(classes), checks.MAX_LABELS, advice)
