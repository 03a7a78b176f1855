"""Defaults that suit the game, where a user would otherwise have to know better."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from dram_gym import DRAMEnv, Instance
from tests.support import ROOT


@pytest.mark.parametrize(("env", "gamma"), [("DRAM-Random-v0", 0.2), ("DRAM-CommonCost-v0", 0.7)])
def test_ppo_looks_ahead_where_costs_are_hidden(command, env, gamma):
    assert command.run("train", "--env", env, "--steps", 0, "--out", "run")[0] == 0
    assert json.loads(Path("run/run.json").read_text())["training"]["arguments"]["gamma"] == gamma


def test_a_default_pay_for_fact_checking_that_is_too_low_is_refused():
    """Looking gains 0.1 in accuracy and costs 0.3, so it takes a pay of 3."""
    weak = Instance([0.5, 0.5], np.tile([[0.6, 0.4], [0.4, 0.6]], (2, 1, 1)))
    with pytest.raises(ValueError, match=r"which takes 3\. Set fact_check_scale"):
        DRAMEnv(instance=lambda rng: weak)
    assert DRAMEnv(instance=lambda rng: weak, fact_check_scale=3.5).rules.fact_check_scale == 3.5


def test_the_run_script_installs_only_what_it_lacks(tmp_path):
    for name in ("run", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path)
    (programs := tmp_path / ".venv" / "bin").mkdir(parents=True)
    for name in ("pip", "python", "dram-gym"):
        (programs / name).write_text("#!/bin/sh\n")
        (programs / name).chmod(0o755)

    def installs(word):
        said = subprocess.run([tmp_path / "run", word], capture_output=True, text=True, check=True)
        return "Installing" in said.stderr

    assert [*map(installs, ["train", "benchmark", "test", "train"])] == [True, False, True, False]
    (tmp_path / "pyproject.toml").write_text("changed")
    assert installs("benchmark")
