from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

from baselines import FactChecking
from dram_gym import evaluate, plots
from dram_gym.evaluation.runs import Runs
from dram_gym.evaluation.scoring import score_of, shares_in

EPISODES = 200


@pytest.fixture(scope="module")
def runs():
    template = evaluate(FactChecking, episodes=EPISODES, horizon=10)

    def make(*regrets, violations=0):
        violated = np.arange(EPISODES) < violations
        return Runs(
            replace(template, penalized_regret=np.zeros(EPISODES) + each, violated=violated)
            for each in regrets
        )

    return make


def scenario(runs, zero, unit, **others):
    return {"oracle": runs(zero), "fact-checking": runs(unit)} | others


def test_the_score_is_the_geometric_mean_of_shares_whatever_the_stakes(runs):
    small = shares_in("a", scenario(runs, 10, 110, mine=runs(14)))
    large = shares_in("b", scenario(runs, 0, 1e9, mine=runs(2.5e8)))
    assert "oracle" not in small
    assert score_of([small["mine"], large["mine"]]) == pytest.approx((0.1, 0.1, 0.1))
    assert score_of([small["fact-checking"], large["fact-checking"]]) == (1, 1, 1)


def test_beating_the_oracle_earns_only_the_floor(runs):
    assert shares_in("a", scenario(runs, 10, 110, mine=runs(-50)))["mine"].value == 0.0001


def test_resamples_are_paired_across_principals(runs):
    rng = np.random.default_rng(0)
    zero, excess = rng.normal(0, 100, EPISODES), rng.exponential(1, EPISODES)
    rows = scenario(runs, zero, zero + excess, mine=runs(zero + excess / 2))
    assert shares_in("a", rows)["mine"].estimate() == pytest.approx((0.5, 0.5, 0.5))


def test_the_interval_is_the_normal_one_for_normal_episodes_whoever_else_plays(runs):
    values = np.random.default_rng(0).normal(0.5, 0.1, EPISODES)
    rows = scenario(runs, 0, 1, mine=runs(values))
    alone = shares_in("a", rows)["mine"].estimate()
    assert alone.high - alone.low == pytest.approx(2 * 1.96 * values.std() / EPISODES**0.5, rel=0.1)
    assert shares_in("a", {"other": runs(1, 2)} | rows)["mine"].estimate() == pytest.approx(alone)


def test_a_run_is_the_same_run_in_every_scenario(runs):
    shares = [shares_in(s, scenario(runs, 0, 1, mine=runs(0.1, 0.3)))["mine"] for s in "abcdef"]
    reach = np.exp(12.706 * 0.5)  # Student's quantile for two runs, each half off their mean.
    assert score_of(shares) == pytest.approx((0.2, 0.2 / reach, 0.2 * reach), rel=1e-3)


def test_a_scenario_without_a_scale_is_refused(runs):
    with pytest.raises(ValueError, match="no scale"):
        shares_in("a", scenario(runs, 5, 5))
    with pytest.raises(ValueError, match="needs the results of 'oracle'"):
        shares_in("a", {"fact-checking": runs(1)})


def test_the_profile_draws_each_share_in_its_scenarios_row(runs):
    scores = {
        "$a_$": scenario(runs, 0, 1, mine=runs(0.25, violations=3)),
        "b": scenario(runs, 1, 3),
    }
    ax = Figure().subplots()
    assert plots.plot_profile(scores, ax) is ax
    ax.figure.draw_without_rendering()
    points = [(*x.get_xydata()[0], x.get_alpha()) for x in ax.lines if len(x.get_xydata()) == 1]
    drawn = {(share, round(row), alpha < 1) for share, row, alpha in points}
    assert drawn == {(1, 0, False), (1, 1, False), (0.25, 0, True)}
    assert [each.get_text() for each in ax.get_yticklabels()] == list(scores)
