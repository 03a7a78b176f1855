"""`trace`, saved results as rows of `compare`, and one's own principals in `scaling`."""

import csv
import json
from pathlib import Path

import pytest

from dram_gym_baselines.experiments import scaling
from tests.support import STORED

GAME = "--env", "DRAM-Random-v0", "--set", "horizon=3000", "--episodes", 4, "--seed", 3


@pytest.mark.draws
def test_trace_explains_the_worst_episode_of_compare(command):
    row = command.json("compare", *GAME, "--principals", "naive-lp")["principals"]["naive-lp"]
    printed = command.text("trace", *GAME, "--principal", "naive-lp", "--out", "out")
    assert f"naive-lp. Its penalized regret is {row['worst_penalized_regret']:,.0f}." in printed
    rows = list(csv.DictReader(Path("out/trace.csv").read_text().splitlines()))
    first = next(each for each in rows if each["left"] == "by herself")
    assert f"The first violation is in step {first['step']} " in printed
    assert f"cost most is step {max(rows, key=lambda r: float(r['step_cost']))['step']} " in printed
    assert Path("out/episode.png").stat().st_size > 0
    calm = command.json("trace", *GAME, "--principal", "fact-checking", "--episode", 2)
    assert calm["episode"] == 2
    assert "There is no violation." in calm["story"][0]
    assert "names 2" in command.error("trace", "--principal", "dram,oracle")


def test_saved_results_are_rows_beside_principals_that_play(command):
    both = command.json("compare", *GAME, "--principals", "dram,naive-lp", "--out", "out")
    (saved,) = Path("out").glob("*naive-lp.results.npz")
    again = command.json("compare", "--principals", f"dram,lp={saved}")
    assert again["game"] == both["game"]
    assert list(again["principals"].values()) == list(both["principals"].values())
    assert (
        command.json("compare", "--principals", "all=out/*.npz")["principals"]["all"]["runs"] == 2
    )
    for other in (("--seed", 0), ("--episodes", 5), ("--env", "DRAM-v0")):
        assert "but this table is of" in command.error("compare", *other, "--principals", saved)
    assert "cannot play again" in command.error("trace", "--principal", saved)


def test_what_an_older_file_lacks_is_unknown(command):
    old = f"old={STORED / 'results-v1.npz'},fact-checking"
    printed = command.text("compare", "--principals", old, "--metric", "ic_regret", "--out", "out")
    assert [line.count("unknown") for line in printed.splitlines() if line.startswith("old")] == [3]
    rows = command.json("compare", "--principals", old)["principals"]
    for name in ("ic_violated", "ir_violated", "violating_share", "ic_regret", "ir_shortfall"):
        assert (rows["old"][name], rows["fact-checking"][name]) == (None, 0)
    assert rows["old"]["min_ir_gap"] is None


@pytest.mark.draws
def test_an_older_file_alone_is_plotted_though_no_incentive_figure_is_known(command):
    old = STORED / "results-v1.npz"
    command.text("compare", "--principals", old, "--metric", "ic_regret", "--out", "out")
    for name in ("regret", "violations"):
        assert Path(f"out/{name}.png").read_bytes().startswith(b"\x89PNG")


def test_scaling_plays_ones_own_principals_where_they_fit(command, monkeypatch):
    for keyword, values in {"horizon": [10**8, 10**9], "num_agents": [3, 5]}.items():
        monkeypatch.setitem(
            scaling.SWEEPS, keyword, scaling.SWEEPS[keyword]._replace(values=values)
        )
    listed = f"run={STORED / 'run-v4'},fact-checking"
    arguments = "--sweeps", "horizon,num_agents", "--episodes", 2, "--jobs", 1, "--out", "out"
    code, printed, warned = command.run("scaling", "--principals", listed, *arguments, "--json")
    assert (code, "run skips num_agents = 5" in warned) == (0, True)
    found = json.loads(printed)
    assert found["slopes"]["horizon"]["fact-checking"] == pytest.approx(1)
    assert len([each for each in found["points"] if each["principal"] == "run"]) == 3
    assert [path.name for path in Path("out").glob("*.png")] == ["scaling.png"]
