import json

import numpy as np
import pytest
from hypothesis import given

from dram_gym import Instance, Mechanism
from tests.support import STORED, generators, random_references, random_world

SKILL = [[0.9, 0.1], [0.2, 0.8]]


@given(generators)
def test_pair_laws_are_margins_of_the_whole_table(rng):
    instance, table = random_world(rng, 3, 3)
    references = random_references(rng, 3)
    peer, audit = np.zeros((2, 3, 3, 3))
    for y, *seen in np.ndindex(table.shape):
        for i, j in enumerate(references):
            peer[i, seen[i], seen[j]] += table[y, *seen]
            audit[i, seen[i], y if instance.has_truth else seen[i]] += table[y, *seen]
    assert instance.peer_joint(references) == pytest.approx(peer)
    assert instance.audit_joint() == pytest.approx(audit)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Instance([0.5, 0.4], [SKILL] * 2), "prior sums to 0.9"),
        (lambda: Instance([1.5, -0.5], [SKILL] * 2), r"prior\[1\] is -0.5"),
        (lambda: Instance([0.5, np.nan], [SKILL] * 2), r"prior\[1\] is NaN"),
        (lambda: Instance([0.5, 0.5], [SKILL, [[1, 0], [0.5, 0.4]]]), r"skills\[1\] row 1 sums"),
        (lambda: Instance([0.5, 0.5], [SKILL]), "two agents"),
        (lambda: Instance([1], [[[1]]] * 2), "two labels"),
        (lambda: Instance([0.5, 0.5], SKILL), "skills has shape"),
        (lambda: Instance([0.2, 0.3, 0.5], [SKILL] * 2), "prior has shape"),
        (lambda: Instance([0.5, 0.5], [SKILL, [[1, 0]]]), "rectangular"),
        (lambda: Instance(["a", "b"], [SKILL] * 2), "real numbers"),
        (lambda: Instance([0.5, 0.5], [SKILL] * 2, labels=["a", "a"]), "different names"),
        (lambda: Instance.from_joint([[0.5, 0.5]]), "every axis"),
        (lambda: Instance.from_joint(np.eye(2)), "table sums to 2"),
        (lambda: Instance.from_joint(np.eye(2) / 2, has_truth=True), "two agents"),
        (lambda: Instance.from_joint(np.broadcast_to(0.0, (10,) * 12)), "past the limit"),
        (lambda: Instance([0.5, 0.5], np.broadcast_to(0.5, (10**10, 2, 2))), "past the limit"),
        (lambda: Mechanism([[1, np.inf], [0, 1]]), "infinite"),
        (lambda: Mechanism([1, 2]), "rewards has shape"),
        (lambda: Mechanism(np.eye(2), 1.5), "audit_rate"),
    ],
)
def test_bad_input_is_named(build, cause):
    with pytest.raises(ValueError, match=cause):
        build()


def test_float32_probabilities_are_renormalised_and_copied():
    prior = np.full(3, 1 / 3, dtype=np.float32)
    instance = Instance(prior, np.tile(np.eye(3, dtype=int), (2, 1, 1)))
    prior[0] = 9
    assert instance.prior.sum() == pytest.approx(1, abs=1e-15)
    with pytest.raises(ValueError, match="read-only"):
        instance.skills[0, 0, 0] = 0


@pytest.mark.parametrize("form", ["skills", "truth", "types"])
def test_a_saved_instance_loads_equal_and_is_not_overwritten(form, tmp_path):
    instance, _ = random_world(np.random.default_rng(0), 3, 2, form)
    instance.save(tmp_path / "crowd.json")
    with pytest.raises(FileExistsError):
        Instance([0.5, 0.5], [SKILL] * 2).save(tmp_path / "crowd.json")
    assert Instance.load(tmp_path / "crowd.json") == instance
    assert [path.name for path in tmp_path.iterdir()] == ["crowd.json"]


def test_version_1_files_open():
    skills, joint = (Instance.load(STORED / f"{form}-v1.json") for form in ("skills", "joint"))
    assert skills == Instance([0.5, 0.5], [SKILL] * 2, labels=["café", "=1"], agents=["a", "b"])
    assert joint == Instance.from_joint([[0.4, 0.1], [0.2, 0.3]])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 2}, "upgrade dram-gym"),
        ({"format": "other"}, "not in the dram-gym-instance format"),
        ({"prior": [2, 2]}, "bad.json: prior sums to 4"),
        ({"table": [[1, 0], [0, 0]]}, "lacks the field 'has_truth'"),
    ],
)
def test_a_bad_file_is_named(change, cause, tmp_path):
    (tmp_path / "bad.json").write_text(
        json.dumps(Instance([0.5, 0.5], [SKILL] * 2).to_dict() | change)
    )
    with pytest.raises(ValueError, match=cause):
        Instance.load(tmp_path / "bad.json")
