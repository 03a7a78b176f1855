from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

from baselines import FactChecking, Prober
from docs.remake.studies import ratio_coverage
from dram_gym import evaluate, plots
from dram_gym.benchmark import leaderboard
from dram_gym.benchmark.entries import plans_for
from dram_gym.benchmark.suites import SUITES
from dram_gym.evaluation.runs import Runs

QUICK = (
    "benchmark",
    "--episodes",
    3,
    "--out=out",
    "--overwrite",
    "--scenarios",
    "random",
    "--principals",
)


def test_a_search_is_shown_with_its_lost_reports_and_not_marked_for_violations(command):
    result = command.json(*QUICK, "prober,plug-in,naive-lp", "--suite", "exploration")
    assert (result["suite"], next(iter(result["principals"]))) == ("3", "prober")
    (prober,) = (each for each in result["scenarios"] if each["principal"] == "prober")
    assert prober["violation_rate"] == 1
    assert 0 < prober["untruthful_share"] < 0.01
    assert f"({prober['untruthful_share']:.2%})" in Path("out/leaderboard.md").read_text()


def test_another_seed_plays_other_episodes_and_is_in_the_caption(command):
    results = [
        command.json(*QUICK, "plug-in", "--suite", "estimation", "--seed", s) for s in (0, 7)
    ]
    assert len({each["principals"]["plug-in"]["score"] for each in results}) == 2
    assert (results[1]["seed"], results[1]["reused_parts"]) == (7, 0)
    assert "seed 7" in Path("out/leaderboard.tex").read_text()
    assert "seed must be" in command.error(*QUICK, "plug-in", "--seed", -1)
    assert "did you mean 'exploration'" in command.error(*QUICK, "plug-in", "--suite", "explore")


def test_no_two_scenarios_share_a_seed():
    seeds = [
        p.seed for suite in SUITES for s in (0, 1) for p in plans_for(suite, [], 1, s).values()
    ]
    assert len(set(seeds)) == len(seeds)
    assert plans_for("2", ["skewed"], 1)["skewed"].seed == 2001


def test_the_mark_follows_the_paired_interval_not_the_scores_own():
    base, rng = evaluate(FactChecking, episodes=40, horizon=50), np.random.default_rng(0)
    shared = rng.lognormal(0, 1, 40)
    regrets = {"oracle": 0 * shared, "fact-checking": 0 * shared + 50, "a": shared}
    regrets |= {"b": 1.05 * shared, "c": 1.05 * rng.permutation(shared)}
    rows = {name: Runs([replace(base, penalized_regret=each)]) for name, each in regrets.items()}
    report = leaderboard.report({"random": rows})
    a, b = report.principals["a"], report.principals["b"]
    assert a["score_high"] > b["score_low"]
    assert (a["overlaps"], b["overlaps"]) == (["c"], ["c"])
    (ratio,) = (each for each in report.ratios if (each["principal"], each["over"]) == ("b", "a"))
    assert [ratio[f"ratio{end}"] for end in ("", "_low", "_high")] == pytest.approx([1.05] * 3)
    assert report.tasks[1]["worst_penalized_regret"] == shared.max()


def test_the_paired_interval_covers_at_about_its_rate_unless_ruin_is_rare(few_resamples):
    rates = ratio_coverage.coverage(100, ("light tails", "rare ruin"))
    assert rates["light tails"][0] >= 0.89
    assert rates["rare ruin"][0] < 0.8


def test_ranks_that_cannot_be_told_apart_are_marked(command):
    printed = command.text(*QUICK, "plug-in,twin=plug-in", "--suite", 3)
    assert printed.count("≈") == 3  # Two rows, and the caption.


def test_a_scenario_of_suite_3_is_a_game_for_compare(command):
    arguments = ("--env", "exploration/delay", "--episodes", 1, "--principals", "prober")
    assert command.json("compare", *arguments)["game"] == "DRAM-HiddenCost-v0 (delay=50)"


def test_an_episodes_plot_marks_each_offer_below_a_cost():
    ax = plots.plot_episode(Prober, ax=Figure().subplots())
    lines = [patch.get_data().values for patch in ax.patches]
    for pay, cost, marks in zip(lines[::2], lines[1::2], ax.lines, strict=False):
        np.testing.assert_array_equal(marks.get_ydata(), pay[pay < cost])
        assert pay[-1] == pytest.approx(cost[-1], abs=0.02)
    assert sum(len(line.get_ydata()) for line in ax.lines[:3]) > 3
