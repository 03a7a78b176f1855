"""One table for a crowd, rounding, and paying a batch, against plain loops over pairs."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from baselines.experiments import pooled_coverage
from baselines.experiments.pooled_coverage import SimulatedCrowd
from dram_gym import crowds, design
from dram_gym.crowds import pooled
from tests.support import DATA, STORED, generators, needs_data

COST = 0.05


def matrix(table):
    return np.array([list(row.values()) for row in table.payments.values()])


def frame(*rows):
    return pd.DataFrame(rows, columns=["task", "worker", "label"])


@given(generators, st.integers(2, 4))
def test_a_tasks_values_are_those_of_every_ordered_pair(rng, d):
    labels, shape = rng.integers(d, size=rng.integers(2, 7)), rng.random((d, d))
    shares = np.zeros((d, d))
    for x, r in itertools.permutations(labels, 2):
        shares[x, r] += 1 / (len(labels) * (len(labels) - 1))
    tasks = pooled._Tasks.of(np.bincount(labels, minlength=d)[None])
    assert tasks.joint() == pytest.approx(shares)
    for x, z in np.ndindex(d, d):
        assert tasks.values(shape, x)[0, z] == pytest.approx(shares[x] @ shape[z])
        least = pooled._least_loss(shape[x] - shape[z], x, np.array([len(labels)]))
        assert least <= shares[x] @ (shape[x] - shape[z]) + 1e-12


@pytest.mark.parametrize("chance", [0.5, 0.97])
def test_the_mean_floor_fails_at_most_as_often_as_its_level(chance):
    hits = np.arange(101)
    floors = np.array(
        [pooled.mean_floor(np.array([1.0, -1]), np.array([k, 100 - k]), -1, 0.1) for k in hits]
    )
    assert stats.binom.pmf(hits, 100, chance) @ (floors > 2 * chance - 1) <= 0.1
    assert floors[80] > 0.3


@pytest.mark.parametrize("fines", [True, False])
def test_tables_for_uneven_crowds_fail_at_most_epsilon(fines):
    tables, failures = pooled_coverage.count(25, fines=fines)
    assert tables >= 10
    assert failures <= 2


def test_the_coverage_check_notices_a_bound_that_is_only_the_mean(monkeypatch):
    monkeypatch.setattr(
        pooled, "mean_floor", lambda values, times, *_: times @ values / times.sum()
    )
    assert pooled_coverage.count(25, fines=True)[1] > 5


@needs_data
@pytest.mark.parametrize(
    ("path", "columns"),
    [
        ("possent/answer.csv", None),
        ("face/answer.csv", None),
        ("dog/dogs-1.merged.label.tsv", "task,worker,label"),
    ],
)
def test_real_crowds_get_a_table_without_fines(path, columns):
    table = crowds.design_pooled(
        crowds.read_labels(DATA / path, columns=columns), COST, fines=False
    )
    assert matrix(table).min() == 0
    assert "possent" not in path or {"w2", "w4", "w9"} <= table.doubtful.keys()


@pytest.mark.parametrize("fines", [True, False])
def test_pay_gives_the_honest_the_promised_mean_and_c_more_than_a_constant(fines):
    rng = np.random.default_rng(0)
    crowd = SimulatedCrowd.draw(rng, d=3, skill=0.8)
    table = crowds.design_pooled(crowd.labels(rng, 3000), COST, fines=fines)
    batch = crowd.labels(rng, 30_000)
    honest = sum(each.total for each in crowds.pay(batch, table)) / len(batch)
    assert honest == pytest.approx(table.expected_pay, abs=0.004)
    for constant in range(3):
        lazy = batch.assign(label=np.where(batch.worker == "w0", constant, batch.label))
        (shirker,) = (each for each in crowds.pay(lazy, table) if each.worker == "w0")
        assert honest - shirker.total / shirker.labels >= COST


def test_a_stored_table_pays_a_worked_example():
    batch = frame(
        (1, "a", "cat"),
        (1, "b", "cat"),
        (1, "c", "dog"),
        (2, "a", "dog"),
        (3, "b", "dog"),
        (3, "c", "dog"),
    )
    # The table pays 0.2 for two cats and 0.4 for two dogs, and promises 0.25.
    payouts = crowds.pay(batch, crowds.load_tables(STORED / "payments-v1.json"))
    assert [(each.worker, each.unchecked) for each in payouts] == [("a", 1), ("b", 0), ("c", 0)]
    assert [each.total for each in payouts] == pytest.approx([0.1 + 0.25, 0.1 + 0.4, 0.4])
    with pytest.raises(ValueError, match="no pay for the label 'owl'"):
        crowds.pay(
            frame((1, "a", "cat"), (1, "b", "owl")), crowds.load_tables(STORED / "payments-v1.json")
        )


def test_a_workers_own_table_pays_against_her_reference():
    table = crowds.PaymentTable("a", "b", 9, {"x": {"x": 2, "y": -1}, "y": {"x": 0, "y": 3}}, 0.5)
    batch = frame(
        (1, "a", "x"), (1, "b", "y"), (1, "c", "x"), (2, "a", "y"), (2, "b", "y"), (3, "a", "x")
    )
    assert [each.total for each in crowds.pay(batch, [table])] == [-1 + 3 + 0.5, None, None]


@pytest.mark.parametrize("fines", [True, False])
def test_each_workers_rounded_table_is_short_and_still_truthful(fines):
    joint = np.array([[0.43, 0.07], [0.12, 0.38]])
    cells = np.repeat(np.arange(4), (200_000 * joint.ravel()).astype(int))
    tasks = np.arange(len(cells))
    both = pd.DataFrame(
        {
            "task": np.r_[tasks, tasks],
            "worker": np.repeat(["a", "b"], len(cells)),
            "label": np.r_[cells // 2, cells % 2],
        }
    )
    rewards = matrix(crowds.design_payments(both, COST, fines=fines)[0])
    assert np.array_equal(rewards, rewards.round(4))
    assert min(design.ic_gap(joint, rewards, COST), design.ir_gap(joint, rewards, COST)) > 0
    assert (rewards.min() < 0) == fines


def test_lone_labels_are_not_their_own_truth():
    rng = np.random.default_rng(0)
    rows = [(t, f"w{t % 3}", rng.integers(2)) for t in range(600)]
    rows += [(t, f"w{(t + 1) % 3}", rng.integers(2)) for t in range(24)]
    with pytest.raises(ValueError, match="only 0 of the 3"):
        crowds.calibrate(frame(*rows))
    named = crowds.calibrate(frame(*rows), workers=["w0", "w1"])
    assert all(each.accuracy < 0.75 and "on 16 labels" in each.why for each in named.chosen)
