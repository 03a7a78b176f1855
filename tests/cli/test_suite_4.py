"""Entering the standard suite, by the two commands and from Python."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from baselines import DRAM, FactChecking, NaiveLP, Oracle, load_run
from docs.remake.studies import score_coverage
from dram_gym import Mechanism, SuiteResults, published, run_suite, tables, trace
from dram_gym.benchmark.suites import SUITES
from dram_gym.evaluation.scoring import UNIT, shares_of
from dram_gym.evaluation.statistics import crossed_estimate
from dram_gym.wrappers import ModelPolicy, Preprocess
from dram_gym_baselines.learned import checkpoints, recipes
from tests.support import STORED

TASKS = list(SUITES["4"])
SCORE = "benchmark", "--episodes", 2, "--overwrite", "--principals"


@pytest.fixture
def quick(monkeypatch):
    """Training with a tiny recipe, few validation episodes and no curve."""
    recipe = recipes.Recipe(
        16, 2, 0, 0.01, {"gamma": 0.2, "n_steps": 8, "batch_size": 16}, 1, False
    )
    monkeypatch.setattr(recipes, "recipe_for", lambda run: recipe)
    monkeypatch.setattr(checkpoints, "plot_learning", lambda *_: None)
    monkeypatch.setattr(checkpoints, "VALIDATION_EPISODES", 2)


def test_two_commands_make_a_whole_entry_and_several_seeds_one_row(command, quick):
    for seed in (0, 1):
        command.text("train", "--suite", "standard", "--seed", seed, "--out", f"ppo/{seed}")
    assert {each.name for each in Path("ppo/0").iterdir()} == {"entry.json", *TASKS} - {"judges"}
    assert json.loads(Path("ppo/1/hidden-costs/run.json").read_text())["gamma"] == 0.7
    found = command.json(*SCORE, "ppo,first=ppo/0")
    row = found["principals"]["ppo"]
    assert (row["runs"], row["missing"], row["told"]) == (2, [], "trained on the tasks")
    shares = [each["share"] for each in found["scenarios"] if each["principal"] == "ppo"]
    worst = max(x["violation_rate"] for x in found["scenarios"][:12] if x["principal"] == "ppo")
    assert row["score"] == pytest.approx(np.prod(shares[:3]) ** (1 / 3) + max(worst - 0.01, 0))
    assert row["search_score"] == pytest.approx(np.prod(shares[3:]) ** (1 / 2))
    assert row["aids"] == "Preprocess; a reward from the true gaps"

    (judged,) = (
        x for x in found["scenarios"] if (x["scenario"], x["principal"]) == ("judges", "first")
    )
    arguments = "--suite", 4, "--env", "judges", "--episodes", 2, "--principal", "ppo/0"
    assert f"{judged['worst_penalized_regret']:,.0f}." in command.text("trace", *arguments)
    assert "a folder of its own" in command.error(
        "train", "--suite", 4, "--seed", 5, "--out", "ppo/0"
    )
    shutil.copytree("ppo/1", "ppo/again")
    assert "not different seeds" in command.error(*SCORE, "ppo")


def test_an_interrupted_entry_is_incomplete_until_it_is_resumed(command, quick, monkeypatch):
    make_env, begun = recipes.make_env, []

    def failing(run, recipe):
        begun.append(run.env)
        if len(begun) == 3:
            raise OSError("the disk is full")
        return make_env(run, recipe)

    monkeypatch.setattr(recipes, "make_env", failing)
    assert command.run("train", "--suite", 4, "--out", "entry")[0] == 2
    found = command.json(*SCORE, "entry")
    row = found["principals"]["entry"]
    assert (row["search_score"], row["missing"]) == (None, TASKS[3:])
    command.text("train", "--suite", 4, "--out", "entry")
    assert begun[3:] == ["DRAM-CommonCost-v0", "DRAM-HiddenCost-v0"]
    assert command.json(*SCORE, "entry")["principals"]["entry"]["search_score"] > 0


@pytest.mark.draws
def test_a_run_that_fits_only_some_tasks_has_no_score_and_the_others_keep_theirs(command):
    printed = command.text(*SCORE, f"run={STORED / 'run-v4'},naive-lp")
    truthful = printed.partition("The search track")[0]
    rows = {line.split()[0]: line for line in truthful.splitlines()[2:] if line}
    assert "incomplete" in rows["run"]
    assert rows["run"].count("not played") == 2
    assert (rows["fact-checking"].split()[1], rows["naive-lp"].split()[1]) == ("1", "nothing")
    assert "score on 1 of 3 tasks" in command.text(*SCORE, "naive-lp", "--scenarios", "random")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("train", "--suite", 3, "--out", "x"), "only the standard suite"),
        (
            ("train", "--suite", 4, "--env", "DRAM-v0", "--gamma", 0, "--out", "x"),
            "--env and --gamma",
        ),
        (("train", "--suite", 4, "--algo", "gradient", "--out", "x"), "unknown algorithm"),
        (("train", "--jobs", 2, "--out", "x"), "only for --suite"),
        (("benchmark", "--suite", 3, "--principals", STORED / "entry-v1"), "drop --suite"),
        (("compare", "--principals", STORED / "entry-v1"), "each task of the standard suite"),
        ((*SCORE, STORED / "results-v2.npz"), "results of one game"),
        ((*SCORE, STORED / "suite-v1.npz", "--seed", 1), "but this table is of"),
    ],
)
def test_a_mistaken_entry_is_refused(command, arguments, cause):
    assert cause in command.error(*arguments)
    assert not any(Path().iterdir())


def test_run_suite_agrees_with_the_command_and_its_answer_is_a_row(command):
    answer = run_suite(dict.fromkeys(TASKS, DRAM) | {"mixed": NaiveLP, "judges": FactChecking}, 2)
    assert [each.principal for each in answer.results.values()][:3] == [
        "DRAM",
        "NaiveLP",
        "FactChecking",
    ]
    answer.save("mine.npz")
    Path("mine.py").write_text(
        "from baselines import *\n"
        f"by_task = dict.fromkeys({TASKS}, DRAM) | dict(mixed=NaiveLP, judges=FactChecking)"
    )
    board = command.json(*SCORE, "mine.npz,mine:by_task")["principals"]
    assert board["mine.npz"]["score"] == board["mine:by_task"]["score"] == float(answer.score)
    assert SuiteResults.load("mine.npz").score == answer.score
    assert f"{float(answer.score):.3g}" in str(answer)
    assert "at 2 episodes a task in place of 500" in str(answer)
    first = answer.results["random"].settings["first_seed"]
    worst = trace(DRAM, "DRAM-Random-v0", "worst", first, episodes=2).penalized_regret.sum()
    assert worst == pytest.approx(answer.results["random"].penalized_regret.max())
    assert (
        "the standard suite, seed 0" in tables.comparison({"a": answer.results["random"]}).caption
    )
    with pytest.raises(ValueError, match="are copies"):
        tables.leaderboard({"mine": [answer, SuiteResults.load("mine.npz")]})
    assert "mine (2 runs)" in tables.leaderboard({"mine": [answer, run_suite(DRAM, 2)]}).latex()
    with pytest.raises(ValueError, match="cannot be paired"):
        tables.leaderboard({"a": answer, "b": run_suite(FactChecking, 2, seed=1)})


def test_a_saved_answer_stands_among_the_published_rows_and_none_is_played(command, monkeypatch):
    run_suite(DRAM, track="truthful").save("mine.npz")
    monkeypatch.setattr("dram_gym.evaluation.playing._play", None)
    found = command.json("benchmark", "--principals", "ppo=mine.npz", "--out", "out")
    board = found["principals"]
    assert board.keys() == {*published(), "ppo (published)"}
    assert (found["standard"], found["skipped"], board["ppo"]["search_score"]) == (True, [], None)
    assert board["ppo"]["score"] == pytest.approx(board["dram"]["score"])
    assert "ppo-shared (3 runs)" in Path("out/search.md").read_text()
    assert "shortfall" in Path("out/leaderboard.tex").read_text()
    named = command.json("benchmark", "--principals", "sac,mine.npz", "--tasks", "truthful")
    assert list(named["principals"]) == ["mine.npz", "fact-checking", "sac"]
    assert "results but no policy" in command.error("benchmark", "--principals", "sac", "--seed", 1)


def test_other_rules_are_set_for_every_task_and_can_be_traced(command):
    rules = "--set", "horizon=500", "--set", "agents.model=quantal"
    found = command.json(*SCORE, "dram", *rules, "--out", "out")
    assert (found["standard"], found["principals"].keys()) == (False, {"dram", "fact-checking"})
    assert (
        "Not the standard suite: its tasks with horizon=500" in Path("out/search.tex").read_text()
    )
    (row,) = (x for x in found["scenarios"] if (x["scenario"], x["principal"]) == ("mixed", "dram"))
    traced = command.text("trace", "--suite", 4, "--env", "mixed", "--episodes", 2, *rules)
    assert f"{row['worst_penalized_regret']:,.0f}." in traced


def test_run_suite_plays_through_a_wrapper():
    def agreeing(observation):
        d = 3 if len(observation) == 71 else 4
        return np.tile([*np.eye(d).ravel(), 0], 3)

    wrapped = run_suite(agreeing, 2, wrapper=Preprocess)
    assert wrapped.score == run_suite(ModelPolicy(agreeing, action="preprocessed"), 2).score
    assert wrapped.results["judges"].wrappers == ["Preprocess"]


def test_run_suite_gives_no_score_for_part_of_the_suite():
    with pytest.raises(ValueError, match="no policy for judges"):
        run_suite({task: DRAM for task in TASKS if task != "judges"})
    with pytest.raises(ValueError, match="did you mean 'hidden-costs'"):
        run_suite({"hidden-cost": DRAM})
    with pytest.raises(ValueError, match="does not fit the task mixed"):
        run_suite(load_run(STORED / "run-v4"))
    with pytest.raises(ValueError, match="this game needs"):
        run_suite(lambda _: Mechanism(np.eye(3)), 1)


def test_a_stored_entry_and_a_stored_answer_open(command):
    board = command.json(*SCORE, f"entry={STORED / 'entry-v1'},saved={STORED / 'suite-v1.npz'}")
    assert board["principals"]["saved"]["score"] == pytest.approx(1)
    assert board["principals"]["entry"]["missing"] == TASKS[1:]


def test_a_share_counts_down_to_a_ten_thousandth():
    assert float(run_suite(Oracle, 2).score) == pytest.approx(1e-4)


def test_a_shares_interval_is_as_wide_as_that_of_its_regret():
    regrets = np.array([[0.94], [1], [1.06]]) * np.random.default_rng(0).lognormal(0, 0.3, (3, 500))
    mean, _, high = crossed_estimate(regrets)
    share = shares_of("a", {"a": regrets, UNIT: np.full((1, 500), 50.0)})["a"].estimate()
    assert (share.high - share.low) / 2 / share.mean == pytest.approx(high / mean - 1, rel=0.05)


def test_with_three_runs_the_scores_interval_covers_the_truth(few_resamples):
    levels = score_coverage.LEVELS["Runs differ by 30%, and a good run is good in every task"]
    assert score_coverage.coverage(levels, 3, 60) >= 0.9
