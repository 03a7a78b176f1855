from dataclasses import replace
from pathlib import Path

import pytest

from dram_gym_baselines.learned import checkpoints, recipes


@pytest.mark.draws
def test_resuming_a_run_that_had_finished_draws_its_curve(command, monkeypatch):
    def interrupt(*_):
        raise RuntimeError("stopped while drawing")

    full = recipes.recipe_for
    monkeypatch.setattr(recipes, "recipe_for", lambda run: replace(full(run), num_envs=32))
    monkeypatch.setattr(checkpoints, "VALIDATION_EPISODES", 5)
    monkeypatch.setattr(checkpoints, "_BASELINE_EPISODES", 2)
    train = ("train", "--set", "horizon=500", "--steps", 500, "--out", "run")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(checkpoints, "plot_learning", interrupt)
        assert "stopped while drawing" in command.error(*train)
    log = Path("run/progress.csv").read_text()
    command.text(*train)
    assert Path("run/learning_curve.png").read_bytes().startswith(b"\x89PNG")
    assert Path("run/progress.csv").read_text() == log
