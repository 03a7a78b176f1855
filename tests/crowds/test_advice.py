"""Each file here is read with no option, or by the first options that its refusals name."""

import shlex

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dram_gym.crowds import read_labels
from dram_gym.crowds.parsing.names import listed, typed
from tests.support import first_option

TASKS, WORKERS, CLASSES = 90, 5, np.array(["elm", "fir", "oak"])
HTML = '<p class="a">It&#39;s big&#59; it&#39;s old, tall | wide.</p>\n' * 6
_rng = np.random.default_rng(0)
_task, _worker = np.divmod(np.arange(TASKS * WORKERS), WORKERS)
_truth = _rng.integers(3, size=TASKS)
_said = np.where(_rng.random(len(_task)) < 0.8, _truth[_task], _rng.integers(3, size=len(_task)))
GRID = _said.reshape(TASKS, WORKERS)
CELLS = {
    "task": _task + 500,
    "worker": np.char.add("w", _worker.astype(str)),
    "label": CLASSES[_said],
    "number": _said + 1,
    "row": np.arange(len(_task)),
    "of the worker": np.array(["Man", "Woman"])[_worker % 2],
    "worker's number": _worker,
    "worker's group": _worker // 3,
    "of the task": np.array(["news", "blog"])[_task % 2],
    "constant": np.full(len(_task), "T0"),
    "noise": _rng.integers(2, size=len(_task)),
    "seconds": _rng.integers(40, size=len(_task)),
    "html": np.char.add(HTML, _task.astype(str)),
    "entities": np.char.add("It&#39;s a&#59; b&#59; c&#59; d&#59; ", _task.astype(str)),
    "rival": np.array(["alpha", "beta", "gamma"])[_rng.integers(3, size=TASKS)][_task],
    "other rival": np.array(["alpha", "beta", "gamma"])[_rng.integers(3, size=TASKS)][_task],
}
LONG = {
    "demographics": "instance_id=task,user_id=worker,sex=of the worker,tone=number,flag=noise",
    "index": "=row,worker_ix=worker's number,q_ix=task,ratings=number,worker_set=worker's group",
    "numbered rows": "id=row,clip=task,annotator=worker,label=label",
    "no known title": "key=row,pic=task,who=worker,source=of the task,secs=seconds,tree=label",
    "two tasks": "question=of the task,image=task,rater=worker,vote=label",
    "two workers": "item=task,subject=of the task,rater=worker,vote=label",
    "two labels": "item=task,rater=worker,category=of the task,class=of the worker,answer=label",
    "pairs": "qid=task,model_a=rival,model_b=other rival,winner=label,judge=worker",
    "html": "task=task,worker=worker,label=label,text=html",
    "html first": "text=html,task=task,worker=worker,label=label",
    "entities": "task=task,worker=worker,label=label,text=entities",
    "Mechanical Turk": "HITId=task,WorkerId=worker,Answer.sex=of the worker,Answer.tree=label",
    "Appen": "_unit_id=task,_worker_id=worker,tree=label,body=html",
    "Label Studio": "annotation_id=row,annotator=worker,id=task,tree=label,text=html",
    "Zooniverse": "subject_ids=task,user_name=worker,classification_id=row,choice=label",
    "Zooniverse, one task": "subject_ids=task,user_name=worker,task=constant,choice=label",
    "Zooniverse's extract": "row_id=row,user_name=worker,subject_ids=task,val=label",
    "Snow": "!amt_annotation_ids=row,!amt_worker_ids=worker,orig_id=task,response=number",
    "Toloka": "INPUT:text=html,OUTPUT:tree=label,ASSIGNMENT:worker_id=worker",
}
_first = {name: cells[::WORKERS] for name, cells in CELLS.items()}
_judges = {f"Judge-{k}": CLASSES[each] for k, each in zip("ABCDE", GRID.T, strict=True)}
_people = dict(zip(["ann", "bob", "cyd", "dee", "eve"], GRID.T + 1, strict=True))
_two_keys = {"model": np.arange(TASKS) % 3 + 70, "question": np.arange(TASKS) // 3 + 100}
WIDE = {
    "two keys": _two_keys | {"response": _first["entities"]} | _judges,
    "two keys, no text": _two_keys | _judges,
    "two keys, people": _two_keys | _people,
    "rivals": {"id": _first["task"], "left": _first["rival"], "right": _first["other rival"]}
    | _people,
    "no key": {"source": _first["of the task"]} | _judges,
    "majority": _two_keys | _judges | {"majority": CLASSES[_truth]},
    "text": {"source": _first["of the task"], "sentence": _first["html"]} | _people,
}
FORMS = [(",", "utf-8"), (";", "utf-8-sig"), ("\t", "utf-16"), ("|", "cp1252")]


def advised(frame, form, tmp_path):
    path, options = tmp_path / "labels", {}
    frame.to_csv(path, index=False, sep=form[0], encoding=form[1])
    try:
        return read_labels(path)
    except ValueError as refusal:
        options = first_option(refusal)
    return read_labels(path, **options)


def by_task_and_worker(labels):
    assert len(labels.label) == GRID.size
    return np.stack([labels.answers(k) for k in range(len(labels.workers))], axis=1)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kind", LONG)
def test_a_row_per_label(kind, form, tmp_path):
    columns = dict(each.split("=") for each in LONG[kind].split(","))
    frame = pd.DataFrame({title: CELLS[name] for title, name in columns.items()})
    assert np.array_equal(by_task_and_worker(advised(frame, form, tmp_path)), GRID)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kind", WIDE)
def test_a_row_per_task(kind, form, tmp_path):
    labels = advised(pd.DataFrame(WIDE[kind]), form, tmp_path)
    assert np.array_equal(by_task_and_worker(labels), GRID)


def test_a_property_of_the_workers_is_not_even_listed():
    frame = pd.DataFrame({k: CELLS[k] for k in ("task", "worker", "of the worker", "number")})
    with pytest.raises(ValueError, match=r"the label could be 'number' \([^)]*\)\. If"):
        read_labels(frame.sort_values(["worker", "number"]))


def test_a_long_file_in_order_of_workers_is_judged_whole():
    task, worker = np.tile(np.arange(25_000), 2), np.arange(2).repeat(25_000)
    frame = pd.DataFrame({"pic": task, "who": worker, "tree": CLASSES[task % 3]})
    with pytest.raises(ValueError, match="task=pic,worker=who,label=tree"):
        read_labels(frame)


def test_a_survey_is_refused_with_the_way_to_reshape_it(tmp_path):
    (tmp_path / "a").write_text('who,q1,q2\nName?,One?,Two?\n"{""ImportId"":1}",x,y\nann,1,2\n')
    with pytest.raises(ValueError, match=r"survey export.*delete its second and third rows"):
        read_labels(tmp_path / "a")


def test_a_number_typed_in_full_width_is_the_same_class():
    frame = pd.DataFrame({"task": 1, "worker": ["a", "b"], "label": ["2", "\uff12\uff0e\uff10"]})
    assert read_labels(frame).classes == ("2",)


def test_a_task_of_two_columns_is_found_and_they_are_not_called_ignored():
    titles = {"shop": CELLS["task"] // 9, "who": CELLS["worker"], "aspect": CELLS["task"] % 9}
    frame = pd.DataFrame(titles | {"tree": CELLS["label"]})
    with pytest.raises(ValueError, match=r"90 tasks, 5 workers, 3 classes, 450 labels") as refusal:
        read_labels(frame)
    labels = read_labels(frame, **first_option(refusal.value))
    assert np.array_equal(by_task_and_worker(labels), GRID)
    assert "ignored" not in " ".join(labels.notes)


@pytest.mark.parametrize("title", ["{who} {what}", "{what}_{who}"])
def test_each_question_is_offered_alone_and_no_mean_is_a_worker(title):
    other = GRID[np.random.default_rng(1).permutation(TASKS)]
    cells = {"dish": _first["task"]}
    for what, grid in {"taste": GRID, "Ann's look": other}.items():
        cells[title.format(who="mean", what=what)] = grid.mean(1).round()
        cells |= {title.format(who=who, what=what): grid[:, k] for k, who in enumerate(_people)}
    with pytest.raises(ValueError, match=r"and 5 more, which") as refusal:
        read_labels(frame := pd.DataFrame(cells))
    assert str(refusal.value).count("(90 tasks, 5 workers, 3 classes, 450 labels)") == 2
    assert np.array_equal(
        by_task_and_worker(read_labels(frame, **first_option(refusal.value))), GRID
    )
    with pytest.raises(ValueError, match=r"mean.* may not be a worker's"):
        read_labels(frame, layout="wide", columns="task=dish")


@pytest.mark.parametrize("rounds", [[""], ["first ", "second "]])
@pytest.mark.parametrize("blank", [0, None])
def test_votes_by_class_are_never_offered_as_workers(rounds, blank):
    votes = {f"{r}{name}": (k == GRID).sum(1) for r in rounds for k, name in enumerate(CLASSES)}
    frame = pd.DataFrame({"id": _first["task"]} | votes).replace({0: blank})
    with pytest.raises(ValueError, match="row per label") as refusal:
        read_labels(frame)
    assert "use --" not in str(refusal.value)


def test_an_option_that_only_leads_to_another_question_comes_with_its_answer():
    frame = pd.DataFrame({"task": _first["task"], "majority": _truth + 1, "final": _truth + 1})
    with pytest.raises(ValueError, match="gold=majority,skip=final") as refusal:
        read_labels(frame := frame.assign(**_people))
    assert len(read_labels(frame, **first_option(refusal.value)).workers) == WORKERS


@given(st.lists(st.text("a,'\" $", min_size=1).map(str.strip).filter(bool), min_size=1), st.data())
def test_a_printed_list_survives_the_shell_whatever_the_file_holds(words, data):
    known = [*words, ",".join(words)] if data.draw(st.booleans()) else words
    (pasted,) = shlex.split(typed(words, known))
    assert listed(pasted, known) == listed(pasted) == words


def test_a_class_or_a_worker_with_a_comma_is_one_name():
    frame = pd.DataFrame({"task": 1, "worker": ["a", "b", "a, b"], "label": ["x", "y", "x, y"]})
    assert read_labels(frame, missing="x, y").classes == ("x", "y")
    assert read_labels(frame, missing="y, x").classes == ("x, y",)
    assert read_labels(frame, without_workers="a, b").workers == ("a", "b")
    with pytest.raises(ValueError, match="--without-workers: unknown worker 'c'"):
        read_labels(frame, without_workers="a,c")


def test_a_no_break_space_makes_no_new_task_or_worker():
    tasks, workers = ["t 1", "t\xa01", "t 2"], ["A\xa0B", "C", "A B"]
    labels = read_labels(pd.DataFrame({"task": tasks, "worker": workers, "label": ["x", "y", "x"]}))
    assert (len(labels.gold), len(labels.workers)) == (2, 2)


def test_a_table_with_no_worker_is_not_offered_transposed():
    frame = pd.DataFrame(
        {"shop": CELLS["task"] // 9, "part": CELLS["task"] % 9, "tree": CELLS["label"]}
    )
    with pytest.raises(ValueError, match="row per label"):
        read_labels(frame)


def test_a_task_of_three_columns_is_found():
    task = CELLS["task"] - 500
    keys = {"round": task // 9, "left": task % 3, "right": task // 3 % 3}
    frame = pd.DataFrame(keys | {"winner": CELLS["label"], "judge": CELLS["worker"]})
    with pytest.raises(ValueError, match=r"task=round\+left\+right") as refusal:
        read_labels(frame)
    assert len(read_labels(frame, **first_option(refusal.value)).gold) == TASKS


def test_a_mean_beside_named_workers_is_passed_over():
    frame = pd.DataFrame({"id": _first["task"]} | _people | {"mean": (GRID + 1).mean(1)})
    with pytest.raises(ValueError, match="90 tasks, 5 workers, 3 classes") as refusal:
        read_labels(frame)
    assert np.array_equal(
        by_task_and_worker(read_labels(frame, **first_option(refusal.value))), GRID
    )


def test_a_quoted_word_may_follow_others_of_any_kind():
    assert listed('NA, "n/a, unsure",5" nail') == ["NA", "n/a, unsure", '5" nail']
