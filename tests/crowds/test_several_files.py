import numpy as np
import pandas as pd
import pytest

from dram_gym.crowds import read_labels

_rng = np.random.default_rng(0)
_truth = _rng.integers(3, size=(60, 1))
GRID = np.where(_rng.random((60, 3)) < 0.8, _truth, _rng.integers(3, size=(60, 3)))
CLASSES, NAMES = np.array(["elm", "fir", "oak"]), ("judge-1.5", "judge-2", "judge-3")


@pytest.fixture
def files(tmp_path):
    """Writes a file for each judge, from her number and her labels."""

    def write(columns, header=True, suffix="csv"):
        paths = [tmp_path / f"{name}.{suffix}" for name in NAMES]
        for k, path in enumerate(paths):
            frame = pd.DataFrame(columns(k, CLASSES[GRID[:, k]]))
            if suffix == "jsonl":
                frame.to_json(path, orient="records", lines=True)
            else:
                frame.to_csv(path, index=False, header=header)
        return paths

    return write


def is_right(labels, workers=NAMES):
    answers = np.stack([labels.answers(k) for k in range(3)], axis=1)
    return labels.workers == workers and np.array_equal(answers, GRID)


@pytest.mark.parametrize("suffix", ["csv", "csv.gz", "jsonl"])
@pytest.mark.parametrize(
    ("extra", "cause"), [({}, "name no worker"), ({"annotator": 1}, "all name the worker '1'")]
)
def test_each_file_is_a_worker_if_nothing_else_tells_them_apart(files, extra, cause, suffix):
    labels = read_labels(
        files(lambda _, said: {"id": range(60), "label": said} | extra, True, suffix)
    )
    assert is_right(labels)
    assert f"the files {cause}, so each file is taken for one" in " ".join(labels.notes)


def test_workers_that_the_files_name_keep_their_names_and_columns_go_by_title(files):
    def columns(k, said):
        return dict(
            list({"task": range(60), "rater": "abc"[k], "vote": said}.items())[:: (-1) ** k]
        )

    labels = read_labels(files(columns))
    assert is_right(labels, ("a", "b", "c"))
    assert "each file" not in " ".join(labels.notes)


@pytest.mark.parametrize("header", [True, False])
def test_unknown_titles_are_asked_about(files, header):
    paths = files(lambda _, said: {"pic": range(100, 160), "tree": said}, header)
    with pytest.raises(ValueError, match="if each file is one, no row"):
        read_labels(paths)
    assert is_right(read_labels(paths, columns="task,label"))


def test_batches_with_an_unknown_worker_column_are_not_taken_for_workers(files):
    def batch(k, _):
        task, worker = np.divmod(np.arange(60 * k, 60 * k + 60), 3)
        return {"task": task, "who": np.array(NAMES)[worker], "label": CLASSES[GRID[task, worker]]}

    paths = files(batch)
    with pytest.raises(ValueError, match="no column names a worker"):
        read_labels(paths)
    assert is_right(read_labels(paths, columns="worker=who"))


def test_batches_of_a_wide_table_are_joined(files):
    def batch(k, _):
        return {"task": range(20 * k, 20 * k + 20)} | dict(
            zip(NAMES, CLASSES[GRID[20 * k : 20 * k + 20]].T, strict=True)
        )

    assert is_right(read_labels(files(batch)))


def test_an_export_for_each_worker(files):
    def export(_, said):
        return {"annotation_id": range(60), "annotator": 1, "id": range(60), "tree": said}

    assert is_right(read_labels(files(export)))


def test_files_of_one_name_are_told_apart_by_their_folders(tmp_path):
    paths = [tmp_path / name / "out.csv" for name in "ab"]
    for path in paths:
        path.parent.mkdir()
        path.write_text("task,label\n1,x\n2,y\n")
    assert read_labels(paths).workers == tuple(map(str, paths))


def test_an_error_names_the_file_and_its_own_row(files):
    paths = files(
        lambda k, said: {"task": ["" if (k, t) == (2, 5) else t for t in range(60)], "label": said}
    )
    with pytest.raises(ValueError, match=r"judge-3\.csv, row 7 has a label but no task"):
        read_labels(paths)


def test_other_columns_or_a_file_given_twice_are_refused(files):
    paths = files(lambda k, said: {"task": range(60), NAMES[k]: said})
    with pytest.raises(
        ValueError, match=r"same columns.*judge-2\.csv begins \['task', 'judge-2'\]"
    ):
        read_labels(paths)
    with pytest.raises(ValueError, match="is given 2 times"):
        read_labels([paths[0], paths[0]])


def test_a_column_that_some_files_lack_is_ignored_with_a_note(files):
    def columns(k, said):
        return {"Task" if k else "task": range(60), "label": said} | ({} if k else {"why": "so"})

    labels = read_labels(files(columns))
    assert is_right(labels)
    assert "ignored the columns ['why']" in labels.notes[0]


def test_batches_that_number_their_tasks_afresh_are_refused(files):
    def batch(k, _):
        task, worker = np.divmod(np.arange(180), 3)
        said = CLASSES[np.random.default_rng(k).permutation(GRID)].ravel()
        return {"task": task, "worker": worker + 3 * k, "label": said}

    with pytest.raises(ValueError, match="same names for their tasks"):
        read_labels(files(batch))


def test_the_gold_file_or_one_without_a_header_is_not_taken_for_a_worker(files):
    paths = files(lambda _, said: {"task": range(60), "label": said})
    with pytest.raises(ValueError, match="also among the files of labels"):
        read_labels(paths, gold=paths[0])
    paths[1].write_text(paths[1].read_text().partition("\n")[2])
    with pytest.raises(ValueError, match=r"judge-2\.csv seems to have none"):
        read_labels(paths)


def test_a_label_that_every_file_shares_is_no_workers(files):
    paths = files(lambda _, said: {"id": range(60), "label": _truth[:, 0], "tree": said})
    with pytest.raises(ValueError, match=r"differ on \['tree'\]\n.* the same \['id', 'label'\]"):
        read_labels(paths)
    assert is_right(read_labels(paths, columns="label=tree"))
