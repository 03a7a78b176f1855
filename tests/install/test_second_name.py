"""A researcher's own `baselines` folder hides ours, but not `dram_gym_baselines`."""

import importlib
import os
import pickle
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import baselines
import dram_gym
import dram_gym_baselines
from tests.support import ROOT

SCRIPT = """
import baselines, dram_gym, dram_gym_baselines, sys
assert baselines.THEIRS and "torch" not in sys.modules and "matplotlib" not in sys.modules
import joblib
play = joblib.delayed(dram_gym.evaluate)
(results,) = joblib.Parallel(2)([play(dram_gym_baselines.FactChecking, episodes=1)])
print(round(results.penalized_regret[0], -3))
"""
IMPORTS = "import baselines, dram_gym_baselines", "import dram_gym_baselines, baselines"
SAME_CLASSES = """
import baselines.dram
assert baselines is dram_gym_baselines and baselines.dram.DRAM is dram_gym_baselines.DRAM
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "baselines").mkdir()
    (tmp_path / "baselines" / "__init__.py").write_text("THEIRS = True\n")

    def run(*command):
        variables = os.environ | {"PYTHONPATH": str(tmp_path)}
        done = subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


def test_both_names_export_the_same():
    assert dram_gym_baselines is baselines
    assert importlib.import_module("baselines.dram").DRAM is dram_gym_baselines.DRAM
    assert pickle.loads(b"cbaselines.dram\nDRAM\n.") is baselines.DRAM


@pytest.mark.parametrize("order", IMPORTS)
def test_a_checkout_has_the_same_classes_whichever_name_is_imported_first(order):
    subprocess.run([sys.executable, "-c", order + SAME_CLASSES], check=True)


def test_the_command_runs_as_a_module():
    printed = subprocess.check_output([sys.executable, "-m", "dram_gym.cli", "--version"])
    assert printed.decode().strip() == dram_gym.__version__


def test_a_wheel_shares_no_file_with_another_projects_baselines(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    zipfile.ZipFile(*tmp_path.glob("*.whl")).extractall(site := tmp_path / "site")
    theirs = site / "baselines"
    assert not theirs.exists()

    def printed(code):
        return subprocess.check_output([sys.executable, "-c", code], cwd=site, text=True).strip()

    theirs.mkdir()
    (theirs / "__init__.py").write_text("THEIRS = 1")
    both = "import dram_gym.cli, baselines, dram_gym_baselines as d; "
    both += "print(baselines.THEIRS, d.__file__)"
    assert printed(both) == f"1 {site / 'dram_gym_baselines' / '__init__.py'}"
    (theirs / "__init__.py").unlink()
    for order in IMPORTS:
        folder = printed(order + SAME_CLASSES + "print(*baselines.__path__)")
        assert folder == str(site / "dram_gym_baselines")
    check_that_a_folder_of_scripts_wins(tmp_path, PYTHONPATH=str(site))


def test_a_folder_of_scripts_wins_over_a_checkout(tmp_path):
    check_that_a_folder_of_scripts_wins(tmp_path)


def check_that_a_folder_of_scripts_wins(folder, **variables):
    (folder / "baselines").mkdir()
    (folder / "baselines" / "dram.py").write_text("MINE = 1")
    code = "from baselines import dram, DRAM; import baselines.dram, dram_gym_baselines as d; "
    code += "print(dram.MINE, baselines.dram.MINE, DRAM is d.DRAM, hasattr(baselines, 'oracle'))"
    command = [sys.executable, "-c", code]
    printed = subprocess.check_output(command, cwd=folder, env=os.environ | variables, text=True)
    assert printed.split() == ["1", "1", "True", "False"]


def test_the_second_name_imports_in_worker_processes(run):
    assert run(sys.executable, "-c", SCRIPT).strip() == "4200000.0"


def test_the_command_survives_with_two_jobs(run):
    command = Path(sys.executable).with_name("dram-gym")
    arguments = ["compare", "--principals", "fact-checking", "--episodes", "2", "--jobs", "2"]
    assert "fact-checking" in run(command, *arguments, "--json")
