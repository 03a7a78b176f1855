"""What a finished run says of itself, and the price of a near miss."""

from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from dram_gym_baselines.learned import policy, verdict
from dram_gym_baselines.learned.rewards import NearMiss
from dram_gym_baselines.learned.run import POLICY, Run
from tests.support import STORED, agreement


@pytest.mark.parametrize(("move", "limit"), [(1, "highest"), (-1, "lowest"), (0, None)])
def test_a_run_that_is_worse_than_dram_or_on_a_limit_says_so(move, limit, tmp_path):
    stored = policy.load_policy(STORED / "entry-v1" / "random" / POLICY)
    constant = np.zeros((30, 71)), np.tile([*np.eye(3).ravel(), move], 3), "Identity"
    replace(stored, layers=[constant]).save(tmp_path / POLICY)
    Run("DRAM-v0", "ppo", "preprocessed", 0, {"horizon": 3000}).save(tmp_path, {"steps": 1})
    said = " ".join(verdict.concerns(tmp_path))
    # In so short a game DRAM only fact-checks, which costs more than paying twice c.
    assert ("worse than DRAM" in said) == (f"at the {limit} level" in said) == bool(limit)


def test_a_near_miss_costs_its_chance_under_the_batchs_spread():
    env = NearMiss(gym.make_vec("DRAM-Random-v0", 50), price=2)
    bare = gym.make_vec("DRAM-Random-v0", 50)
    outcomes = []
    for each in (env, bare):
        each.reset(seed=0)
        outcomes.append(each.step(np.tile(agreement(bare, 1), (50, 1))))
    gaps = np.minimum(outcomes[1][4]["ic_gap"], outcomes[1][4]["ir_gap"])
    spread = stats.median_abs_deviation(gaps, axis=None, scale=1 / 1.5)
    chances = stats.norm(gaps, spread).cdf(0).mean(-1)
    assert outcomes[1][1] - outcomes[0][1] == pytest.approx(2 * chances, rel=1e-5)
