import pytest

from dram_gym.crowds import calibrate, read_labels
from tests.support import DATA

CASES = DATA.parent / "cases"
pytestmark = pytest.mark.skipif(not CASES.is_dir(), reason="the sample exports are absent")


def size(labels):
    return tuple(labels.counts()[key] for key in ("tasks", "workers", "classes", "labels"))


@pytest.mark.parametrize(
    ("name", "classes", "gold"),
    [
        ("mturk_rejected.csv", 3, 0),
        ("toloka.tsv", 3, 10),
        ("appen_golden.csv", 3, 10),
        ("appen_golden_boolean.csv", 2, 10),
        ("label_studio.csv", 3, 0),
        ("label_studio.json", 3, 0),
        ("prodigy.jsonl", 3, 0),
        ("plain.csv.gz", 3, 0),
    ],
)
def test_an_export_needs_no_option(name, classes, gold):
    labels = read_labels(CASES / name)
    assert (size(labels), labels.counts()["gold_tasks"]) == ((40, 4, classes, 160), gold)


@pytest.mark.parametrize(
    ("name", "option", "value", "expected"),
    [
        ("zooniverse_flat.csv", "columns", "task=subject_ids", (40, 4, 3, 160)),
        ("task_is_a_topic.csv", "columns", "task=orig_id", (40, 4, 2, 160)),
        ("mace.csv", "layout", "wide", (40, 4, 2, 160)),
        ("row_per_worker.csv", "layout", "transposed", (40, 4, 3, 160)),
        ("grouped_counts.csv", "columns", "count=n", (1400, 4, 2, 5600)),
    ],
)
def test_a_refusal_names_an_option_that_works(name, option, value, expected):
    with pytest.raises(ValueError, match=f"--{option} {value}"):
        read_labels(CASES / name)
    assert size(read_labels(CASES / name, **{option: value})) == expected


def test_boxes_exact_titles_and_gold_by_row():
    assert size(read_labels(CASES / "one_hot.csv")) == (120, 4, 3, 150)
    signed = read_labels(CASES / "titles_differ_by_sign.csv", columns="label=score.1")
    assert (size(signed), signed.classes[signed.label[0]]) == ((40, 4, 2, 160), "1")
    gold = read_labels(CASES / "mace.csv", CASES / "mace.key", layout="wide").gold
    assert list(map(str, gold)) == (CASES / "mace.key").read_text().split()


@pytest.mark.parametrize("name", ["one_hot.csv", "row_per_worker.csv", "grouped_counts.csv"])
def test_a_wide_misreading_is_refused(name):
    with pytest.raises(ValueError, match=r"--layout (long|transposed)|count=n"):
        read_labels(CASES / name, layout="wide")


@pytest.mark.parametrize("name", ["zooniverse_raw.csv", "lewidi.json"])
def test_nested_labels_are_told_how_to_reshape(name):
    with pytest.raises(ValueError, match="one record or row per label"):
        read_labels(CASES / name)


def test_random_labels_with_little_overlap_beat_no_chance():
    with pytest.raises(ValueError, match="only 0 of the 4"):
        calibrate(CASES / "little_overlap_random.csv")


def test_a_stray_full_stop_is_noted():
    assert "typo of 'owl'" in " ".join(read_labels(CASES / "typo_class.csv").notes)
