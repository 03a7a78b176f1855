"""Time and memory to calibrate simulated files: python -m baselines.experiments.large_files

Unix only. The files have no gold, so that Dawid-Skene runs too.
"""

import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from dram_gym.evaluation.tables import Table

_WORKERS, _CLASSES, _LABELS_PER_TASK = 500, 5, 5


def simulate(path: Path, labels: int) -> None:
    """Write a long file in which each task goes to five different workers."""
    rng, tasks = np.random.default_rng(0), labels // _LABELS_PER_TASK
    steps = rng.integers(1, _WORKERS // _LABELS_PER_TASK, (tasks, _LABELS_PER_TASK))
    worker = ((rng.integers(_WORKERS, size=(tasks, 1)) + steps.cumsum(1)) % _WORKERS).ravel()
    task = np.arange(tasks).repeat(_LABELS_PER_TASK)
    attentive = rng.random(labels) < rng.uniform(0.3, 0.9, _WORKERS)[worker]
    truth, guess = rng.integers(_CLASSES, size=tasks), rng.integers(_CLASSES, size=labels)
    frame = pd.DataFrame(
        {"task": task, "worker": worker, "label": np.where(attentive, truth[task], guess)}
    )
    frame.to_csv(path, index=False)


def measure(labels: int) -> tuple[float, float]:
    """The command's seconds, start-up included, and its peak memory in MB."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "labels.csv"
        # In a process of its own, or the command would inherit this one's peak memory.
        writer = multiprocessing.Process(target=simulate, args=(path, labels))
        writer.start()
        writer.join()
        command = [sys.executable, "-m", "dram_gym_baselines.cli", "calibrate", str(path), "--json"]
        start = time.perf_counter()
        process = subprocess.Popen([*command, "--out", f"{path}.json"], stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise RuntimeError("calibrate failed")
        return time.perf_counter() - start, usage.ru_maxrss / (
            2**20 if sys.platform == "darwin" else 2**10
        )


def main() -> None:
    rows = [[f"{n:,}", *(f"{figure:,.1f}" for figure in measure(n))] for n in (10**6, 10**7)]
    print(Table(["labels", "seconds", "peak MB"], rows, 0).markdown())


if __name__ == "__main__":
    main()
