"""The score of each track, worked by hand; and the rows that ship with the package."""

from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

from baselines import DRAM, Certified, FactChecking, Oracle, Tagger
from docs.remake.published import BY_HAND
from dram_gym import SuiteResults, evaluate, published, run_suite, tables
from dram_gym.benchmark import leaderboard, publishing
from dram_gym.benchmark.suites import SUITES
from dram_gym.cli.catalogue import PRINCIPALS
from dram_gym.evaluation.results import SUMMARY
from dram_gym.evaluation.runs import Runs
from tests.support import STORED

TASKS = list(SUITES["4"])


def answer(shares, violating=(0,) * 5, lost=(0,) * 5, told=None):
    """An entry with these shares, and these counts of violating episodes among the 500."""
    (scale,), results = published()["fact-checking"], {}
    for task, share, count, part in zip(TASKS, shares, violating, lost, strict=True):
        zero, unit = (each.penalized_regret for each in scale.scale[task].values())
        results[task] = replace(
            scale.results[task],
            told=told,
            penalized_regret=zero + share * (unit - zero),
            violated=np.arange(500) < count,
            untruthful_share=np.full(500, part),
        )
    return replace(scale, results=results)


def ranks(rows, track=None):
    return [(row[0], row[1]) for row in tables.leaderboard(rows, track).rows]


def test_a_truthful_score_is_the_geometric_mean_of_three_shares():
    found = answer([0.1, 0.2, 0.4, 0.01, 0.04], violating=[5, 5, 0, 500, 500])
    assert (float(found.score), float(found.search_score)) == pytest.approx((0.2, 0.02))
    assert found.truthful is True


def test_the_worst_tasks_excess_over_one_percent_is_added_outside_the_mean():
    found = answer([0.1, 0.2, 0.4, 1, 1], violating=[6, 55, 20, 0, 0])
    assert (float(found.score), found.truthful) == (pytest.approx(0.2 + 0.11 - 0.01), False)
    # Clopper and Pearson's interval for 55 of 500 is from 8.39% to 14.08%.
    assert found.score[1:] == pytest.approx((0.2739, 0.3308), abs=1e-4)


def test_only_fair_and_truthful_rows_have_a_rank_and_they_come_first():
    rows = {
        "rash": answer([0.001] * 5, violating=[6, 0, 0, 0, 0]),
        "dear": answer([0.5] * 5, violating=[5] * 5, told="the true threshold, rho, gamma"),
        "peeks": answer([0.002] * 5, told="perhaps rewards and info, by Leak"),
        "taught": answer([0.3] * 5, told="trained on the true laws"),
    }
    assert ranks(rows) == [
        *(("taught", "1"), ("dear", "2"), ("fact-checking", "3")),
        *(("peeks", ""), ("rash", "")),
    ]


def test_a_search_that_loses_over_one_percent_of_reports_is_listed_last():
    rows = {"cheap": answer([0.1] * 5, lost=[0, 0, 0, 0, 0.011])}
    rows["dear"] = answer([0.2] * 5, violating=[500] * 5, lost=[1, 1, 1, 0.01, 0.01])
    assert ranks(rows, "search") == [("dear", "1"), ("fact-checking", "2"), ("cheap", "")]


def test_giving_up_two_tasks_and_probing_a_known_cost_both_score_worse_than_dram():
    rows = {name: runs[0] for name, runs in published().items()}

    def nothing(observations):
        return np.zeros((len(observations), 49))

    nothing.batched = True
    idle = run_suite({"random": Tagger, "mixed": nothing, "judges": nothing})
    assert float(rows["dram"].score) < min(float(idle.score), float(rows["tagger"].score))
    assert ranks(published(), "search")[0] == ("tagger", "1")


def test_a_policy_that_is_shown_the_gaps_has_no_rank_whatever_it_declares():
    class Showing(gym.Wrapper):
        def step(self, action):
            self.unwrapped.shown = (outcome := self.env.step(action))[-1]["ir_gap"]
            return outcome

    class Modest(Oracle):
        told = "not the true law"

    rows = {"a": run_suite(FactChecking, 2, wrapper=Showing), "b": run_suite(Modest, 2)}
    assert ranks(rows) == [("fact-checking", "1"), ("b", ""), ("a", "")]


def test_an_entry_may_play_one_track_and_declare_its_aids(tmp_path):
    run_suite(DRAM, 2, track="search", aids="the true laws").save(tmp_path / "a.npz")
    found = SuiteResults.load(tmp_path / "a.npz")
    assert (list(found.results), found.truthful) == (TASKS[3:], False)
    assert found.search_score == run_suite(dict.fromkeys(TASKS[3:], DRAM), 2).search_score
    assert "the true laws" in tables.leaderboard({"a": found}).rows[0]
    with pytest.raises(AttributeError, match="did not play the truthful track"):
        _ = found.score


def test_other_rules_reach_every_task_and_the_table_says_so():
    found = run_suite(FactChecking, 2, horizon=100, num_agents=4)
    sizes = [each.settings["keywords"].get("num_agents") for each in found.results.values()]
    assert sizes == [4, 4, None, 4, 4]
    assert {each.rounds[-1] for each in found.results.values()} == {100}
    assert "Not the standard suite: its tasks with horizon=100, num_agents=4" in str(found)
    with pytest.raises(ValueError, match="cannot be paired"):
        tables.leaderboard(published() | {"mine": found})


@pytest.mark.parametrize(("version", "tracks"), [(1, 2), (2, 1)])
def test_a_stored_answer_gets_todays_score(version, tracks):
    found = SuiteResults.load(STORED / f"suite-v{version}.npz")
    assert (float(found.score), str(found).count(" track. ")) == (pytest.approx(1), tracks)


@pytest.mark.parametrize("name", ["oracle", "fact-checking", *BY_HAND])
def test_a_published_row_is_what_its_principal_plays_today(name):
    (row,) = publishing.published_row(name)
    for task, fresh in run_suite(PRINCIPALS[name], 3).results.items():
        assert fresh.told == row[task].told
        for figure in SUMMARY.values():
            digits = 1e-6 if figure.endswith("penalized_regret") else 1e-3
            if name in ("certified", "naive-lp"):  # Processors may break their ties differently.
                digits = 0.02
            kept = getattr(row[task], figure)[:3].astype(float)
            assert kept == pytest.approx(1.0 * getattr(fresh, figure), digits, 1e-3, nan_ok=True)


def test_the_published_rows_are_small_and_every_learner_has_three_seeds_and_a_control():
    assert sum(path.stat().st_size for path in publishing.FOLDER.iterdir()) < 2_000_000
    learners = published().keys() - PRINCIPALS.keys()
    trained = {name for name in learners if not name.endswith("-untrained")}
    assert {"ppo", "sac", "ppo-shared", "incentive-net"} <= trained
    assert learners - trained == {f"{name}-untrained" for name in trained}
    assert {len(published()[name]) for name in trained} == {3}


def test_the_leaderboard_gives_the_sizes_of_violations():
    rows = {"oracle": Oracle, "fact-checking": FactChecking, "idle": lambda _: np.zeros(28)}
    scores = {"random": {k: Runs([evaluate(v, episodes=2, horizon=9)]) for k, v in rows.items()}}
    found = leaderboard.report(scores)
    for table in (found.boards["truthful"], found.task_table):
        assert table.header[-2:] == ["IC regret", "IR shortfall"]
        assert next(row for row in table.rows if "idle" in row)[-2:] == ["0.3", "0.3"]


def test_certified_keeps_its_peers_when_noisy_agents_miss_a_few_reports():
    ours, theirs = (evaluate(each, episodes=5, agents="quantal") for each in (Certified, DRAM))
    assert not ours.violated.any()
    assert ours.penalized_regret.mean() < theirs.penalized_regret.mean() / 4


def test_a_track_that_nobody_entered_has_no_table():
    scale = {
        name: Runs([evaluate(each, episodes=2, horizon=9)])
        for name, each in {"oracle": Oracle, "fact-checking": FactChecking}.items()
    }
    mine = {"mine": Runs([evaluate(DRAM, episodes=2, horizon=9)])}
    assert [*leaderboard.report({"random": scale | mine, "hidden-costs": scale}).boards] == [
        "truthful"
    ]
