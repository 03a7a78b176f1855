"""The language-model judges."""

import csv
from collections import Counter
from importlib import resources

import numpy as np
import pytest

from baselines import FactChecking
from docs.remake.studies import judges as recipe
from dram_gym import evaluate
from dram_gym.envs.families import Judges
from dram_gym.envs.judges import FORMAT, read_triples, shipped_triples
from dram_gym.support.storage import write_archive
from tests.support import DATA, needs_data

SOURCE = DATA / "judges" / "labels_wide.csv"


@needs_data
def test_a_drawn_law_is_its_three_judges_share_of_the_tasks():
    with SOURCE.open() as file:
        rows = [row for row in csv.DictReader(file) if not {"5", "10"} & set(row.values())]
    rng = np.random.default_rng(0)
    for instance in (Judges()(rng) for _ in range(12)):
        tally = Counter(tuple(int(row[name]) for name in instance.agents) for row in rows)
        expected = [tally[cell] / 4420 for cell in np.ndindex(4, 4, 4)]
        assert np.ravel(instance.to_dict()["table"]) == pytest.approx(expected)


@needs_data
def test_the_script_rebuilds_the_shipped_tables(tmp_path):
    recipe.main(SOURCE, tmp_path / "judges.npz")
    for ours, shipped in zip(read_triples(tmp_path / "judges.npz"), shipped_triples(), strict=True):
        assert np.array_equal(ours, shipped)


def test_every_judge_comes_in_every_place():
    rng = np.random.default_rng(0)
    drawn = [Judges()(rng).agents for _ in range(400)]
    assert [len(set(place)) for place in zip(*drawn, strict=True)] == [22] * 3


def test_the_public_scale_makes_every_judge_look():
    counts = shipped_triples().counts
    commonest = max(counts.sum(others).max() for others in [(1, 2), (1, 3), (2, 3)]) / 4420
    assert len(counts) == 22 * 21 * 20 // 6
    assert Judges().fact_check_scale * (1 - commonest) > 0.3
    assert not evaluate(FactChecking, "DRAM-Judges-v0", 20, horizon=100).violated.any()


def test_a_newer_file_of_tables_is_refused(tmp_path):
    write_archive(tmp_path / "new.npz", {"format": FORMAT, "version": 2}, {}, overwrite=False)
    with pytest.raises(ValueError, match="upgrade dram-gym"):
        read_triples(tmp_path / "new.npz")


def test_the_notice_comes_with_the_tables():
    notice = (resources.files("dram_gym") / "data" / "judges.LICENSE").read_text()
    assert "Copyright (c) 2023 LLMJudge-Benchmark" in notice
