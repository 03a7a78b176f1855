"""One table for a crowd, rounding, and paying a batch, against plain loops over pairs."""

import itertools
import json
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from docs.remake.studies import pooled_coverage
from docs.remake.studies.pooled_coverage import SimulatedCrowd
from dram_gym import crowds, design
from dram_gym.crowds import pooled_proof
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
    k = len(labels)
    tasks = pooled_proof.Tasks.of(np.bincount(labels, minlength=d)[None])
    assert tasks.joint() == pytest.approx(shares)
    for x, z in np.ndindex(d, d):
        assert tasks.values(shape, x)[0, z] == pytest.approx(k * shares[x] @ shape[z])
        least = pooled_proof.least_losses(shape, x, np.array([k]))[z]
        assert least <= k * shares[x] @ (shape[x] - shape[z]) + 1e-12


@pytest.mark.parametrize("chance", [0.5, 0.97])
@pytest.mark.parametrize("weights", [(1, 1), (2, 8), (8, 2)])
def test_the_floor_of_a_weighted_mean_fails_at_most_as_often_as_its_level(chance, weights):
    hits, values, weights = np.arange(101), np.array([[1.0], [-1]]), np.array(weights)
    floors = np.array(
        [
            pooled_proof.least_floor(
                values, weights, np.array([k, 100 - k]), -np.ones(1), math.log(0.1)
            )
            for k in hits
        ]
    )
    mean = np.average([1, -1], weights=weights * [chance, 1 - chance])
    assert stats.binom.pmf(hits, 100, chance) @ (floors > mean) <= 0.1
    assert floors[95] > 0.2


def test_the_shares_of_epsilon_add_up_to_at_most_one():
    shapes = (np.reshape(each, (2, 2)) for each in itertools.product(range(6), repeat=4))
    rows = (np.array(each) for each in itertools.product(range(-5, 6), repeat=3))
    by_shape = sum(math.exp(pooled_proof.log_shape_share(each)) for each in shapes if each.any())
    by_lie = 3 * sum(math.exp(pooled_proof.log_lie_share(each)) for each in rows)
    assert 0.5 < min(by_shape, by_lie) <= max(by_shape, by_lie) <= 5 / 6  # Entries past 5 have 1/6.
    assert pooled_proof.AGREEMENT_SHARE + pooled_proof.LIES_SHARE + pooled_proof.SHAPES_SHARE <= 1


@pytest.mark.parametrize("how", pooled_coverage.BATCHES)
@pytest.mark.parametrize("fines", [True, False])
def test_tables_for_uneven_crowds_fail_at_most_epsilon(fines, how):
    tables, failures = pooled_coverage.count(10, fines, how)
    assert tables >= 4
    assert failures <= 1


def test_the_coverage_check_notices_a_bound_that_is_only_the_mean(monkeypatch):
    def means(values, weights, times, *_):
        return np.average(values, 0, weights * times).min()

    monkeypatch.setattr(pooled_proof, "least_floor", means)
    assert pooled_coverage.count(15, fines=True)[1] > 3


def binary_crowd(rng, accuracies, sizes, priors=0.5):
    """Labels of 3,000 tasks, and the law of a label and another of its task, weighted by label."""
    accuracies, sizes, priors = (np.resize(each, 3000) for each in (accuracies, sizes, priors))
    truth, task = rng.random(3000) < priors, np.repeat(np.arange(3000), sizes)
    label = truth[task] ^ (rng.random(len(task)) > accuracies[task])
    worker = np.concatenate([np.arange(k) for k in sizes])
    same = np.average(accuracies**2 + (1 - accuracies) ** 2, weights=sizes)
    joint = np.array([[same, 1 - same], [1 - same, same]]) / 2
    return pd.DataFrame({"task": task, "worker": worker, "label": label.astype(int)}), joint


@pytest.mark.parametrize("fines", [True, False])
@pytest.mark.parametrize(
    ("accuracies", "sizes"),
    [([0.75, 0.95, 0.95], 2), ([0.95, 0.8], [2, 8])],
    ids=["accuracy comes in turn", "accuracy goes with size"],
)
def test_the_table_holds_for_every_label_that_is_paid(accuracies, sizes, fines):
    labels, joint = binary_crowd(np.random.default_rng(0), accuracies, sizes)
    table = crowds.design_pooled(labels, COST, fines=fines)
    assert pooled_coverage.least_gap(table, joint) >= 0
    paid = sum(each.total for each in crowds.pay(labels, table))
    assert paid / len(labels) == pytest.approx(table.expected_pay)


def test_unchecked_labels_are_made_up_for():
    labels, joint = binary_crowd(np.random.default_rng(0), 0.9, [1, 1, 2])
    assert pooled_coverage.least_gap(crowds.design_pooled(labels, COST), joint, lone=0.5) >= 0


@pytest.mark.parametrize("most_kinds", [None, 20])
def test_order_and_names_do_not_change_the_table(monkeypatch, most_kinds):
    if most_kinds:
        monkeypatch.setattr("dram_gym.crowds.pooled._KINDS_TO_CHOOSE_BY", most_kinds)
    rng = np.random.default_rng(0)
    labels, joint, _ = SimulatedCrowd.draw(rng, d=3, skill=0.8).batch(rng, 1500, "periodic")
    table = crowds.design_pooled(labels, COST)
    other = labels.sample(frac=1, random_state=1).assign(task=lambda each: -each.task)
    assert crowds.design_pooled(other, COST) == table
    assert pooled_coverage.least_gap(table, joint) >= 0


@pytest.mark.parametrize("make", [crowds.design_pooled, crowds.design_payments])
@pytest.mark.parametrize("run", [1, 100, 1500])
def test_batches_with_different_priors_are_refused(make, run):
    labels, _ = binary_crowd(np.random.default_rng(0), 0.9, 2, np.repeat([0.1, 0.9], run))
    with pytest.raises(ValueError, match="one table for each batch"):
        make(labels, COST)
    assert make(labels.sample(frac=1, random_state=0), COST) == make(
        labels, COST, random_order=True
    )


def test_a_failed_design_says_about_how_many_tasks_would_do():
    rng = np.random.default_rng(0)
    labels, _ = binary_crowd(rng, 0.75, 2)
    few = labels[labels.task < 250]
    table = crowds.design_pooled(few, COST, epsilon=1e-6)
    assert f"about {table.tasks_needed:,} would do" in table.reason
    copies = math.ceil(1.05 * table.tasks_needed / 250)
    more = pd.concat([few.assign(task=few.task + 250 * k) for k in range(copies)])
    assert 1 < copies < 8
    assert crowds.design_pooled(more, COST, epsilon=1e-6).payments
    noise = crowds.design_pooled(binary_crowd(rng, 0.5, 3)[0], COST)
    assert (noise.tasks_needed, "no more than chance" in noise.reason) == (None, True)


@pytest.mark.parametrize(
    "name", ["payments-v1.json", "payments-v2.json", "payments-v3.json", "payments-v4.json"]
)
def test_a_saved_table_has_the_keys_of_its_format(tmp_path, name):
    crowds.save_tables(tmp_path / "new", crowds.load_tables(STORED / name))
    old, new = (json.loads(each.read_text()) for each in (STORED / name, tmp_path / "new"))
    added = dict.fromkeys(
        ["unchecked_share", "honest_share", "stakes", "without_workers", "reading"]
    )
    assert new["pooled"] == added | old["pooled"]
    assert new["warning"] == old.get("warning")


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
    def design(without):
        labels = crowds.read_labels(DATA / path, columns=columns, without_workers=without)
        return crowds.design_pooled(labels, COST, fines=False)

    table = design(None)
    assert "possent" not in path or {"w2", "w4", "w9"} <= table.doubtful.keys()
    assert matrix(table if table.payments else design([*table.doubtful])).min() == 0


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
    rewards = matrix(crowds.design_payments(both, COST, fines=fines, random_order=True)[0])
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
