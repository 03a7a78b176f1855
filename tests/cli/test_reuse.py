import csv
import shutil
import sys
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from baselines.learned.policy import load_policy
from dram_gym import Results
from dram_gym.benchmark import fingerprints
from tests.support import STORED

BENCHMARK = ("benchmark", "--scenarios", "short", "--episodes", 2, "--overwrite", "--principals")


def test_new_weights_behind_an_unchanged_module_get_a_new_score(command):
    Path("weighted.py").write_text("import numpy\np = lambda obs: numpy.load('weights.npy')\n")
    scores = []
    for audit_rate in (0, 1):
        np.save("weights.npy", np.append(np.zeros(27), audit_rate))
        result = command.json(*BENCHMARK, "weighted:p")
        scores.append(result["principals"]["weighted:p"]["overspend"])
    assert scores[1] - scores[0] == pytest.approx(3 / (3 * 0.3))  # An audit in every round.
    assert (result["reused_parts"], result["parts"]) == (1, 2)
    assert result["never_reused"] == ["weighted:p"]
    assert "Reused 1 of 2 parts" in command.text(*BENCHMARK, "weighted:p")


def test_a_run_is_reused_until_its_policy_or_our_code_changes(command, monkeypatch):
    shutil.copytree(STORED / "run-v1", "run")
    source = Path("package/rule.py")
    source.parent.mkdir()
    source.write_text("a = 1")
    of_code, package = fingerprints.of_code, SimpleNamespace(__path__=[source.parent])
    monkeypatch.setattr(fingerprints, "of_code", lambda *ours: of_code(*ours, package))

    def reused():
        return command.json(*BENCHMARK, "run")["reused_parts"]

    assert (reused(), reused()) == (0, 2)
    network = load_policy(Path("run/policy.npz"))
    replace(network, mean=network.mean + 1).save(Path("run/policy.npz"))
    assert reused() == 1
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

    assert (reused(), reused()) == (0, 2)
    env.obs_rms.mean += 1
    env.save("statistics.pkl")
    assert reused() == 1

    Path("own_layer.py").write_text("import torch\nclass Layer(torch.nn.Tanh):\n    pass\n")
    keywords = {"activation_fn": __import__("own_layer").Layer}
    PPO("MlpPolicy", env, policy_kwargs=keywords, device="cpu").save("own.zip")
    assert (reused("own.zip"), reused("own.zip")) == (1, 1)
    del sys.modules["own_layer"]


def test_a_version_1_folder_opens_and_keeps_its_parts_but_is_played_again(command):
    shutil.copytree(STORED / "benchmark-v1", "old")
    parts = list(Path("old/parts").rglob("*.npz"))
    stored = list(csv.DictReader(Path("old/leaderboard.csv").read_text().splitlines()))
    arguments = ("--principals", "fact-checking", "--scenarios", "cat-tiger", "--episodes", 2)
    result = command.json("benchmark", *arguments, "--out", "old")
    assert result["reused_parts"] == 0
    assert [Results.load(part).episodes for part in parts] == [2, 2]
    for row in stored:
        # DRAM meets other draws of the reports, and so differs within its noise.
        noise = 0.02 if row["principal"] == "dram" else 1e-9
        for key in ("overspend", "violation_rate_high"):
            found = result["principals"][row["principal"]][key]
            assert found == pytest.approx(float(row[key]), rel=noise)
