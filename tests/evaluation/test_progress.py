import itertools

import numpy as np
import pytest

from baselines import FactChecking
from dram_gym import Mechanism, evaluate


def agreement(observation):
    return Mechanism(3 * np.eye(3))


@pytest.mark.parametrize("policy", [agreement, FactChecking])
def test_one_long_episode_shows_its_progress_and_the_time_left(policy, monkeypatch, capsys):
    """The clock moves five seconds whenever it is read, which is every 100 steps."""
    monkeypatch.setattr("dram_gym.evaluation.progress.monotonic", itertools.count(0, 5).__next__)
    evaluate(policy, episodes=1, horizon=1000, schedule=1)
    assert capsys.readouterr().err.splitlines()[:3] == [
        "scoring: 20.0% played, about 0:00:40 left",
        "scoring: 40.0% played, about 0:00:30 left",
        "scoring: 80.0% played, about 0:00:10 left",
    ]


def test_short_work_prints_nothing(monkeypatch, capsys):
    monkeypatch.setattr("dram_gym.evaluation.progress.monotonic", lambda: 0)
    evaluate(agreement, episodes=3)
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize(("episodes", "horizon"), [(1, 10**12), (10**5, 10**6)])
def test_more_steps_than_anybody_could_mean_are_refused_at_once(episodes, horizon):
    with pytest.raises(ValueError, match=r"number of steps .* past the limit.*`schedule`"):
        evaluate(agreement, episodes=episodes, horizon=horizon, schedule=1)
