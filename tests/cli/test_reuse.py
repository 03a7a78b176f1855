import csv
import shutil
import sys
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from dram_gym import Results
from dram_gym.benchmark import fingerprints
from dram_gym_baselines.learned.policy import load_policy
from tests.support import STORED

BENCHMARK = [
    "benchmark",
    "--suite",
    "2",
    "--scenarios",
    "short",
    "--episodes",
    "2",
    "--out",
    "out",
    "--overwrite",
    "--principals",
]


def test_new_weights_behind_an_unchanged_module_get_a_new_score(command):
    Path("weighted.py").write_text("import numpy\np = lambda obs: numpy.load('weights.npy')\n")
    scores = []
    for audit_rate in (0, 1):
        np.save("weights.npy", np.append(np.zeros(27), audit_rate))
        result = command.json(*BENCHMARK, "weighted:p")
        (row,) = (each for each in result["scenarios"] if each["principal"] == "weighted:p")
        scores.append(row["penalized_regret"])
    assert scores[1] - scores[0] == pytest.approx(3 * 20_000)  # An audit in every round.
    assert (result["reused_parts"], result["parts"]) == (2, 3)
    assert result["never_reused"] == ["weighted:p"]
    assert "Reused 2 of 3 parts" in command.text(*BENCHMARK, "weighted:p")


def test_a_run_is_reused_until_its_policy_or_our_code_changes(command, monkeypatch):
    shutil.copytree(STORED / "run-v1", "run")
    source = Path("package/rule.py")
    source.parent.mkdir()
    source.write_text("a = 1")
    of_code, package = fingerprints.of_code, SimpleNamespace(__path__=[source.parent])
    monkeypatch.setattr(fingerprints, "of_code", lambda *ours: of_code(*ours, package))

    def reused():
        return command.json(*BENCHMARK, "run")["reused_parts"]

    assert (reused(), reused()) == (0, 3)
    network = load_policy(Path("run/policy.npz"))
    replace(network, mean=network.mean + 1).save(Path("run/policy.npz"))
    assert reused() == 2
    source.write_text("a = 2")
    assert reused() == 0


@pytest.mark.filterwarnings("ignore:.*pickles")
def test_a_saved_model_is_reused_until_its_statistics_change_unless_it_holds_other_code(command):
    from stable_baselines3 import PPO
    from stable_baselines3.common.env_util import make_vec_env
    from stable_baselines3.common.vec_env import VecNormalize

    env = VecNormalize(make_vec_env("DRAM-v0", env_kwargs={"render_mode": None}))
    env.reset()
    PPO("MlpPolicy", env, device="cpu").save("model.zip")
    env.save("statistics.pkl")

    def reused(name="model.zip"):
        result = command.json(*BENCHMARK, f"mine={name}(statistics=statistics.pkl)")
        assert result["principals"]["mine"]["told"].startswith("trained")
        return result["reused_parts"]

    assert (reused(), reused()) == (0, 3)
    env.obs_rms.mean += 1
    env.save("statistics.pkl")
    assert reused() == 2

    Path("own_layer.py").write_text("import torch\nclass Layer(torch.nn.Tanh):\n    pass\n")
    keywords = {"activation_fn": __import__("own_layer").Layer}
    PPO("MlpPolicy", env, policy_kwargs=keywords, device="cpu").save("own.zip")
    assert (reused("own.zip"), reused("own.zip")) == (2, 2)
    del sys.modules["own_layer"]


def test_a_folder_of_suite_1_opens_and_is_not_written_over(command):
    shutil.copytree(STORED / "benchmark-v1", "old")
    parts = [Results.load(part) for part in Path("old/parts").rglob("*.npz")]
    stored = csv.DictReader(Path("old/leaderboard.csv").read_text().splitlines())
    budget = 2 * 0.1 * 10**6
    assert sorted(each.penalized_regret.mean() / budget for each in parts) == pytest.approx(
        sorted(float(row["overspend"]) for row in stored)
    )
    assert "holds a benchmark with other" in command.error("benchmark", "--out", "old")
