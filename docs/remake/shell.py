"""Running the manual's commands as a user would, and keeping what they print."""

import json
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Lock, Semaphore
from typing import Any, NamedTuple

import baselines
import dram_gym
from docs.remake.pages import ROOT
from dram_gym.benchmark import fingerprints
from dram_gym.support import storage

_PROGRAMS = {"python": [sys.executable], "dram-gym": [sys.executable, "-m", "dram_gym.cli"]}


class Finished(NamedTuple):
    """What a command printed, and the minutes of processor time that it took."""

    printed: str
    minutes: float


class Shell:
    """Runs commands in a folder that is named for the code, at most one on each core.

    Attributes:
        folder: their working folder. It links to `examples`, and to `data` if that is given.
    """

    def __init__(self, parent: Path, data: Path | None = None) -> None:
        self.folder = parent / fingerprints.of_code(dram_gym, baselines)
        self.folder.mkdir(parents=True, exist_ok=True)
        for name, target in {"examples": ROOT / "examples", "data": data}.items():
            if target is not None:
                (self.folder / name).unlink(missing_ok=True)
                (self.folder / name).symlink_to(target.resolve())
        self._cores = Semaphore(os.cpu_count() or 1)
        self._locks: dict[str, Lock] = defaultdict(Lock)

    def run(self, command: str) -> Finished:
        """Run a command, unless it has finished before."""
        program, *words = shlex.split(command)
        inputs = [ROOT / word for word in words if word.startswith("examples/")]
        inputs += [ROOT / f"{w.replace('.', '/')}.py" for w in words if w.startswith("docs.")]
        kept = self.folder / f"{fingerprints.of_data(command, fingerprints.of_files(inputs))}.json"
        with self._locks[command]:
            if not kept.exists():
                with self._cores:
                    print(command, flush=True)
                    storage.write_json(kept, self._finish([*_PROGRAMS[program], *words]))
        return Finished(*storage.read_json(kept))

    def each(self, commands: Iterable[str]) -> list[Finished]:
        """Run several side by side."""
        with ThreadPoolExecutor() as pool:
            return list(pool.map(self.run, commands))

    def json(self, command: str) -> Any:
        """What a command prints with --json."""
        return json.loads(self.run(f"{command} --json").printed)

    def _finish(self, words: list[str]) -> Finished:
        for option in {"--out", "--save", "--enter"} & {*words}:
            if "benchmark" not in words:  # Start afresh, for a true time.
                out = self.folder / words[words.index(option) + 1]
                shutil.rmtree(out) if out.is_dir() else out.unlink(missing_ok=True)
        # The studies are in no installed package.
        path = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
        variables = os.environ | {"OMP_NUM_THREADS": "1", "PYTHONUTF8": "1", "PYTHONPATH": path}
        with tempfile.TemporaryFile("w+", encoding="utf-8") as printed:
            process = subprocess.Popen(words, cwd=self.folder, env=variables, stdout=printed)
            _, status, usage = os.wait4(process.pid, 0)
            process.returncode = os.waitstatus_to_exitcode(status)
            if process.returncode:
                raise subprocess.CalledProcessError(process.returncode, shlex.join(words))
            printed.seek(0)
            return Finished(printed.read(), (usage.ru_utime + usage.ru_stime) / 60)
