"""A researcher's own `baselines` folder hides ours, but not `dram_gym_baselines`."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import baselines
import dram_gym_baselines

SCRIPT = """
import baselines, dram_gym, dram_gym_baselines, sys
assert baselines.THEIRS and "torch" not in sys.modules and "matplotlib" not in sys.modules
import joblib
play = joblib.delayed(dram_gym.evaluate)
for results in joblib.Parallel(2)([play(dram_gym_baselines.FactChecking, episodes=1)] * 2):
    print(round(results.penalized_regret[0], -3))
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
    assert dram_gym_baselines.__all__ == baselines.__all__
    assert all(hasattr(dram_gym_baselines, name) for name in baselines.__all__)


def test_the_second_name_imports_in_worker_processes(run):
    assert run(sys.executable, "-c", SCRIPT).split() == ["4200000.0"] * 2


def test_the_command_survives_with_two_jobs(run):
    command = Path(sys.executable).with_name("dram-gym")
    arguments = ["compare", "--principals", "fact-checking", "--episodes", "2", "--jobs", "2"]
    assert "fact-checking" in run(command, *arguments)
