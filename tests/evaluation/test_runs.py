from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from baselines import DRAM, FactChecking
from dram_gym import evaluate
from dram_gym.envs import families
from dram_gym.evaluation.naming import game_name
from dram_gym.evaluation.statistics import crossed_estimate, crossed_half_width, rate_estimate
from dram_gym.tables import Runs, comparison


@pytest.mark.parametrize("runs", [2, 5])
@pytest.mark.parametrize("spreads", [(1, 0, 0), (0, 1, 0), (0, 0, 1), (0.3, 1, 1), (1, 1, 3)])
def test_the_interval_covers_whether_runs_or_shared_episodes_vary(runs, spreads):
    rng, trials = np.random.default_rng(0), 4000
    of_run = spreads[0] * rng.normal(size=(runs, 1, trials))
    blocks = [
        of_run
        + spreads[1] * rng.normal(size=(1, episodes, trials))
        + spreads[2] * rng.normal(size=(runs, episodes, trials))
        for episodes in (20, 40)
    ]
    for some in (blocks[:1], blocks):
        means = np.mean([block.mean((0, 1)) for block in some], axis=0)
        covered = np.mean(np.abs(means) <= crossed_half_width(some))
        assert covered > 0.94
        if spreads[2] == 0:  # With one source of variance it is exact, not merely wide enough.
            assert covered < 0.965


def test_copies_of_a_run_do_not_narrow_the_interval():
    values = np.random.default_rng(0).normal(size=30)
    expected = stats.t.interval(0.95, 29, values.mean(), stats.sem(values))
    assert crossed_estimate(np.tile(values, (4, 1)))[1:] == pytest.approx(expected)
    exact = stats.binomtest(0, 30).proportion_ci()
    assert rate_estimate(np.zeros((4, 30), bool))[1:] == pytest.approx(exact)


def test_one_bad_run_in_three_leaves_the_violation_rate_open():
    assert rate_estimate(np.repeat([[True], [False], [False]], 500, axis=1)) == (1 / 3, 0, 1)


def test_runs_form_one_row_with_their_mean_and_median():
    base = evaluate(FactChecking, episodes=4, horizon=10)
    runs = [replace(base, penalized_regret=np.full(4, value)) for value in (100.0, 200.0, 900.0)]
    table = comparison({"mine": runs})
    # 4.303 x 435.9 / sqrt(3)
    assert table.rows[0][:4] == ["mine (3 runs)", "nothing", "400 ± 1,083", "200"]
    assert "DRAM-v0 (horizon=10), 4 episodes" in table.markdown()
    assert "DRAM-v0 (horizon=10), 4 episodes" in table.latex()


def test_other_episodes_make_no_row_and_other_games_no_table():
    first = evaluate(DRAM, episodes=2, horizon=10)
    with pytest.raises(ValueError, match="differ in seed"):
        Runs([first, evaluate(DRAM, episodes=2, seed=1, horizon=10)])
    with pytest.raises(ValueError, match=r"horizon=10\) and .*horizon=20"):
        comparison({"a": first, "b": evaluate(DRAM, episodes=2, horizon=20)})


def test_a_games_name_has_just_the_settings_that_differ_from_its_id():
    assert game_name("DRAM-CatTiger-v0", {"cost": 0.1, "horizon": 1e6}) == "DRAM-CatTiger-v0"
    assert game_name("DRAM-CatTiger-v0", {"cost": 0.3}) == "DRAM-CatTiger-v0 (cost=0.3)"
    assert game_name("DRAM-Drift-v0", {"drift": None}) == "DRAM-Drift-v0 (drift=null)"
    names = {game_name("DRAM-v0", {"instance": families.paper(n)}) for n in (3, 3, 4)}
    assert len(names) == 2
    assert max(map(len, names)) < 40
