"""Tables from `design`, checked by trying every strategy on the true law and by `pay`."""

import re
import warnings
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from docs.remake.studies.guessers import trial
from docs.remake.studies.pooled_coverage import COST, least_gap, least_table
from dram_gym import crowds
from dram_gym.crowds.responses import Workforce, World
from tests.support import STORED


def skills_of(accuracies, d=2):
    right = np.asarray(accuracies)[:, None, None]
    return np.where(np.eye(d), right, (1 - right) / (d - 1))


def batch(rng, skills, tasks, size):
    """Each task goes to `size` workers, picked at random."""
    workers, d, _ = skills.shape
    worker = rng.random((tasks, workers)).argsort(1)[:, :size].ravel()
    task = np.arange(tasks).repeat(size)
    chances = skills[worker, rng.integers(d, size=tasks)[task]]
    label = (rng.random((len(task), 1)) > chances.cumsum(1)[:, :-1]).sum(1)
    names = tuple(map(str, range(max(workers, d))))
    return crowds.Labels(task, worker, label, np.full(tasks, -1), names[:workers], names[:d])


def paid_gain(labels, tables, worker):
    """What `pay` gives her for each label, over what it gives for her best constant."""
    constants = (
        np.where(labels.worker == worker, z, labels.label) for z in range(len(labels.classes))
    )
    honest, *lazy = (
        crowds.pay(replace(labels, label=each), tables)[worker]
        for each in (labels.label, *constants)
    )
    return (honest.total - max(each.total for each in lazy)) / honest.labels


def own_trial(seed, size, fines, epsilon=0.1, **limit):
    """Six workers' least gaps on the true law, and the first one's gain on a fresh batch."""
    rng = np.random.default_rng([seed, size])
    skills = skills_of(rng.uniform(0.8, 0.95, 6))
    past = batch(rng, skills, 5000, size)
    tables = crowds.design_payments(past, COST, epsilon=epsilon, fines=fines, **limit)
    joints = (skills[int(each.worker)].T @ skills[int(each.reference)] / 2 for each in tables)
    gaps = [least_gap(*each, lone=1 - (size - 1) / 5) for each in zip(tables, joints, strict=True)]
    return tables, gaps, paid_gain(batch(rng, skills, 30_000, size), tables, 0)


def settled(skills, table):
    """Each worker's report for each label, or None, once nobody would change. One moves at a time.

    Three share a task, and a label whose co-workers both stay away earns the expected pay.
    """
    rewards, d = np.array([[*row.values()] for row in table.payments.values()]), skills.shape[1]
    playing = [tuple(range(d))] * len(skills)
    for _ in range(30):
        before = list(playing)
        for k, own in enumerate(skills):
            others = [(j, each) for j, each in enumerate(playing) if j != k]
            peers = [skills[j] @ np.eye(d)[list(each)] for j, each in others if each]
            away, n = len(others) - len(peers), len(others)
            alone = away * (away - 1) / (n * (n - 1))
            values = own.T @ np.mean(peers or [np.zeros((d, d))], 0) @ rewards.T / d
            nets = {
                each: (1 - alone) * values[range(d), each].sum()
                + alone * table.expected_pay
                - COST * (len(set(each)) > 1)
                for each in product(range(d), repeat=d)
            } | {None: 0}
            playing[k] = max(nets, key=nets.get)
        if playing == before:
            break
    return playing


def pooled_trial(seed, tasks, fines, **options):
    """The table, the share that truly stays honest, and the weakest's gain on a fresh batch."""
    rng = np.random.default_rng([seed, tasks])
    skills = skills_of(np.sort(rng.uniform(0.7, 0.9, 30)))
    table = crowds.design_pooled(batch(rng, skills, tasks, 3), COST, fines=fines, **options)
    playing = settled(skills, table)
    honest = [k for k, each in enumerate(playing) if each == (0, 1)]
    if not honest:
        return table, 0.0, None
    fresh = batch(rng, skills, 60_000, 3)
    said = np.array([each or (-1, -1) for each in playing])[fresh.worker, fresh.label]
    came = said >= 0
    fresh = replace(fresh, task=fresh.task[came], worker=fresh.worker[came], label=said[came])
    return table, len(honest) / 30, paid_gain(fresh, table, honest[0])


@pytest.mark.parametrize("fines", [True, False])
@pytest.mark.parametrize("size", [2, 3, 6])
def test_under_her_own_table_work_gains_its_cost_at_any_overlap(size, fines):
    tables, gaps, gain = own_trial(0, size, fines)
    assert min(gaps) >= 0
    assert gain >= COST
    assert 0 < tables[0].unchecked_share - (1 - (size - 1) / 5) < 0.06


def test_her_own_table_pays_more_to_keep_its_fines_within_a_limit():
    free = own_trial(0, 3, True)[0]
    assert min(each.expected_pay for each in free) < COST / 0.4  # Only the stakes must grow.
    largest = max(each.largest_fine for each in free)
    tables, gaps, _ = own_trial(0, 3, True, max_payment=0.9 * largest)
    assert min(gaps) >= 0
    assert max(each.largest_fine for each in tables) <= 0.9 * largest


@pytest.mark.parametrize("fines", [True, False])
@pytest.mark.parametrize("tasks", [5000, 20_000])
def test_most_of_an_uneven_crowd_stays_honest(tasks, fines):
    table, share, gain = pooled_trial(0, tasks, fines)
    assert min(share, table.honest_share) >= 0.9
    assert gain >= 0.95 * COST  # She has 6,000 labels.
    assert 1 < table.stakes < 2


def test_stakes_for_the_average_worker_alone_unravel_and_are_never_given():
    rng = np.random.default_rng([0, 20_000])
    skills = skills_of(np.sort(rng.uniform(0.7, 0.9, 30)))
    assert (0, 1) not in settled(skills, least_table(batch(rng, skills, 20_000, 3), 1e-3, False))
    table, share, _ = pooled_trial(0, 20_000, False, honest_share=0)
    assert 0 < table.honest_share <= share


def test_workers_with_few_labels_are_not_taken_for_weak_ones():
    labels = batch(np.random.default_rng(0), skills_of([0.85] * 600, 3), 3000, 3)
    assert crowds.design_pooled(labels, COST, fines=False).honest_share >= 0.9


def test_a_weak_team_is_judged_by_the_co_workers_that_it_meets():
    rng = np.random.default_rng(0)
    strong, weak = (batch(rng, skills_of([each] * 3), 4000, 3) for each in (0.95, 0.75))
    parts = [
        (each.task + 4000 * k, each.worker + 3 * k, each.label)
        for k, each in enumerate([strong, weak])
    ]
    table = crowds.design_pooled(
        pd.DataFrame(np.hstack(parts).T, columns=["task", "worker", "label"]), COST, fines=False
    )
    assert least_gap(table, np.array([[5, 3], [3, 5]]) / 16) >= 0


def test_where_no_stakes_will_do_it_says_whom_to_leave_out():
    labels = batch(np.random.default_rng(0), skills_of([0.5] * 3 + [0.85] * 7), 5000, 4)
    table = crowds.design_pooled(labels, COST, fines=False)
    assert table.payments is None
    assert re.search(r"Leave 3 worker.* --without-workers 0,1,2$", table.reason)
    frame = pd.DataFrame({"task": labels.task, "worker": labels.worker, "label": labels.label})
    rest = crowds.read_labels(frame, without_workers="0,1,2")
    assert len(rest.label) == np.sum(labels.worker > 2)
    assert crowds.design_pooled(rest, COST, fines=False).honest_share == 1


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("guessers", [3, 6])
def test_guessers_who_settle_on_one_label_are_allowed_for(guessers, seed):
    """If all moved at once they would swap labels for ever, and seem to do no harm."""
    skills = skills_of([0.5] * guessers + [0.9] * (20 - guessers))
    labels = batch(np.random.default_rng(seed), skills, 3000, 3)
    table = crowds.design_pooled(labels, COST, fines=False, honest_share=0.65)
    if guessers == 6:
        assert table.payments is None
    else:
        assert 0.8 <= table.honest_share <= settled(skills, table).count((0, 1)) / 20 + 0.02


@pytest.mark.parametrize(("seed", "guessing"), [(1082, 0.2), (1038, 0.3), (1193, 0.3)])
def test_errors_in_the_fitted_skills_do_not_hide_a_collapse(seed, guessing):
    """The best estimate alone errs on the label to rally on, on a margin, and on who guesses."""
    printed, true = trial(seed, guessing) or (0, 0)  # No table promises nothing.
    assert printed <= true + 0.02


def test_a_share_that_has_not_settled_counts_as_none():
    """Two workers agree on the truth, 0 or 1. Two others meet each other, and guess 2, 3 or 4."""
    workers = Workforce(batch(np.random.default_rng(0), skills_of([0.9] * 4, 5), 500, 4))
    guessing = np.tile([0, 0, 1 / 3, 1 / 3, 1 / 3], (5, 1))
    skills, prior = (
        np.array([np.eye(5), np.eye(5), guessing, guessing]),
        np.array([1, 1, 0, 0, 0]) / 2,
    )
    workers.meetings = sparse.csc_array(np.eye(4)[[1, 0, 3, 2]])
    workers.worlds = [World(skills, prior[:, None] * skills, skills[[1, 0, 3, 2]])]
    assert workers.outcome(np.eye(5), 1, 0.01, 0).share == 0.5
    chase = workers.outcome(np.eye(5)[[0, 1, 4, 2, 3]], 1, 0.01, 0)  # Each wants the next label.
    assert (chase.share, list(chase.first)) == (0, ["2", "3"])


def test_a_limit_that_stops_the_stakes_is_named():
    labels = batch(np.random.default_rng(0), skills_of(np.linspace(0.7, 0.9, 30)), 20_000, 3)
    limit = 1.05 * least_table(labels, 1e-3, False).payments["0"]["0"]
    table = crowds.design_pooled(labels, COST, fines=False, max_payment=limit)
    assert "no stakes that max_payment allows" in table.reason


@pytest.mark.parametrize("make", [crowds.design_pooled, crowds.design_payments])
def test_pay_warns_only_of_more_unchecked_labels_than_were_allowed_for(make, tmp_path):
    rng, skills = np.random.default_rng(0), skills_of([0.9] * 6)
    crowds.save_tables(tmp_path / "t", make(batch(rng, skills, 3000, 3), COST))
    tables, fresh = crowds.load_tables(tmp_path / "t"), batch(rng, skills, 3000, 3)
    with warnings.catch_warnings(action="error"):
        crowds.pay(fresh, tables)
    kept = rng.random(9000) < 0.6
    fewer = replace(fresh, **{k: getattr(fresh, k)[kept] for k in ("task", "worker", "label")})
    with pytest.warns(UserWarning, match=r"are unchecked, but the table allows for \d+%"):
        crowds.pay(fewer, tables)


@pytest.mark.parametrize("name", ["payments-v1-own.json", "payments-v2-own.json"])
def test_stored_own_tables_pay_as_written_and_an_old_one_warns(name):
    tables = crowds.load_tables(STORED / name)
    labels = batch(np.random.default_rng(1), skills_of([0.9] * 3), 500, 2)
    with warnings.catch_warnings(record=True, action="always") as caught:
        first = crowds.pay(labels, tables)[0]
    table, reference = tables[0], labels.answers(int(tables[0].reference))
    total = sum(
        table.payments[str(x)][str(r)] if r >= 0 else table.expected_pay
        for x, r in zip(labels.answers(0), reference, strict=True)
        if x >= 0
    )
    assert first.total == pytest.approx(total)
    assert ["design again" in str(each.message) for each in caught] == [True] * ("v1" in name)


@pytest.mark.parametrize("make", [crowds.design_pooled, crowds.design_payments])
def test_a_rare_class_is_named_with_the_option_that_leaves_it_out(make):
    labels = batch(np.random.default_rng(0), skills_of([0.9] * 3), 3000, 3)
    said = np.array(["no", "yes"], dtype=object)[labels.label]
    said[[5, 2000, 7000]] = "not sure"
    frame = pd.DataFrame({"task": labels.task, "worker": labels.worker, "label": said})
    for each in np.ravel(make(frame, COST)):
        assert "'not sure' (3 of 9,000 labels)" in each.reason
        assert "--missing 'not sure'" in each.reason
    rest = crowds.read_labels(frame, missing="not sure")
    assert all(each.payments for each in np.ravel(make(rest, COST)))
