"""The scripts behind the manual's figures."""

import sys

import pytest
from stable_baselines3 import PPO

from baselines import load_saved
from docs.remake.studies import controls, joints
from dram_gym import DRAMEnv, Instance, evaluate
from dram_gym_baselines.experiments import speed


def test_each_law_in_a_batch_gets_its_own_episode():
    laws = [[[0.4, 0.1], [0.1, 0.4]], [[0.25, 0.25], [0.25, 0.25]], [[0.45, 0.05], [0.05, 0.45]]]
    instances = [Instance.from_joint(law) for law in laws]
    rules = DRAMEnv(instance=instances[0]).rules
    (checking, _, certified, _), _ = joints.play(instances, rules, 0, joints.PRINCIPALS.values())
    assert checking == pytest.approx(10**6 * (3 + 2 * (rules.fact_check_scale - 0.3)), rel=1e-5)
    assert certified[1] > certified[0] > certified[2]


@pytest.mark.filterwarnings("ignore:.*are pickles")
@pytest.mark.parametrize(
    ("name", "actions"), [("no-wrapper", 28), ("game-reward", 30), ("defaults", 30)]
)
def test_a_control_saves_a_model_that_can_be_scored(name, actions, tmp_path):
    controls.main(name, 0, tmp_path / "model.zip", steps=0)
    assert PPO.load(tmp_path / "model.zip").action_space.shape == (actions,)
    results = evaluate(load_saved(tmp_path / "model.zip"), "DRAM-Random-v0", 4)
    assert results.penalized_regret.min() > 1e6


def test_memory_is_measured_in_bytes_without_the_unix_module(monkeypatch):
    monkeypatch.setitem(sys.modules, "resource", None)
    monkeypatch.setattr(speed, "_stepper", lambda *_: lambda: None)
    line = speed._flat_memory()
    assert line.unit == "B"
    assert 2e7 < line.ours < 2e10
