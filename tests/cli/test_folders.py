"""No command loses what is in its folder, or what another command writes there."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from baselines import load_run
from dram_gym import Results, evaluate
from dram_gym.cli import compare, folders
from tests.support import STORED

COMPARE = "compare", "--episodes", 2, "--set", "horizon=100", "--out", "out", "--principals"


def results():
    return {path.name: path.read_bytes() for path in Path("out").glob("*.npz")}


def test_overwriting_replaces_only_the_rows_that_are_played_again(command):
    command.text(*COMPARE, "fact-checking,naive-lp(),dram")
    before, (old,) = results(), Path("out").glob("*naive*")
    command.text(*COMPARE, f"oracle,dram,lp={old}", "--overwrite")
    names = sorted(Results.load(path).principal for path in Path("out").glob("*.npz"))
    assert names == ["dram", "fact-checking", "lp", "naive-lp()", "oracle"]
    assert all(results()[name] == before[name] for name in before if "dram" not in name)


def test_an_input_is_kept_even_if_a_new_row_has_its_name(command):
    command.text(*COMPARE, "oracle")
    before = results()
    command.text(*COMPARE, "oracle,old=out/1-oracle.results.npz", "--overwrite")
    assert before.items() < results().items()
    assert len(results()) == 3


def test_nothing_is_replaced_until_every_new_file_is_whole(command, monkeypatch):
    command.text(*COMPARE, "dram")
    before = {path: path.read_bytes() for path in Path("out").iterdir()}
    monkeypatch.setattr(compare.plots, "plot_tradeoff", lambda *_, **__: 1 / 0)
    assert command.run(*COMPARE, "oracle,dram", "--overwrite")[0] == 2
    assert {path: path.read_bytes() for path in Path("out").iterdir()} == before


def test_a_compare_that_was_killed_while_it_wrote_can_be_repeated(command):
    kill = "compare._write = lambda *_: os._exit(9)"
    code = f"import os; from dram_gym.cli import compare, main; {kill}; main()"
    killed = subprocess.run([sys.executable, "-c", code, *map(str, COMPARE), "dram"], check=False)
    assert (killed.returncode, any(Path("out").rglob("*.npz"))) == (9, True)
    command.text(*COMPARE, "dram")
    assert not [*Path("out").glob(".*")]


@pytest.mark.parametrize("name", ["compare", "train", "benchmark", "trace", "reproduce", "scaling"])
def test_a_folder_that_another_command_holds_is_refused(command, name):
    with folders.locked(Path("out")):
        for _ in range(2):  # The first refusal must leave the lock in place.
            assert "another command is writing to out" in command.error(name, "--out", "out")


def test_a_run_that_has_not_reached_its_steps_says_so(command):
    shutil.copytree(STORED / "run-v4", "run")
    for steps, unfinished in ((100_224, True), (2_000_768, False)):
        Path("run/progress.csv").write_text(f"steps,validation_regret\n{steps},1\n")
        assert ("run (unfinished)" in command.text(*COMPARE, "run", "--overwrite")) == unfinished
        assert ("unfinished" in repr(evaluate(load_run("run"), episodes=1))) == unfinished
