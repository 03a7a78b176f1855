import csv
import re
from pathlib import Path

import pytest

from dram_gym import Results
from dram_gym_baselines.experiments import scaling, speed
from tests.support import ROOT

QUICK = ("compare", "--episodes", 3, "--principals")
SAMPLE = ROOT / "examples" / "simulated_labels.csv"


def test_compare_ranks_by_penalized_regret_and_json_writes_nothing(command):
    ranking = command.json("compare", "--episodes", 5)["principals"]
    assert list(ranking) == [
        "oracle",
        "learned",
        "certified",
        "dram",
        "dram-plus",
        "fact-checking",
        "naive-lp",
    ]
    assert ranking["naive-lp"]["regret"] < ranking["dram"]["regret"] * 10
    assert (ranking["dram"]["violation_rate"], ranking["naive-lp"]["violation_rate"]) == (0, 1)
    assert ranking["fact-checking"]["min_ic_gap"] == pytest.approx(0.0467, abs=1e-4)
    assert not any(Path().iterdir())


@pytest.mark.draws
def test_compare_writes_its_tables_and_never_overwrites_silently(command):
    out = command.text(*QUICK, "fact-checking,dram(widen=1.5, solver=lp)")
    assert "the true threshold, rho, gamma" in out
    folder = Path("results/compare-1")
    suffixes = {path.suffix for path in folder.iterdir()}
    assert suffixes == {".csv", ".md", ".tex", ".png", ".pdf", ".npz"}
    rows = list(csv.DictReader((folder / "table.csv").read_text().splitlines()))
    assert float(rows[1]["penalized_regret"]) == pytest.approx(4_200_000)
    assert Results.load(next(folder.glob("1-*"))).settings["arguments"] == {
        "widen": 1.5,
        "solver": "lp",
    }

    before = (folder / "table.csv").read_text()
    assert "--overwrite" in command.error(*QUICK, "oracle", "--out", folder)
    assert "compare-2" in command.text(*QUICK, "oracle")
    assert (folder / "table.csv").read_text() == before
    command.text(*QUICK, "oracle", "--out", folder, "--overwrite")
    assert (folder / "table.csv").read_text() != before


@pytest.mark.parametrize("name", ["train", "calibrate"])
def test_a_missing_argument_is_named(command, name):
    assert "Missing" in command.error(name)


def test_set_changes_keywords_and_their_parts(command):
    settings = ["horizon=1e3", "drift.amount=0.02", "drift.start=0", "audit_cost=1_000"]
    arguments = [word for setting in settings for word in ("--set", setting)]
    result = command.json(*QUICK, "fact-checking", *arguments)["principals"]["fact-checking"]
    assert result["penalized_regret"] == pytest.approx(1000 * (1000 + 3 * 0.38))


def test_a_principal_can_come_from_a_module(command):
    Path("mine.py").write_text("nothing = lambda obs: [0] * 28\ndef broken(obs):\n    1 / 0\n")
    result = command.json(*QUICK, "mine:nothing")["principals"]["mine:nothing"]
    assert result["penalized_regret"] == pytest.approx(8_100_000)
    message = command.error(*QUICK, "mine:broken")
    assert "mine.py, line 3" in message
    assert "while broken played DRAM-v0" in message
    assert "no attribute 'other'" in command.error(*QUICK, "mine:other")
    message = command.error(*QUICK, "mine:nothing", "--set", "num_agents=4")
    assert "shape (28,)" in message
    assert "played DRAM-v0 (num_agents=4)" in message
    assert "there are none" in command.error(*QUICK, "mine:nothing(size=3)")


def test_a_class_takes_its_first_option_from_the_command_and_the_table_shows_lost_reports(command):
    Path("theirs.py").write_text(
        "from dram_gym import Mechanism\nimport numpy as np\n"
        "class Pays:\n"
        "    def __init__(self, pay=0): self.pay = pay\n"
        "    def predict(self, _): return Mechanism(self.pay * np.eye(3), 1)\n"
    )
    printed = command.text(*QUICK, "theirs:Pays(),theirs:Pays(pay=2)")
    assert re.search(r"(?m)^theirs:Pays\(\) .* 100\.00%$", printed)
    assert re.search(r"(?m)^theirs:Pays\(pay=2\) .* 0\.00%$", printed)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("compare", "--env", "DRAM-Randm-v0"), "did you mean 'DRAM-Random-v0'"),
        (("compare", "--principals", "dramm"), "did you mean 'dram'"),
        (("compare", "--principals", "dram,dram"), "twice"),
        (("compare", "--principals", "dram(widn=2)"), "did you mean 'widen'"),
        (("compare", "--principals", "nowhere:x"), "No module named 'nowhere'"),
        (("compare", "--principals", "."), "not a training run"),
        (("compare", "--principals", "ppo=runs/*"), "nothing matches"),
        (("compare", "--principals", "ppo="), "names no runs"),
        (("compare", "--principals", "ppo=oracle+oracle"), "twice"),
        (("compare", "--principals", "ppo=*.zip(statistics=a.pkl)"), "same arguments"),
        (("compare", "--principals", "model.zip"), "no saved model"),
        (("compare", "--principals", "model.zip(statistic=a)"), "did you mean 'statistics'"),
        (("benchmark", "--principals", "dram=oracle"), "name of a baseline"),
        (("compare", "--set", "horizon"), "key=value"),
        (("compare", "--set", "cst=1"), "did you mean 'cost'"),
        (("compare", "--episodes", "0"), "episodes"),
        (("compare", "--jobs", "0"), "jobs"),
        (("compare", "--instance", "crowd.json"), "no file"),
        (("compare", "--out", SAMPLE), "is a file"),
        (("benchmark", "--scenarios", "randm"), "did you mean 'random'"),
        (("train", "--algo", "dqn", "--out", "run"), "unknown algorithm"),
        (("calibrate", "none.csv", "--out", "c.json"), "no file"),
        (("calibrate", SAMPLE, "--out", SAMPLE, "--overwrite"), "is an input file"),
        (("design", SAMPLE, "--cost", "0"), "cost"),
    ],
)
def test_a_mistake_is_one_line_that_names_it(command, arguments, cause):
    message = command.error(*arguments)
    assert cause in message
    assert message.count("\n") == 1
    assert not any(Path().iterdir())


@pytest.mark.draws
def test_reproduce_matches_the_paper(command):
    ours = command.json("reproduce", "--out", "paper")
    assert (ours["episodes"], ours["warm_start"], ours["violations"]) == (1000, 104_458, 0)
    assert ours["min_ic_gap"] == pytest.approx(0.0743, abs=0.003)
    assert ours["mean_min_ic_gap"] == pytest.approx(0.079, abs=0.001)
    assert ours["regret"] == pytest.approx(868_000, rel=0.005)
    counted = ours["m"]["epochs"]
    assert counted["min_ic_gap"] == pytest.approx(0.070, abs=0.002)
    assert counted["mean_min_ic_gap"] == pytest.approx(0.0743, abs=0.0005)
    assert counted["regret"] == pytest.approx(787_000, rel=0.005)
    assert counted["warm_start_regret"] == pytest.approx(438_724, abs=50)
    assert {path.name for path in Path("paper").glob("*.png")} == {"ic_gap.png", "regret.png"}


def test_the_benchmark_resumes_from_its_parts(command):
    arguments = [
        "benchmark",
        "--scenarios",
        "random,common-cost",
        "--episodes",
        "4",
        "--out",
        "out",
        "--principals",
    ]
    first = command.json(*arguments, "dram,oracle")
    assert (list(first["principals"]), first["complete"]) == (["dram", "fact-checking"], False)

    lost, *kept = sorted(Path("out/parts").rglob("*.npz"))
    written = [path.stat().st_mtime_ns for path in kept]
    lost.unlink()
    assert command.json(*arguments, "dram,oracle") == first | {"reused_parts": 5}
    assert "--overwrite" in command.error(*arguments, "naive-lp")
    assert "naive-lp" in command.text(*arguments, "naive-lp,oracle", "--overwrite")
    assert [path.stat().st_mtime_ns for path in kept] == written


@pytest.mark.draws
def test_regret_grows_as_root_t_and_linearly_in_n(command, monkeypatch):
    values = {"horizon": [10**8, 10**10], "num_agents": [10, 30], "drift": [0], "adversary": [0]}
    values |= {"hard_horizon": [10**10, 10**12], "hard_agents": [2, 4], "num_labels": [4, 6]}
    for keyword, sweep in scaling.SWEEPS.items():
        monkeypatch.setitem(scaling.SWEEPS, keyword, sweep._replace(values=values[keyword]))
    found = command.json("scaling", "--episodes", 3, "--jobs", 1, "--out", "out")
    slopes = found["slopes"]
    assert slopes["num_labels"]["dram"] > 0 > slopes["num_labels"]["certified"]
    for keyword, slope in ("hard_horizon", 0.5), ("hard_agents", 1):
        assert [*slopes[keyword].values()] == pytest.approx([slope] * 2, abs=0.2 * slope)
    for point in (each for each in found["points"] if each["keyword"] == "hard_agents"):
        assert (point["violation_rate"] > 0) == ("widen" in point["principal"])
    for name in ("dram", "certified"):
        assert slopes["horizon"][name] == pytest.approx(0.5, abs=0.07)
        assert slopes["num_agents"][name] == pytest.approx(1, abs=0.15)
    assert len(list(Path("out").glob("*.png"))) == 3


def test_the_speed_benchmarks_actions_are_what_they_are_called():
    from dram_gym import DRAMEnv

    env = DRAMEnv()
    env.reset(seed=0)
    for kind in ("truthful", "audited", "random"):
        truthful = [
            env.step(action)[4]["truthful"].all() for action in speed._actions(env.rules, kind)
        ]
        assert all(truthful) == (kind != "random")


def test_a_label_file_becomes_an_environment(command):
    read = command.json("calibrate", SAMPLE, "--out", "crowd.json")
    assert (read["tasks"], read["workers"], read["classes"]) == (1200, 5, 3)
    assert read["labels"] == len(SAMPLE.read_text().splitlines()) - 2
    assert "--overwrite" in command.error("calibrate", SAMPLE, "--out", "crowd.json")
    ranking = command.json(*QUICK, "dram,certified", "--instance", "crowd.json")["principals"]
    assert list(ranking) == ["certified", "dram"]


def test_design_states_its_assumption_and_keeps_names_as_text(command):
    Path("odd.csv").write_text(
        SAMPLE.read_text().replace("cat", "[red]").replace("sim4", "\x1b[2Jx")
    )
    out = command.text("design", "odd.csv", "--cost", 0.05)
    for part in (
        "past reports were honest",
        "[red]",
        "\\x1b[2Jx",
        "uninformative",
        "too few shared",
    ):
        assert part in out
    assert "\x1b" not in out
    assert "\\x1b[2Jx" in command.text(
        "calibrate", "odd.csv", "--workers", "sim1,\x1b[2Jx", "--out", "c.json"
    )
    tables = command.json("design", "odd.csv", "--cost", 0.05)["tables"]
    first = next(table for table in tables if table["worker"] == "sim1")
    assert set(first["payments"]["[red]"]) == {"[red]", "bird", "dog"}
