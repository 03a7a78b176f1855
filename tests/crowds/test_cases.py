import pandas as pd
import pytest

from dram_gym.crowds import calibrate, design_pooled, read_labels
from tests.support import DATA, first_option

CASES = DATA.parent / "cases"
pytestmark = pytest.mark.skipif(not CASES.is_dir(), reason="the sample exports are absent")


def size(labels):
    return tuple(labels.counts()[key] for key in ("tasks", "workers", "classes", "labels"))


# By file: its tasks, workers, classes, labels and tasks with gold.
READ = {
    "mturk_rejected.csv": (40, 4, 3, 160, 0),
    "toloka.tsv": (40, 4, 3, 160, 10),
    "appen_golden.csv": (40, 4, 3, 160, 10),
    "appen_golden_boolean.csv": (40, 4, 2, 160, 10),
    "label_studio.csv": (40, 4, 3, 160, 0),
    "label_studio.json": (40, 4, 3, 160, 0),
    "prodigy.jsonl": (40, 4, 3, 160, 0),
    "plain.csv.gz": (40, 4, 3, 160, 0),
    "one_hot.csv": (120, 4, 3, 150, 0),
    "titles_differ_by_sign.csv": (40, 4, 2, 160, 0),
    "mturk_items_per_hit.csv": (240, 6, 3, 720, 0),
    "mturk_items_per_hit_radio.csv": (240, 6, 2, 720, 0),
    "mturk_items_per_hit_taskanswers.csv": (240, 6, 3, 720, 0),
    "toloka_hard_boolean_gold.tsv": (200, 8, 2, 800, 40),
    "wide_annotators_with_text.json": (150, 3, 3, 450, 0),
    "appen_hidden_id_binary.csv": (60, 8, 2, 360, 0),
    "mturk_checkboxes_none_ticked.csv": (150, 6, 4, 450, 0),
    "appen_html_entities.csv": (40, 4, 3, 160, 0),
    "long_html_entities.csv": (40, 4, 3, 160, 0),
    "rare_class.csv": (5000, 3, 3, 15_000, 0),
}
ASKED = {
    "zooniverse_flat.csv": (40, 4, 3, 160, 0),
    "task_is_a_topic.csv": (40, 4, 2, 160, 0),
    "mace.csv": (40, 4, 2, 160, 0),
    "row_per_worker.csv": (40, 4, 3, 160, 0),
    "grouped_counts.csv": (1400, 4, 2, 5600, 0),
    "appen_input_varies.csv": (14, 16, 58, 210, 0),
    "transposed_sparse_last_rows.csv": (201, 26, 2, 1002, 0),
    "row_per_worker_no_header.csv": (80, 4, 5, 279, 0),
    "pairwise_winner.csv": (150, 6, 3, 600, 0),
    "zooniverse_extract.csv": (120, 6, 2, 480, 0),
    "snow_standardized.tsv": (150, 6, 2, 600, 150),
    "long_with_demographics.csv": (60, 8, 5, 480, 0),
    "long_with_pandas_index.tsv": (60, 4, 3, 240, 0),
    "judges_wide_two_key.csv": (120, 3, 2, 360, 0),
    "long_two_key_judges.csv": (200, 3, 2, 600, 0),
    "long_two_key_sparse.csv": (240, 3, 4, 480, 0),
    "wide_questions_and_means.tsv": (150, 3, 5, 450, 0),
    "../data/dog/dogs-1.merged.label.tsv": (807, 109, 4, 8070, 0),
}
REFUSED = {
    "zooniverse_raw.csv": "one record or row per label",
    "lewidi.json": "one record or row per label",
    "appen_hidden_id_many_sets.csv": "classes is 73.*'choice'",
    "nested_by_class.jsonl": "one record or row per label",
    "tags_not_workers.csv": "may be tags.*no workers",
    "qualtrics_row_per_response.csv": "survey export.*delete its second and third rows",
}


@pytest.mark.parametrize("name", READ)
def test_a_file_that_says_what_it_holds_needs_no_option(name):
    labels = read_labels(CASES / name)
    assert (*size(labels), labels.counts()["gold_tasks"]) == READ[name]


@pytest.mark.parametrize("name", ASKED)
def test_the_first_option_that_a_refusal_names_gives_the_right_reading(name):
    with pytest.raises(ValueError, match="--") as refusal:
        read_labels(CASES / name)
    labels = read_labels(CASES / name, **first_option(refusal.value))
    assert (*size(labels), labels.counts()["gold_tasks"]) == ASKED[name]
    printed = "({:,} tasks, {:,} workers, {} classes, {:,} labels)".format(*size(labels))
    assert printed in str(refusal.value)


@pytest.mark.parametrize("name", REFUSED)
def test_a_file_that_holds_no_plain_labels_is_refused_with_the_cause(name):
    with pytest.raises(ValueError, match=REFUSED[name]):
        read_labels(CASES / name)


def test_a_survey_reads_right_once_it_is_reshaped_as_advised():
    survey = pd.read_csv(CASES / "qualtrics_row_per_response.csv", skiprows=[1, 2], dtype=str)
    kept = survey.filter(regex=r"participant_id|q\d+")
    long = kept.melt("participant_id", var_name="task", value_name="label")
    assert size(read_labels(long)) == (120, 6, 4, 720)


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


def test_random_labels_with_little_overlap_beat_no_chance():
    with pytest.raises(ValueError, match="only 0 of the 4"):
        calibrate(CASES / "little_overlap_random.csv")


def test_a_stray_full_stop_is_noted():
    assert "typo of 'owl'" in " ".join(read_labels(CASES / "typo_class.csv").notes)


def test_a_rare_class_is_the_cause():
    assert "--missing unsure" in design_pooled(CASES / "rare_class.csv", 0.05).reason


def test_a_file_for_each_worker():
    files = sorted((CASES / "file_per_worker").iterdir())
    with pytest.raises(ValueError, match="no label column") as refusal:
        read_labels(files)
    assert size(read_labels(files, **first_option(refusal.value))) == (40, 3, 3, 120)


def test_a_class_with_a_comma_is_left_out_alone():
    assert len(read_labels(CASES / "rare_class_with_comma.csv", missing="cat, dog").label) == 1497
