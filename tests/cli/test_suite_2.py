import json
import shlex
import shutil
from functools import partial
from pathlib import Path

import gymnasium as gym
import pytest

from baselines import Oracle, OutputAgreement
from dram_gym import evaluate, tables
from dram_gym.benchmark.entries import plans_for
from dram_gym.benchmark.suites import SUITES
from dram_gym.cli import options
from dram_gym.cli.catalogue import PRINCIPALS
from dram_gym.cli.field import field_for
from dram_gym.envs.scenarios import keywords_of
from dram_gym.evaluation.naming import training_game_name
from dram_gym.evaluation.parallel import Entry, run_entries
from tests.support import STORED

BENCHMARK = (
    "benchmark",
    "--suite",
    2,
    "--episodes",
    3,
    "--out",
    "out",
    "--overwrite",
    "--scenarios",
)


@pytest.mark.draws
def test_the_printed_score_follows_from_the_printed_regrets(command):
    result = command.json(*BENCHMARK, "short,delay", "--principals", "output-agreement")
    assert list(result["principals"]) == ["output-agreement", "fact-checking"]
    regret = {(x["scenario"], x["principal"]): x["penalized_regret"] for x in result["scenarios"]}
    short, delay = (
        (regret[s, "output-agreement"] - regret[s, "oracle"])
        / (regret[s, "fact-checking"] - regret[s, "oracle"])
        for s in ("short", "delay")
    )
    score = result["principals"]["output-agreement"]["score"]
    assert score == pytest.approx((short * delay) ** 0.5)

    plan = plans_for("2", ["delay"], 3)["delay"]
    (shrunk,) = run_entries([Entry(partial(OutputAgreement, shrink=True), plan)])
    assert regret["delay", "output-agreement"] == pytest.approx(shrunk.penalized_regret.mean())
    out = Path("out")
    assert "shrink=true: output-agreement" in (out / "leaderboard.md").read_text()
    assert {"profile.png", "profile.pdf"} <= {each.name for each in out.iterdir()}


def test_each_suite_has_its_own_default_list():
    assert field_for("3", None)[0].keys() == PRINCIPALS.keys()
    assert len(field_for("2", None)[0]) == 15


def test_the_standard_suite_is_the_default_and_other_benchmarks_get_other_folders(command):
    arguments = "benchmark", "--scenarios", "random", "--episodes", 2, "--principals", "dram"
    first, second, again = (command.json(*arguments, *more) for more in ((), ("--suite", 2), ()))
    assert (first["suite"], second["suite"]) == ("4", "2")
    assert first["out"] == again["out"] != second["out"]
    assert (second["reused_parts"], again["reused_parts"]) == (0, 3)
    assert "unknown suite '1'" in command.error(*arguments, "--suite", 1)


def test_a_skipped_scenario_and_test_data_are_named_in_every_table(command):
    shutil.copytree(STORED / "run-v1", "run")
    settings = json.loads(Path("run/run.json").read_text())
    settings["keywords"]["instance"] = "judges"
    Path("run/run.json").write_text(json.dumps(settings))
    printed = command.text(*BENCHMARK, "short,crowd", "--principals", "run")
    written = [Path("out", f"{x}.md").read_text() for x in ("leaderboard", "scenarios")]
    assert "incomplete" in printed
    for table in (printed, *written):
        assert "run cannot play crowd" in table
        assert "run (trained on test data)" in table
    compared = command.text("compare", "--env", "short", "--episodes", 2, "--principals", "run")
    assert "run (trained on test data)" in compared
    assert "DRAM-Random-v0 (horizon=20000)" in compared


def test_test_data_is_known_by_the_instance_and_not_by_the_id():
    assert "[test data]" in training_game_name("DRAM-Judges-v0", {})
    assert "[test data]" not in training_game_name("DRAM-Judges-v0", {"instance": "mixed"})


@pytest.mark.parametrize("name", SUITES["2"])
def test_a_scenarios_name_and_its_printed_flags_give_its_game(name):
    scenario = SUITES["2"][name]
    game = options.game_from(name, None, None)
    assert game == (scenario.env, keywords_of(scenario.env, scenario.keywords))
    _, env = shlex.split(options.flags_for(*game))
    assert options.game_from(env, None, None) == game


def test_setting_part_of_a_scenario_keeps_the_rest_and_leaves_the_suite_alone():
    _, keywords = options.game_from("drift", ["drift.amount=0.03"], None)
    assert keywords["drift"] == {"amount": 0.03, "start": 0.8, "drawn": True}
    assert SUITES["2"]["drift"].keywords["drift"]["amount"] == 0.01


def test_a_misspelt_scenario_gets_a_suggestion(command):
    assert "did you mean 'judges'" in command.error("compare", "--env", "judge")


def test_training_on_the_judges_warns_and_marks_the_run(command):
    pytest.importorskip("stable_baselines3")
    game = ("--env", "judges", "--set", "horizon=100")
    code, _, err = command.run("train", "--out", "run", "--steps", 1, *game)
    assert (code, "warning: DRAM-Judges-v0 (horizon=100) is for testing only" in err) == (0, True)
    rows = command.json("compare", *game, "--episodes", 2, "--principals", "run")["principals"]
    assert rows["run"]["told"].endswith("[test data]")


@pytest.mark.parametrize("name", ["drift", "adversary", "quantal"])
def test_the_oracle_follows_what_each_episode_draws(name):
    scenario = SUITES["2"][name]
    oracle, rival = (
        evaluate(each, scenario.env, 6, **scenario.keywords)
        for each in (Oracle, partial(OutputAgreement, shrink=True))
    )
    assert not oracle.violated.any()
    assert (oracle.penalized_regret < (rival.penalized_regret if name == "quantal" else 10)).all()


def test_a_live_model_trained_on_the_judges_is_marked():
    sb3 = pytest.importorskip("stable_baselines3")
    env = gym.make("DRAM-Judges-v0", horizon=100)
    results = evaluate(sb3.PPO("MlpPolicy", env), env, 1)
    assert tables.comparison({"ppo": results}).rows[0][0] == "ppo (trained on test data)"
