import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from baselines import load_run
from dram_gym import evaluate
from dram_gym_baselines.learned import checkpoints, gradient
from dram_gym_baselines.learned.policy import load_policy
from dram_gym_baselines.learned.run import Run
from tests.support import STORED

GAME = ("--env", "short", "--set", "horizon=300")


@pytest.fixture(autouse=True)
def _briefly(monkeypatch):
    monkeypatch.setattr(checkpoints, "VALIDATION_EPISODES", 20)
    monkeypatch.setattr(checkpoints, "_BASELINE_EPISODES", 2)
    monkeypatch.setattr(gradient, "_CHECKPOINTS", 2)


@pytest.mark.draws
def test_an_interrupted_run_resumes_to_the_same_weights(command, tmp_path):
    command.text("train", "--algo", "gradient", *GAME, "--steps", 6, "--out", "whole")
    run = Run.load(Path("whole"))

    def interrupt(done, *_):
        if done == 4:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        gradient.train(run, Path("parts"), 6, interrupt)
    assert "Resumed" in command.text(
        "train", "--algo", "gradient", *GAME, "--steps", 6, "--out", "parts"
    )
    whole, parts = (np.load(f"{name}/last.npz") for name in ("whole", "parts"))
    assert np.array_equal(whole["cells"], parts["cells"])
    assert Path("parts/learning_curve.png").exists()
    table = command.json(
        "compare", "--principals", "parts", "--episodes", 2, "--set", "num_labels=5"
    )
    assert table["principals"]["parts"]["told"].startswith("trained through the known laws of")


def test_the_default_is_the_mixture_and_its_loss_falls(command, monkeypatch):
    monkeypatch.setattr(checkpoints, "_MIXTURE_EPISODES", {"random": 10, "skewed": 10})
    command.text("train", "--algo", "gradient", "--steps", 70, "--violations", 0.2, "--out", "run")
    assert json.loads(Path("run/run.json").read_text())["env"] == "mixture"
    assert load_policy(Path("run/policy.npz")).tolerance == 0.2
    # The untrained network pays for agreement, which costs about a million here.
    assert np.median(evaluate(load_run("run"), "DRAM-Skewed-v0", 10).penalized_regret) < 100_000


def test_the_checkpoint_is_the_cheapest_under_the_tolerance_or_else_the_safest():
    log = [
        {"validation_penalized_regret": regret, "validation_violation_rate": rate}
        for regret, rate in [(30, 0.02), (20, 0.04), (10, 0.2)]
    ]
    for tolerance, regret in [(None, 10), (0.05, 20), (0.001, 30)]:
        run = Run("DRAM-v0", "ppo", "margin", 0, violations=tolerance)
        assert checkpoints.best_row(run, log)["validation_penalized_regret"] == regret


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--algo", "gradient", "--action", "matrix"), "drop --action"),
        (("--violations", 3), "violations must be"),
    ],
)
def test_options_that_do_not_fit_are_refused(command, options, cause):
    assert cause in command.error("train", *options, "--out", "run")


def test_a_stored_version_2_run_plays_and_resumes(command):
    shutil.copytree(STORED / "run-v2", "run")
    assert np.median(evaluate(load_run("run"), episodes=5).penalized_regret) < 50_000
    assert "Resumed" in command.text(
        "train", "--algo", "gradient", *GAME, "--steps", 9, "--out", "run"
    )
