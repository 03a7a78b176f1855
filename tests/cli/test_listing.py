import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from dram_gym.cli.terminal import fit
from dram_gym.evaluation.tables import Table
from tests.support import STORED

QUICK = ("compare", "--episodes", 3, "--set", "horizon=1000", "--principals")


def test_runs_form_one_row_by_list_or_by_pattern(command):
    for name, run in {"ppo-0": "run-v1", "ppo-1": "run-v4", "copy": "run-v4"}.items():
        shutil.copytree(STORED / run, name)
    rows = command.json(*QUICK, "a=ppo-0+ppo-1,b=ppo-*,ppo-0", "--out", "out")["principals"]
    assert rows["a"] == rows["b"]
    assert (rows["a"]["runs"], rows["ppo-0"]["runs"]) == (2, 1)
    assert "are copies" in command.error(*QUICK, "a=ppo-1+copy")
    assert len(list(Path("out").glob("*.npz"))) == 5


def test_a_rows_regret_is_its_runs_mean_with_an_interval_over_them(command):
    board = command.json(*QUICK, "both=oracle+fact-checking,oracle,fact-checking")["principals"]
    alone = [board[name]["penalized_regret"] for name in ("oracle", "fact-checking")]
    assert board["both"]["penalized_regret"] == pytest.approx(np.mean(alone))
    reach = board["both"]["penalized_regret_high"] - np.mean(alone)
    assert reach == pytest.approx(12.706 * np.ptp(alone) / 2, rel=1e-3)
    assert board["both"]["told"] == board["oracle"]["told"]


def test_the_heading_and_every_written_table_name_the_settings(command):
    assert "DRAM-v0 (horizon=1000)" in command.text(*QUICK, "oracle", "--out", "out")
    for suffix in ("md", "tex", "csv"):
        assert "DRAM-v0 (horizon=1000)" in Path(f"out/table.{suffix}").read_text()


@pytest.mark.parametrize("package", [True, False])
def test_a_users_own_baselines_folder_is_found_and_ours_still_imports(tmp_path, package):
    files = {
        "baselines/sizes.py": "LENGTH = 28",
        "baselines/dram.py": "from baselines.sizes import LENGTH\nDRAM = lambda obs: [0] * LENGTH",
        "mine.py": "from dram_gym_baselines import Oracle",
        "hers.py": "from baselines.sizes import LENGTH\np = lambda obs: [0] * LENGTH",
    }
    (tmp_path / "baselines").mkdir()
    for name, text in (files | ({"baselines/__init__.py": ""} if package else {})).items():
        (tmp_path / name).write_text(text)
    listing = "baselines.dram:DRAM,mine:Oracle,hers:p,dram_gym_baselines:Oracle"
    code, options = "from dram_gym.cli import main; main()", ("--jobs", "2", "--json")
    arguments = [sys.executable, "-P", "-c", code, *map(str, QUICK), listing, *options]
    rows = json.loads(subprocess.check_output(arguments, cwd=tmp_path))["principals"]
    for name in ("baselines.dram:DRAM", "hers:p"):
        assert rows[name]["told"] == "nothing"
        assert rows[name]["penalized_regret"] == pytest.approx(8100)
    for name in ("mine:Oracle", "dram_gym_baselines:Oracle"):
        assert rows[name]["told"].startswith("the true law")


@pytest.mark.parametrize("width", [20, 40, 60, 80, 120])
def test_no_number_is_split_or_lost_at_any_width(width):
    figures = ["10,979,198 ± 120,888", "-1,988,393", "100.0% (83.2-100.0)", "4.55e-07", "1,000,000"]
    row = ["certified(drift=0.025)", "trained on DRAM-v0 (horizon=1000000, cost=0.125)", *figures]
    header = ["principal", "told", "penalized regret", "median", "violations", "gap", "audits"]
    lines = list(fit(Table(header, [row], 2), width))
    number = re.compile(r"-?\d(?:[\d,.]*\d)?(?:e-\d+)?")
    assert set(number.findall("\n".join(lines))) == set(number.findall(" ".join(row)))
    assert max(map(len, lines)) <= width


def test_a_file_that_ends_early_is_named_as_the_cause(command):
    Path("cut.py").write_text("import pickle\np = lambda observation: pickle.loads(b'')")
    assert "empty or cut short" in command.error(*QUICK, "cut:p")
