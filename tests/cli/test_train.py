import csv
import json
import shlex
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import dram_gym
from baselines import load_run, load_saved
from dram_gym_baselines.learned import checkpoints, recipes, training
from dram_gym_baselines.learned.policy import load_policy
from dram_gym_baselines.learned.run import ACTIONS, Run
from tests.support import STORED

TRAIN = ("train", "--set", "horizon=5000", "--out", "run")


@pytest.fixture(autouse=True)
def small(monkeypatch):
    full = recipes.recipe_for
    monkeypatch.setattr(recipes, "recipe_for", lambda run: replace(full(run), num_envs=32))
    monkeypatch.setattr(checkpoints, "VALIDATION_EPISODES", 10)
    monkeypatch.setattr(checkpoints, "_BASELINE_EPISODES", 10)


def progress():
    rows = csv.DictReader(Path("run/progress.csv").read_text().splitlines())
    return [{key: float(value) for key, value in row.items()} for row in rows]


@pytest.mark.draws
def test_a_run_learns_logs_and_keeps_its_best_checkpoint(command):
    assert "Finished at" in command.text(*TRAIN, "--steps", 80_000)
    log = progress()
    assert log[-1]["training_penalized_regret"] < 0.7 * log[0]["training_penalized_regret"]
    assert load_policy(Path("run/policy.npz")).score == min(
        row["validation_penalized_regret"] for row in log
    )
    assert Path("run/learning_curve.png").exists()
    assert list(Path("run/tensorboard").glob("events*"))

    compare = ("compare", "--episodes", 20, "--set", "horizon=5000", "--env")
    ranking = command.json(*compare, "DRAM-Random-v0", "--principals", "dram,run")["principals"]
    assert Run.load(Path("run")).action == "preprocessed"
    assert ranking["run"]["told"].startswith("trained on DRAM-Random-v0")
    assert "num_agents = 3, not 2" in command.error(
        *compare, "DRAM-CatTiger-v0", "--principals", "run"
    )
    assert "finished" in command.text(*TRAIN, "--steps", 80_000)
    assert len(progress()) == len(log)
    assert "another seed" in command.error(*TRAIN, "--seed", 1)


@pytest.mark.parametrize("algo", ["ppo", "sac"])
def test_an_interrupted_run_resumes_from_its_last_checkpoint(command, algo):
    def interrupt(done, total, log):
        if log:
            raise KeyboardInterrupt

    run = Run("DRAM-Random-v0", algo, "matrix", 0, {"instance": "random", "horizon": 5000})
    with pytest.raises(KeyboardInterrupt):
        training.train(run, Path("run"), 4500, interrupt)
    (first,) = progress()
    assert "Resumed" in command.text(*TRAIN, "--algo", algo, "--action", "matrix", "--steps", 4500)
    log = progress()
    assert log[0] == first
    assert np.diff([row["steps"] for row in log]).min() > 0
    assert 4500 <= log[-1]["steps"] < 4500 + 256


@pytest.mark.filterwarnings("ignore:You have specified a mini-batch size")
@pytest.mark.parametrize("algo", ACTIONS["matrix"])
def test_the_stored_network_acts_as_the_sb3_model_does(algo, tmp_path):
    run = Run("DRAM-v0", algo, "matrix", 0)
    recipe = recipes.recipe_for(run)
    env = recipes.normalize(recipes.make_env(run, recipe), recipe)
    model = recipes.make_model(run, recipe, env).learn(2100)
    recipes.export(run, model, env.get_attr("rules")[0]).save(tmp_path / "policy.npz")
    observations = np.random.default_rng(0).random((50, 130)).astype(np.float32)
    expected = model.predict(env.normalize_obs(observations), deterministic=True)[0]
    assert load_policy(tmp_path / "policy.npz").predict(observations)[0] == pytest.approx(
        expected, abs=1e-5
    )


@pytest.mark.parametrize("action", ["preprocessed", "matrix"])
def test_a_smaller_tolerance_makes_a_violation_cost_more(action):
    def worst_reward(violations):
        run = Run("DRAM-Skewed-v0", "ppo", action, 0, {"instance": "skewed"}, violations)
        env = recipes.make_env(run, recipes.recipe_for(run))
        env.seed(0)
        env.reset()
        rng, size = np.random.default_rng(0), (env.num_envs, *env.action_space.shape)
        rewards = []
        for _ in range(58):
            actions = rng.uniform(-1, 0, size)
            rewards.append(env.step(actions)[1].min())
        return min(rewards)

    assert worst_reward(0.005) < worst_reward(0.05) - 1


def test_a_folder_with_other_files_is_left_alone(command):
    Path("run").mkdir()
    Path("run/thesis.tex").write_text("precious")
    assert "not empty" in command.error(*TRAIN)
    assert [path.name for path in Path("run").iterdir()] == ["thesis.tex"]


def test_a_stored_run_joins_the_benchmark_where_it_fits(command):
    listed = "--scenarios", "random,crowd", "--principals", STORED / "run-v1"
    arguments = "benchmark", "--suite", 2, "--episodes", 2, *listed
    assert [each["scenario"] for each in command.json(*arguments)["skipped"]] == ["crowd"]
    assert "skips crowd: " in command.text(*arguments)


@pytest.mark.parametrize("action", ["margin", "shape", "probe"])
def test_a_run_of_a_retired_kind_is_not_resumed_and_is_left_alone(command, action):
    shutil.copytree(STORED / f"run-v4-{action}", "run")
    before = {path: path.read_bytes() for path in Path("run").iterdir()}
    assert "can still be scored but no longer trained" in command.error(*TRAIN)
    assert "unknown action" in command.error(*TRAIN, "--action", action)
    assert {path: path.read_bytes() for path in Path("run").iterdir()} == before


@pytest.mark.parametrize("out", ["my run's, lr=1 (a)", "dram"])
def test_the_printed_command_scores_the_run_on_the_game_it_was_trained_on(command, out):
    shutil.copy(STORED / "skills-v1.json", "my crowd.json")
    game = ("--instance", "my crowd.json", "--set", "horizon=500", "--set", "adversary.share=0.01")
    printed = command.text("train", *game, "--steps", 64, "--out", out)
    words = shlex.split(printed.partition("Score it with: dram-gym ")[2])
    command.text(*words, "--episodes", 1, "--out", "scored")
    files = list(Path("scored").glob("*.npz"))
    assert len(files) == 3
    assert dram_gym.Results.load(files[0]).settings["keywords"] == Run.load(Path(out)).keywords


def test_without_the_extra_training_says_so_and_a_run_still_plays(tmp_path):
    code = "import sys; sys.modules['stable_baselines3'] = None; import dram_gym.cli.__main__"

    def run(*arguments):
        return subprocess.run(
            [sys.executable, "-c", code, *arguments], capture_output=True, text=True, cwd=tmp_path
        )

    assert "error: this needs the `train` extra" in run("train", "--out", "run").stderr
    played = run("compare", "--principals", str(STORED / "run-v1"), "--episodes", "1", "--json")
    assert len(json.loads(played.stdout)["principals"]) == 1


@pytest.mark.parametrize("algo", ["ppo", "gradient"])
@pytest.mark.draws
def test_no_steps_keeps_the_untrained_policy_and_can_be_continued(command, algo):
    train = ("train", "--algo", algo, "--set", "horizon=300", "--out", "run", "--steps")
    assert "Finished at 0 steps" in command.text(*train, 0)
    row = command.json("compare", "--episodes", 2, "--principals", "run")["principals"]["run"]
    assert row["told"] == "nothing: untrained"
    assert "Resumed" in command.text(*train, 1)
    assert load_run("run").told.startswith("trained")


def test_an_update_takes_as_many_steps_as_an_episode_has():
    recipe = recipes.recipe_for(Run("DRAM-v0", "ppo", "preprocessed", 0, {"schedule": 50_000}))
    assert (recipe.arguments["n_steps"], recipe.arguments["batch_size"]) == (20, 8 * 20)


@pytest.mark.filterwarnings("ignore:.*are pickles")
@pytest.mark.parametrize("algo", ACTIONS["preprocessed"])
def test_a_preprocessed_run_plays_as_its_sb3_model_does(command, algo):
    command.text(*TRAIN, "--action", "preprocessed", "--algo", algo, "--steps", 2100)
    model = load_saved("run/best.zip")._model
    network, state, kept = load_policy(Path("run/policy.npz")), None, None
    rng = np.random.default_rng(0)
    for starts in np.eye(3, dtype=bool):
        seen = rng.normal(size=(3, *model.observation_space.shape)).astype(np.float32)
        expected, state = model.predict(seen, state, starts, deterministic=True)
        actions, kept = network.predict(seen, kept, starts)
        assert actions == pytest.approx(expected, abs=1e-4)
    listed = ("--principals", "run,zip=run/best.zip", "--scenarios", "random", "--episodes", 4)
    rows = command.json("benchmark", "--suite", 2, *listed)["principals"]
    assert rows["run"]["score"] == pytest.approx(rows["zip"]["score"], rel=0.05)


def test_a_preprocessed_run_prices_violations_only_if_asked():
    run = Run("DRAM-v0", "ppo", "preprocessed", 0)
    assert recipes.recipe_for(run).penalty == 0
    assert recipes.recipe_for(replace(run, violations=0.05)).penalty > 0
