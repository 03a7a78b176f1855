import pandas as pd
import pytest

from dram_gym.crowds import calibrate, design_pooled, pay, read_labels
from tests.support import DATA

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
# By file: what a user would say of it, and then the same counts.
ASKED = {
    "zooniverse_flat.csv": ("task=subject_ids", 40, 4, 3, 160, 0),
    "task_is_a_topic.csv": ("task=orig_id", 40, 4, 2, 160, 0),
    "mace.csv": ("wide", 40, 4, 2, 160, 0),
    "row_per_worker.csv": ("transposed", 40, 4, 3, 160, 0),
    "grouped_counts.csv": ("count=n", 1400, 4, 2, 5600, 0),
    "appen_input_varies.csv": ("label=output_options", 14, 16, 58, 210, 0),
    "transposed_sparse_last_rows.csv": ("transposed", 201, 26, 2, 1002, 0),
    "row_per_worker_no_header.csv": ("transposed", 80, 4, 5, 279, 0),
    "pairwise_winner.csv": ("label=winner", 150, 6, 3, 600, 0),
    "zooniverse_extract.csv": ("subject_ids,user_name,val", 120, 6, 2, 480, 0),
    "snow_standardized.tsv": ("task=orig_id,worker=!amt_worker_ids", 150, 6, 2, 600, 150),
    "file_per_worker": ("task=comment,label=sentiment", 40, 3, 3, 120, 0),
    "long_with_demographics.csv": ("label=offensiveness", 60, 8, 5, 480, 0),
    "long_with_pandas_index.tsv": ("guid,worker_unique_ids,ratings", 60, 4, 3, 240, 0),
    "judges_wide_two_key.csv": ("wide task=model+question", 120, 3, 2, 360, 0),
    "long_two_key_judges.csv": ("product+feature,coder,present", 200, 3, 2, 600, 0),
    "long_two_key_weak_agreement.csv": ("product+feature,coder,present", 300, 3, 2, 900, 0),
    "long_two_key_sparse.csv": ("rev_id+aspectID,ann,annotation", 240, 3, 4, 480, 0),
    "wide_questions_and_means.tsv": (
        "task=title,worker=A1_look,worker=A2_look,worker=A3_look",
        150,
        3,
        5,
        450,
        0,
    ),
    "subject_is_the_task.csv": ("task=subject,worker=doc", 300, 4, 5, 1200, 0),
    "long_system_as_label.csv": ("task=docid+system,label=is_factual", 120, 3, 2, 360, 0),
    "appen_trimmed_team_as_label.csv": ("task=mr_id+team,label=naturalness", 75, 8, 3, 225, 0),
    "category_is_no_label.csv": ("label=score", 300, 4, 5, 1200, 0),
    "gold_named_label.csv": ("label=prediction", 400, 3, 2, 1200, 0),
    "../data/dog/dogs-1.merged.label.tsv": ("task,worker,label", 807, 109, 4, 8070, 0),
}
REFUSED = {
    "zooniverse_raw.csv": "one record or row per label",
    "lewidi.json": "one record or row per label",
    "appen_hidden_id_many_sets.csv": "classes is 73.*'choice'",
    "nested_by_class.jsonl": "one record or row per label",
    "nested_responses.jsonl": "lists of records",
    "instances_score_lists.json": "one record or row per label",
    "judges_gold_named_label": "(?s)has the same .*'label'.*'judgments': lists of records",
    "judges_nested_verdict": "(?s)has the same .*'label'.*'results': lists of records",
    "judges_nested_verdict_with_id": "never differ on 'label'.*lists of .'results'",
    "tags_not_workers.csv": "may be tags.*no workers",
    "qualtrics_row_per_response.csv": "survey export.*delete its second and third rows",
}


@pytest.mark.parametrize("name", READ)
def test_a_file_that_says_what_it_holds_needs_no_option(name):
    labels = read_labels(CASES / name)
    assert (*size(labels), labels.counts()["gold_tasks"]) == READ[name]


def source(name):
    return sorted((CASES / name).iterdir()) if (CASES / name).is_dir() else CASES / name


def said(words):
    return {"layout" if w in ("wide", "transposed") else "columns": w for w in words.split()}


@pytest.mark.parametrize("name", ASKED)
def test_a_file_that_is_unclear_is_read_right_once_its_columns_are_named(name):
    words, *counts = ASKED[name]
    with pytest.raises(ValueError, match="The columns are"):
        read_labels(source(name))
    labels = read_labels(source(name), **said(words))
    assert [*size(labels), labels.counts()["gold_tasks"]] == counts


@pytest.mark.parametrize("name", REFUSED)
def test_a_file_that_holds_no_plain_labels_is_refused_with_the_cause(name):
    with pytest.raises(ValueError, match=REFUSED[name]):
        read_labels(source(name))


@pytest.mark.parametrize(
    ("name", "columns", "differing"),
    [
        ("long_system_as_label.csv", "task=docid+system,label=system", "is_factual"),
        ("appen_trimmed_team_as_label.csv", "task=mr_id+team,label=team", "naturalness"),
        ("gold_named_label.csv", "label=label", "prediction"),
    ],
)
def test_a_property_of_the_task_is_no_label_even_by_name(name, columns, differing):
    with pytest.raises(ValueError, match=f"They do differ on .*{differing}"):
        read_labels(CASES / name, columns=columns)


def test_the_sums_that_are_owed():
    labels = read_labels(CASES / "gold_named_label.csv", columns="label=prediction")
    table = design_pooled(labels, 0.05)
    again = pay(CASES / "reused_task_ids.csv", table, columns="label=label", repeats="separate")
    for payouts in (pay(CASES / "gold_named_label.csv", table), again):
        assert sum(each.total for each in payouts) == pytest.approx(106.29, abs=0.005)


def test_there_is_no_table_for_guessers_or_for_two_batches():
    table = design_pooled(CASES / "guessers_swap.csv", 0.05, fines=False, honest_share=0.65)
    assert table.payments is None
    assert "--without-workers" in table.reason
    with pytest.raises(ValueError, match="one table for each batch"):
        design_pooled(CASES / "two_batches.csv", 0.05)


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
    with pytest.raises(ValueError, match=r"look like classes|only 4 tasks|may count"):
        read_labels(CASES / name, layout="wide")


def test_random_labels_with_little_overlap_beat_no_chance():
    with pytest.raises(ValueError, match="only 0 of the 4"):
        calibrate(CASES / "little_overlap_random.csv")


def test_a_stray_full_stop_is_noted():
    assert "typo of 'owl'" in " ".join(read_labels(CASES / "typo_class.csv").notes)


def test_a_rare_class_is_the_cause():
    assert "--missing unsure" in design_pooled(CASES / "rare_class.csv", 0.05).reason


def test_a_class_with_a_comma_is_left_out_alone():
    assert len(read_labels(CASES / "rare_class_with_comma.csv", missing="cat, dog").label) == 1497
