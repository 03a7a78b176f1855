"""Each file here is read right with no option, or is refused and then read right by name."""

import shlex

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dram_gym.crowds import read_labels
from dram_gym.crowds.parsing.names import listed, typed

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
FORMS = [(",", None), (";", "utf-8-sig"), ("\t", "utf-16"), ("|", "cp1252")]


def read(frame, form, tmp_path, columns):
    path, refusal = tmp_path / "labels", None
    frame.to_csv(path, index=False, sep=form[0], encoding=form[1])
    try:
        return read_labels(path, encoding=form[1])
    except ValueError as error:
        refusal = str(error)
    for title in filter(None, frame):
        assert f"\n  {title!r}: {frame[title].nunique()} value" in refusal
        assert f"={title}" not in refusal
    return read_labels(path, encoding=form[1], columns=columns)


def by_task_and_worker(labels):
    assert len(labels.label) == GRID.size
    return np.stack([labels.answers(k) for k in range(len(labels.workers))], axis=1)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kind", LONG)
def test_a_row_per_label(kind, form, tmp_path):
    columns = dict(each.split("=") for each in LONG[kind].split(","))
    frame = pd.DataFrame({title: CELLS[name] for title, name in columns.items()})
    roles = {"task": "task", "worker": "worker", "worker's number": "worker"}
    roles |= {"label": "label", "number": "label"}
    named = [f"{roles[name]}={title}" for title, name in columns.items() if name in roles]
    assert np.array_equal(by_task_and_worker(read(frame, form, tmp_path, named)), GRID)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kind", WIDE)
def test_a_row_per_task(kind, form, tmp_path):
    named = [f"worker={title}" for title in WIDE[kind] if title in _judges | _people]
    named += ["task=model+question"] * ("model" in WIDE[kind])
    labels = read(pd.DataFrame(WIDE[kind]), form, tmp_path, named)
    assert np.array_equal(by_task_and_worker(labels), GRID)


def test_a_refusal_lists_the_columns_and_the_form_of_the_options():
    frame = pd.DataFrame({"pic": CELLS["task"], "who": CELLS["worker"], "tree": CELLS["label"]})
    with pytest.raises(ValueError, match="names a task") as refusal:
        read_labels(frame)
    assert str(refusal.value).splitlines()[1:4] == [
        "The columns are:",
        "  'pic': 90 values ('500', '501', '502', ...)",
        "  'who': 5 values ('w0', 'w1', 'w2', ...)",
    ]
    assert "--columns task=NAME,worker=NAME,label=NAME" in str(refusal.value)


@pytest.mark.parametrize(
    "titles", [("subject", "doc"), ("doc", "rater"), ("item", "Subject ID"), ("doc_id", "subject")]
)
def test_a_title_that_can_mean_two_things_settles_nothing(titles):
    frame = pd.DataFrame({titles[0]: CELLS["task"], titles[1]: CELLS["worker"], "vote": _said})
    with pytest.raises(ValueError, match="The columns are"):
        read_labels(frame)
    assert np.array_equal(by_task_and_worker(read_labels(frame, columns=[*frame])), GRID)


@pytest.mark.parametrize("word", ["subject", "doc"])
def test_nor_does_it_with_a_number(word):
    with pytest.raises(ValueError, match="may be tags"):
        read_labels(
            pd.DataFrame({"id": range(TASKS), f"{word}1": GRID[:, 0], f"{word}2": GRID[:, 1]})
        )


@pytest.mark.parametrize("tasks", [4, TASKS])
@pytest.mark.parametrize(
    ("titles", "columns"),
    [
        ("task worker label guess", None),
        ("task worker label guess", "label=label"),
        ("a b c guess", "task,worker,label"),
        ("HITId WorkerId Input.kind Answer.guess", "label=Input.kind"),
        ("_unit_id _worker_id kind guess", "label=kind"),
    ],
)
def test_a_label_on_which_workers_never_differ_is_refused(titles, columns, tasks):
    cells = CELLS["task"], CELLS["worker"], _truth[_task], _said
    frame = pd.DataFrame(dict(zip(titles.split(), cells, strict=True)))[: tasks * WORKERS]
    with pytest.raises(ValueError, match=r"never differ on .* They do differ on \['.*guess'\]"):
        read_labels(frame, columns=columns)


def test_a_few_unanimous_tasks_are_read_beside_ids_and_facts_about_the_workers():
    cells = {name: CELLS[name] for name in ("task", "worker", "row", "of the worker")}
    frame = pd.DataFrame(cells | {"label": _truth[_task]})
    assert len(read_labels(frame).gold) == TASKS
    many = pd.concat([frame, frame.assign(task=frame.task + TASKS, row=-frame.row)])
    with pytest.raises(ValueError, match=r"They do differ on \['row'\]"):
        read_labels(many)
    assert len(read_labels(many, columns="skip=row").gold) == 2 * TASKS


def test_a_verdict_in_a_list_is_not_passed_over_for_the_gold():
    lists = [[{"winner": each}] for each in _said]
    frame = pd.DataFrame({"task": _task, "worker": _worker, "label": _truth[_task], "all": lists})
    with pytest.raises(ValueError, match=r"may lie in the lists of \['all'\]"):
        read_labels(frame)


def test_a_survey_is_refused_with_the_way_to_reshape_it(tmp_path):
    (tmp_path / "a").write_text('who,q1,q2\nName?,One?,Two?\n"{""ImportId"":1}",x,y\nann,1,2\n')
    with pytest.raises(ValueError, match=r"survey export.*delete its second and third rows"):
        read_labels(tmp_path / "a")


def test_a_number_typed_in_full_width_is_the_same_class():
    frame = pd.DataFrame({"task": 1, "worker": ["a", "b"], "label": ["2", "\uff12\uff0e\uff10"]})
    assert read_labels(frame).classes == ("2",)


def test_the_two_columns_of_a_task_are_not_called_ignored():
    titles = {"shop": CELLS["task"] // 9, "who": CELLS["worker"], "aspect": CELLS["task"] % 9}
    frame = pd.DataFrame(titles | {"tree": CELLS["label"]})
    labels = read_labels(frame, columns="shop+aspect,who,tree")
    assert np.array_equal(by_task_and_worker(labels), GRID)
    assert "ignored" not in " ".join(labels.notes)


@pytest.mark.parametrize("title", ["{who} {what}", "{what}_{who}"])
def test_questions_are_never_mixed_and_no_mean_is_a_worker(title):
    other = GRID[np.random.default_rng(1).permutation(TASKS)]
    cells = {"dish": _first["task"]}
    for what, grid in {"taste": GRID, "Ann's look": other}.items():
        cells[title.format(who="mean", what=what)] = grid.mean(1).round()
        cells |= {title.format(who=who, what=what): grid[:, k] for k, who in enumerate(_people)}
    frame = pd.DataFrame(cells)
    named = [f"worker={title.format(who=who, what='taste')}" for who in _people]
    assert np.array_equal(by_task_and_worker(read_labels(frame, columns=named)), GRID)
    with pytest.raises(ValueError, match="the titles suggest 2 questions"):
        read_labels(frame[[each for each in frame if "mean" not in each]], layout="wide")
    with pytest.raises(ValueError, match=r"mean.* may not be a worker's"):
        read_labels(frame, layout="wide", columns="task=dish")


@pytest.mark.parametrize("rounds", [[""], ["first ", "second "]])
@pytest.mark.parametrize("blank", [0, None])
def test_votes_by_class_are_never_workers(rounds, blank):
    votes = {f"{r}{name}": (k == GRID).sum(1) for r in rounds for k, name in enumerate(CLASSES)}
    frame = pd.DataFrame({"id": _first["task"]} | votes).replace({0: blank})
    with pytest.raises(ValueError, match="look like classes"):
        read_labels(frame)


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


def test_a_quoted_word_may_follow_others_of_any_kind():
    assert listed('NA, "n/a, unsure",5" nail') == ["NA", "n/a, unsure", '5" nail']
