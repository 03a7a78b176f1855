import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from baselines import DRAM, Certified
from dram_gym import DRAMEnv, Instance, design, evaluate
from dram_gym.crowds import calibrate, design_payments, payments, read_labels
from dram_gym.crowds.confusion import fit_confusion
from dram_gym.envs import families
from tests.support import DATA, ROOT, needs_data, symmetric

SETS = {
    "face": ("answer.csv", "truth.csv", None, (5242, 584, 27, 4)),
    "possent": ("answer.csv", "truth.csv", None, (20_000, 1000, 85, 2)),
    "dog": (
        "dogs-1.merged.label.tsv",
        "dogs-1.merged.truth.tsv",
        "task,worker,label",
        (8070, 807, 109, 4),
    ),
    "weather": ("CF_amt.csv", None, "worker,task,label,gold", (6030, 300, 110, 5)),
    "cifar10n": ("labels_wide.csv", None, None, (150_000, 50_000, 3, 10)),
    "sketch": ("labels.csv", None, None, (5560, 800, 7, 16)),
}


def real(name):
    labels, gold, columns, _ = SETS[name]
    return read_labels(DATA / name / labels, gold and DATA / name / gold, columns=columns)


def simulated(instance, tasks, seed=0):
    rng, d = np.random.default_rng(seed), instance.num_labels
    truth = rng.choice(d, tasks, p=instance.prior)
    seen = {
        f"w{i}": rng.multinomial(1, skill[truth]).argmax(1)
        for i, skill in enumerate(instance.skills)
    }
    return pd.DataFrame({"task": range(tasks), **seen, "gold": truth})


@pytest.mark.parametrize("share_with_gold", [0, 0.1, 1])
def test_skills_are_recovered_with_or_without_gold(share_with_gold):
    instance = families.Random(5)(np.random.default_rng(0))
    frame = simulated(instance, 20_000)
    prior = np.bincount(frame["gold"]) / 20_000
    frame["gold"] = frame["gold"].where(frame["task"] < share_with_gold * 20_000)
    fitted = calibrate(frame, agents=5, model="skills").instance
    assert fitted.skills == pytest.approx(instance.skills, abs=0.02)
    assert fitted.prior == pytest.approx(prior, abs=0.005)


def test_a_joint_keeps_agreement_that_skills_cannot_explain(tmp_path):
    frame = simulated(symmetric(0.7, 0.7), 4000).assign(w1=lambda each: each["w0"])
    joint, skills = (calibrate(frame, model=model) for model in ("joint", "skills"))
    assert joint.instance.peer_joint()[0].trace() == pytest.approx(1)
    assert skills.instance.peer_joint()[0].trace() == pytest.approx(0.58, abs=0.02)
    joint.save(tmp_path / "crowd.json")
    assert Instance.load(tmp_path / "crowd.json") == joint.instance
    assert DRAMEnv(instance=tmp_path / "crowd.json").rules.num_agents == 2


def test_the_busiest_worker_is_passed_over_if_she_guesses():
    fit = calibrate(ROOT / "examples" / "simulated_labels.csv")
    assert fit.instance.agents == ("sim1", "sim2", "sim3")
    assert fit.instance.labels == ("bird", "cat", "dog")
    with pytest.raises(ValueError, match="better than chance"):
        calibrate(simulated(symmetric(0.5, 0.5, 0.9), 500))


@pytest.mark.parametrize("model", ["joint", "skills"])
def test_a_label_that_one_worker_never_uses_gives_no_nan(model):
    frame = simulated(symmetric(0.9, 0.9, 0.9, d=3), 600)
    frame["w0"] = frame["w0"].clip(upper=1)
    report = json.loads(json.dumps(calibrate(frame, model=model).report(), allow_nan=False))
    assert (report["chosen"][0]["condition_number"], report["warm_start"]) == (None, None)
    assert "never used the label '2'" in design_payments(frame, 0.3)[0].reason


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"workers": ["w0", "w7"]}, "unknown worker 'w7'"),
        ({"workers": "w0,w0"}, "twice"),
        ({"workers": "w0"}, "two agents"),
        ({"workers": "w0,w1", "agents": 2}, "not both"),
        ({"model": "joint", "workers": "w0,w1"}, "too few for a joint law"),
    ],
)
def test_impossible_choices_are_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        calibrate(simulated(symmetric(0.9, 0.9), 10), **options)


def matrix(table):
    return np.array([list(row.values()) for row in table.payments.values()])


def test_tables_are_truthful_under_the_law_that_made_the_labels():
    instance = symmetric(0.9, 0.8, 0.85, 1 / 3, d=3)
    *tables, guesser = design_payments(simulated(instance, 5000), 0.3)
    assert "uninformative" in guesser.reason
    for i, table in enumerate(tables):
        joint = (instance.skills[i].T / 3) @ instance.skills[int(table.reference[1:])]
        assert (
            min(design.ic_gap(joint, matrix(table), 0.3), design.ir_gap(joint, matrix(table), 0.3))
            > 0
        )
        assert table.pay_over_cost == pytest.approx((joint * matrix(table)).sum() - 0.3, abs=0.02)
        assert table.largest_fine == -matrix(table).min()


def test_epsilon_is_shared_among_all_the_pairs_tried(monkeypatch):
    levels, certify = [], payments.certify_all
    monkeypatch.setattr(
        payments, "certify_all", lambda *given: levels.extend(given[1]) or certify(*given)
    )
    design_payments(simulated(symmetric(*[0.9] * 5), 2000), 0.3, epsilon=0.1)
    assert levels == pytest.approx([0.9 * 0.1 / 20] * len(levels))  # The rest is for overlap.
    assert levels


def test_the_number_of_tasks_asked_for_is_about_enough():
    instance = symmetric(0.8, 0.8)
    needed = design_payments(simulated(instance, 150), 0.3)[0].tasks_needed
    assert 150 < needed < 3000
    assert design_payments(simulated(instance, 2 * needed, seed=1), 0.3)[0].payments


@needs_data
@pytest.mark.parametrize("name", SETS)
def test_each_real_set_has_its_published_counts(name):
    report = calibrate(real(name)).report()
    assert tuple(report[key] for key in ("labels", "tasks", "workers", "classes")) == SETS[name][3]
    assert report["gold_tasks"] == report["tasks"]
    assert report["repeated"] == (5 if name == "weather" else 0)


@needs_data
@pytest.mark.parametrize(
    ("name", "workers", "shared", "accuracies", "warm_start"),
    [
        ("face", "w3,w7,w8", 582, [0.543, 0.622, 0.636], 4_400_000),
        ("possent", "w5,w16,w20", 780, [0.649, 0.917, 0.932], 652_000),
        ("cifar10n", "slot1,slot2,slot3", 50_000, [0.828, 0.819, 0.824], 489_000),
    ],
)
def test_named_workers_have_their_published_figures(name, workers, shared, accuracies, warm_start):
    fit = calibrate(real(name), workers=workers)
    assert fit.shared_tasks == shared
    assert [each.accuracy for each in fit.chosen] == pytest.approx(accuracies, abs=5e-4)
    assert fit.warm_start == pytest.approx(warm_start, rel=0.005)
    ours, dram = (evaluate(each, episodes=10, instance=fit.instance) for each in (Certified, DRAM))
    assert not ours.violated.any()
    assert 20 * ours.penalized_regret.mean() < dram.penalized_regret.mean()


@needs_data
@pytest.mark.parametrize(
    ("name", "majority"), [("face", 0.637), ("possent", 0.9331), ("sketch", 0.964)]
)
def test_the_majority_vote_has_its_published_accuracy(name, majority):
    labels = real(name)
    votes = np.zeros((len(labels.gold), len(labels.classes)))
    np.add.at(votes, (labels.task, labels.label), 1)
    winners = votes == votes.max(1, keepdims=True)
    accuracy = (winners[np.arange(len(votes)), labels.gold] / winners.sum(1)).mean()
    assert accuracy == pytest.approx(majority, abs=0.008)  # Publications break ties differently.


@needs_data
def test_dawid_skene_on_possent_and_its_guessers_are_not_picked():
    labels = real("possent")
    blind = replace(labels, gold=np.full(1000, -1))
    assert (fit_confusion(blind).truth.argmax(1) == labels.gold).mean() == pytest.approx(
        0.96, abs=0.005
    )
    for each in (labels, blind):
        assert not {"w2", "w4", "w9"} & set(calibrate(each).instance.agents)


@needs_data
def test_tables_from_half_of_cifar10n_hold_on_the_other_half():
    frame = pd.read_csv(DATA / "cifar10n" / "labels_wide.csv")
    for table in design_payments(frame[:25_000], 0.3):
        held_out = frame[25_000:]
        joint = pd.crosstab(
            held_out[table.worker], held_out[table.reference], normalize=True
        ).to_numpy()
        assert design.ic_gap(joint, matrix(table), 0.3) >= 0
        assert design.ir_gap(joint, matrix(table), 0.3) >= 0


@needs_data
def test_the_sketch_scenario_is_the_fit_to_its_data():
    fitted, shipped = (
        calibrate(real("sketch"), agents=7, model="skills").instance,
        families.sketch(),
    )
    assert fitted.labels == shipped.labels
    assert fitted.skills == pytest.approx(shipped.skills)


def test_doubt_about_fitted_skills_names_the_workers_and_the_cause():
    rows = [(t, f"w{k}", t % 2) for t in range(40) for k in range(7)]
    notes = calibrate(
        pd.DataFrame(rows, columns=["task", "worker", "label"]), workers=["w1", "w2"]
    ).notes
    assert "skills of ['w1', 'w2'] are not to be trusted: each has fewer than 100" in " ".join(
        notes
    )
