"""Time and memory to calibrate simulated files: python -m docs.remake.studies.large_files

Unix only. The files have no gold, so that Dawid-Skene runs too.
"""

import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from itertools import groupby
from pathlib import Path

import numpy as np

from dram_gym.evaluation.tables import Table

_WORKERS, _CLASSES, _LABELS_PER_TASK = 500, 5, 5
Rows = Iterable[tuple[int, int, int]]  # Task, worker and label.


def _plain(rows: Rows) -> Iterator[str]:
    yield "task,worker,label\n"
    yield from (f"{task},{worker},{label}\n" for task, worker, label in rows)


def _mechanical_turk(rows: Rows) -> Iterator[str]:
    yield (
        "HITId,HITTypeId,Title,Reward,AssignmentId,WorkerId,AssignmentStatus,SubmitTime,"
        "WorkTimeInSeconds,Input.text,Answer.topic.label,Approve,Reject\n"
    )
    for k, (task, worker, label) in enumerate(rows):
        yield (
            f'"3H{task:028}","3T{0:028}","Name the topic","$0.05","3A{k:028}","A{worker:013}",'
            f'"Approved","Tue Jan 02 03:04:{k % 60:02} PST 2024","{k % 97}",'
            f'"Story {task}, which is short","topic {label}"\n'
        )


def _prodigy(rows: Rows) -> Iterator[str]:
    for k, (task, worker, label) in enumerate(rows):
        yield (
            f'{{"text":"Story {task}, which is short","_input_hash":{task},"_task_hash":{-task},'
            f'"_view_id":"choice","accept":["topic {label}"],"answer":"accept",'
            f'"_timestamp":{1700000000 + k},"_annotator_id":"topics-{worker}"}}\n'
        )


def _label_studio(rows: Rows) -> Iterator[str]:
    for task, labels in groupby(rows, key=lambda row: row[0]):
        annotations = ",".join(
            f'{{"completed_by":{worker},"was_cancelled":false,"lead_time":3.5,"result":['
            f'{{"from_name":"topic","to_name":"text","type":"choices",'
            f'"value":{{"choices":["topic {label}"]}}}}]}}'
            for _, worker, label in labels
        )
        yield "," if task else "["
        yield f'{{"id":{task},"data":{{"text":"Story {task}"}},"annotations":[{annotations}]}}'
    yield "]"


_LAYOUTS = {
    "plain CSV": _plain,
    "Mechanical Turk CSV": _mechanical_turk,
    "Prodigy JSON Lines": _prodigy,
    "Label Studio JSON": _label_studio,
}


def simulate(path: Path, labels: int, layout: str = "plain CSV") -> None:
    """Write a file in which each task goes to five different workers."""
    rng, tasks = np.random.default_rng(0), labels // _LABELS_PER_TASK
    steps = rng.integers(1, _WORKERS // _LABELS_PER_TASK, (tasks, _LABELS_PER_TASK))
    worker = ((rng.integers(_WORKERS, size=(tasks, 1)) + steps.cumsum(1)) % _WORKERS).ravel()
    task = np.arange(tasks).repeat(_LABELS_PER_TASK)
    attentive = rng.random(labels) < rng.uniform(0.3, 0.9, _WORKERS)[worker]
    truth, guess = rng.integers(_CLASSES, size=tasks), rng.integers(_CLASSES, size=labels)
    label = np.where(attentive, truth[task], guess)
    rows = zip(task.tolist(), worker.tolist(), label.tolist(), strict=True)
    with path.open("w", encoding="utf-8") as file:
        file.writelines(_LAYOUTS[layout](rows))


def measure(labels: int, layout: str = "plain CSV") -> tuple[float, float]:
    """The command's seconds, start-up included, and its peak memory in MB."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "labels"
        # In a process of its own, or the command would inherit this one's peak memory.
        writer = multiprocessing.Process(target=simulate, args=(path, labels, layout))
        writer.start()
        writer.join()
        command = [sys.executable, "-m", "dram_gym.cli", "calibrate", str(path), "--json"]
        start = time.perf_counter()
        process = subprocess.Popen([*command, "--out", f"{path}.json"], stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise RuntimeError("calibrate failed")
        return time.perf_counter() - start, usage.ru_maxrss / (
            2**20 if sys.platform == "darwin" else 2**10
        )


def main() -> None:
    rows = [[layout, *(f"{x:,.1f}" for x in measure(10**6, layout))] for layout in _LAYOUTS]
    print(Table(["layout", "seconds", "peak MB"], rows, 1).markdown())


if __name__ == "__main__":
    main()
