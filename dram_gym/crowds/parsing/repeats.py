"""Labels that repeat a task and a worker. The id may be reused, or be only a part of the task's."""

from dataclasses import replace

import numpy as np
import pandas as pd

from dram_gym.crowds.parsing import names
from dram_gym.crowds.parsing.grid import Column
from dram_gym.crowds.parsing.rows import Layout
from dram_gym.crowds.parsing.unclear import UnclearError

MEANINGS = (
    "use --repeats first if workers labelled a task again, and only the first label counts; or "
    "--repeats separate if ids were used again for new tasks"
)


def check_few(found: Layout) -> None:
    """Refuse a task column that would drop most labels, or many that other columns tell apart."""
    if found.task is None or found.worker is None or found.label is None:
        return
    columns = found.data.columns
    given = ~columns[found.label].equals("")
    task, worker = columns[found.task][given], columns[found.worker][given]
    labels, dropped = len(task.codes), _count(task, worker)
    constant = dropped > 0 and task.codes.min() == task.codes.max()
    if dropped > labels / 2 or (constant and dropped >= labels / 4):
        raise UnclearError(
            f"the task column {found.titles[found.task] or found.task + 1!r} "
            + ("is the same in every row" if constant else f"has only {task.size():,} values")
            + f", so {dropped:,} of {labels:,} labels would be dropped as repeats. If it is the "
            f"task, {MEANINGS}"
        )
    if dropped < max(labels / 20, 5) or not found.titles[found.task]:
        return
    parts = [k for k in found.unused if found.titles[k] and 1 < columns[k].size() <= labels / 4]
    whole = Column.joined([columns[k][given] for k in (found.task, *parts)], repr)
    if _count(whole, worker) <= dropped / 10:
        raise UnclearError(
            f"{dropped:,} of {labels:,} labels repeat a task and worker, but differ in "
            f"{names.some(found.titles[k] for k in parts)}. If the task is whole, {MEANINGS}"
        )


def separated(found: Layout, notes: list[str]) -> Layout:
    """With each use of an id as a task of its own. A worker's second row is of its second use."""
    if found.task is None:
        return found
    data = found.data
    task = data.columns[found.task].mapped(names.canonical_id)
    worker = 0 if found.worker is None else data.columns[found.worker].codes
    rows = pd.DataFrame({"task": task.codes, "worker": worker})
    pairs = rows.groupby(["task", "worker"])
    times = pairs["task"].transform("size").groupby(task.codes)
    uses = times.transform("max").to_numpy()
    if (uneven := np.flatnonzero(uses != times.transform("min"))).size:
        raise UnclearError(
            f"the id {task.text(uneven[0])!r} was used again, but not with the same workers, so "
            "nothing says which of its labels belong together. Give each task an id of its own"
        )
    use = Column.of((pairs.cumcount() + 1).where(uses > 1))
    apart = Column.joined(
        [task, use], lambda cells: "{} ({})".format(*cells) if all(cells) else cells[0]
    )
    notes.append(f"took ids that were used again for {apart.size() - task.size():,} more task(s)")
    columns = [apart if k == found.task else each for k, each in enumerate(data.columns)]
    return replace(found, data=replace(data, columns=columns))


def _count(task: Column, worker: Column) -> int:
    pairs = task.codes.astype("int64") * len(worker.texts) + worker.codes
    return len(pairs) - len(pd.unique(pairs))
