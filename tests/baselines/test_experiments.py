"""The scripts behind the manual's figures."""

import sys

import pytest

from baselines.experiments import joints, recurrent, speed
from dram_gym import DRAMEnv, Instance


def test_each_law_in_a_batch_gets_its_own_episode():
    laws = [[[0.4, 0.1], [0.1, 0.4]], [[0.25, 0.25], [0.25, 0.25]], [[0.45, 0.05], [0.05, 0.45]]]
    instances = [Instance.from_joint(law) for law in laws]
    rules = DRAMEnv(instance=instances[0]).rules
    (checking, _, certified, _), _ = joints.play(instances, rules, 0)
    assert checking == pytest.approx(10**6 * (3 + 2 * (rules.fact_check_scale - 0.3)), rel=1e-5)
    assert certified[1] > certified[0] > certified[2]


def test_the_memory_challenge_reports_its_policy_untrained_and_trained(capsys):
    recurrent.main(updates=1, episodes=4)
    untrained, trained = (row.split("|") for row in capsys.readouterr().out.splitlines()[2:4])
    assert (untrained[1].strip(), trained[1].strip()) == ("0", "3,712")
    assert untrained[2] != trained[2]


def test_memory_is_measured_in_bytes_without_the_unix_module(monkeypatch):
    monkeypatch.setitem(sys.modules, "resource", None)
    monkeypatch.setattr(speed, "_stepper", lambda *_: lambda: None)
    line = speed._flat_memory()
    assert line.unit == "B"
    assert 2e7 < line.ours < 2e10
