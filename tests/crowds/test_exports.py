import csv
import gzip
import io
import json
import sys

import numpy as np
import pandas as pd
import pytest

from docs.remake.studies import large_files
from dram_gym import crowds
from dram_gym.cli import main
from dram_gym.crowds import read_labels
from dram_gym.crowds.parsing import files, records

CLASSES, WORKERS = ("elm", "fir", "oak"), ("007", "12.0", "98765432109876543210")
ROWS = [
    (task, worker, CLASSES[(task + (task % 7 == k)) % 3])
    for task in range(30)
    for k, worker in enumerate(WORKERS)
]
GOLD = {task: CLASSES[task % 3] for task in range(6)}


def table(rows, delimiter=","):
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), delimiter=delimiter)
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def lines(rows):
    return "".join(json.dumps(row) + "\n" for row in rows)


def turk(answer=lambda c: {"Answer.tree": c}):
    rows = [(*row, "Approved") for row in ROWS] + [(0, "spam", "oak", "Rejected")]
    return table(
        [
            {"HITId": f"H{t}", "WorkerId": w, "AssignmentStatus": status, "Input.label": "é,\nb"}
            | answer(c)
            for t, w, c, status in rows
        ]
    )


def toloka():
    rows = []
    for t, w, c, status in [(*row, "APPROVED") for row in ROWS] + [(0, "x", "oak", "EXPIRED")]:
        row = {"INPUT:a": t // 5, "INPUT:b": t % 5, "OUTPUT:tree": c, "GOLDEN:tree": GOLD.get(t)}
        rows += [row | {"ASSIGNMENT:worker_id": w, "ASSIGNMENT:status": status}, {}]
    return table(rows, "\t")


def appen():
    rows = [(*row, "false") for row in ROWS] + [(0, "spam", "oak", "true")]
    return table(
        [
            {"_unit_id": t, "_golden": t in GOLD, "_missed": c != GOLD.get(t, c), "_tainted": bad}
            | {"_worker_id": w, "tree": c, "label": t % 2, "tree_gold": GOLD.get(t)}
            | {"tree_gold_reason": "bark" * (t in GOLD)}
            for t, w, c, bad in rows
        ]
    )


def studio(**more):
    def note(worker, answers, cancelled=False):
        result = [{"from_name": q, "value": {"choices": [a]}} for q, a in answers.items()]
        who = {"id": 1, "email": worker}
        return {"completed_by": who, "was_cancelled": cancelled, "result": result}

    tasks = [
        {
            "id": task,
            "data": {"text": "[{"},
            "annotations": [note(w, {"tree": c} | more) for t, w, c in ROWS if t == task]
            + [note("idle", {"tree": "oak"}, True)],
        }
        for task in range(30)
    ]
    return json.dumps([*tasks, {"id": 99, "data": {}, "annotations": []}], indent=1)


def studio_flat(cell=lambda c: c):
    return [
        {"annotation_id": k, "annotator": w, "id": t, "image": f"{t}.png", "source": t % 2}
        | {"lead_time": k % 4, "tree": cell(c)}
        for k, (t, w, c) in enumerate(ROWS)
    ]


def prodigy():
    rows = [(*row, "accept") for row in ROWS] + [
        (0, "x", "oak", "ignore"),
        (1, "x", "oak", "reject"),
    ]
    return lines(
        {"_input_hash": t, "options": [{"id": 1}], "accept": [c], "answer": a, "_annotator_id": w}
        for t, w, c, a in rows
    )


def plain(**more):
    return [
        {"task": t, "worker": w, "label": c} | {key: cell(t) for key, cell in more.items()}
        for t, w, c in ROWS
    ]


def boxes(pattern):
    return lambda c: {pattern.format(name): str(name == c).lower() for name in CLASSES}


EXPORTS = {
    "Mechanical Turk": turk(),
    "Mechanical Turk, with comments": turk(lambda c: {"Answer.tree": c, "Answer.comments": "hi"}),
    "Mechanical Turk, radio buttons": turk(boxes("Answer.tree.{}")),
    "Mechanical Turk, named buttons": turk(boxes("Answer.{}.on")),
    "Mechanical Turk, whole form": turk(
        lambda c: {"Answer.taskAnswers": json.dumps([{"tree": {k: k == c for k in CLASSES}}])}
    ),
    "Toloka": toloka(),
    "Appen": appen(),
    "Label Studio, JSON": studio(),
    "Label Studio, CSV": table(studio_flat()),
    "Label Studio, JSON in CSV": table(studio_flat(lambda c: json.dumps({"choices": [c]}))),
    "Label Studio, JSON-MIN": json.dumps(studio_flat(lambda c: {"choices": [c]})),
    "Prodigy": prodigy(),
}


@pytest.fixture
def save(tmp_path):
    def save(content, name="labels"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save


def found(labels):
    cells = zip(labels.task.tolist(), labels.worker, labels.label, strict=True)
    return sorted((t, labels.workers[w], labels.classes[c]) for t, w, c in cells)


def asked(path, cause, answer, **options):
    """The labels, once a refusal is answered with these columns."""
    with pytest.raises(ValueError, match=cause):
        read_labels(path, **options)
    return read_labels(path, **options | {"columns": answer})


@pytest.mark.parametrize("pack", [str.encode, lambda text: gzip.compress(text.encode("utf-8-sig"))])
@pytest.mark.parametrize("kind", EXPORTS)
def test_an_export_is_read_with_no_option(save, kind, pack):
    labels, platform = read_labels(save(pack(EXPORTS[kind]))), kind.partition(",")[0]
    assert found(labels) == ROWS
    assert f"recognised an export of {platform}" in labels.notes
    gold = {t: labels.classes[c] for t, c in enumerate(labels.gold) if c >= 0}
    assert gold == (GOLD if platform in ("Toloka", "Appen") else {})


@pytest.mark.parametrize("kind", ["Mechanical Turk", "Appen", "Prodigy"])
def test_rejected_work_is_counted_and_may_be_kept(save, kind):
    path = save(EXPORTS[kind])
    assert "left out 1 row(s) of rejected work" in " ".join(read_labels(path).notes)
    assert len(read_labels(path, keep_rejected=True).label) == len(ROWS) + 1


@pytest.mark.parametrize(
    "text",
    [
        turk(lambda c: {"Answer.tree, if any": c, "Answer.sure": "yes"}),
        turk(lambda c: boxes("Answer.tree.{}")(c) | boxes("Answer.wood.{}")("oak")),
        studio(sure="yes"),
        table(studio_flat()).replace("0.png", "0.jpg", 1),
        turk(lambda c: {"Answer.box": '[{"left": 1}]', "Answer.tree": c}),
    ],
    ids=["columns", "buttons", "from_name", "an edited task", "boxes beside a class"],
)
def test_one_of_several_questions_must_be_chosen(save, text):
    label = "tree, if any" if "if any" in text else "tree"
    assert found(asked(save(text), "several questions", f"label={label}")) == ROWS


def test_each_suggestion_that_prodigy_offers_is_a_task(save):
    rows = [
        {"_input_hash": 5, "label": label, "answer": answer, "_session_id": worker}
        for label, worker, answer in [
            ("A", "a", "accept"),
            ("B", "a", "reject"),
            ("B", "b", "accept"),
            ("A", "b", "ignore"),
        ]
    ]
    expected = [(0, "a", "accept"), (1, "a", "reject"), (1, "b", "accept")]
    assert found(read_labels(save(lines(rows)))) == expected
    with pytest.raises(ValueError, match="spans or text"):
        read_labels(save(lines(row | {"_view_id": "ner_manual"} for row in rows)))


def test_json_is_read_whole_across_blocks_and_late_keys(save, monkeypatch):
    monkeypatch.setattr(files, "_SAMPLE_CHARACTERS", 20)
    monkeypatch.setattr(records, "_BLOCK", 7)
    monkeypatch.setattr(records, "_BATCH", 4)
    rows = plain()
    rows[-1]["gold"] = "oak"
    for text in (lines(rows), json.dumps(rows, indent=2)):
        labels = read_labels(save(text))
        assert (found(labels), labels.gold.tolist()) == (ROWS, [-1] * 29 + [2])


def test_inner_keys_are_columns(save):
    rows = [{"meta": {"story": t, "by": {"name": w}}, "label": [c]} for t, w, c in ROWS]
    path = save(lines(rows))
    assert found(read_labels(path, columns="task=meta.story,worker=meta.by.name")) == ROWS


def test_parquet_keeps_long_ids_and_needs_pyarrow(tmp_path, monkeypatch):
    arrow, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    columns = {"task": [1, 1, 2], "worker": [2**60 + 1, 2**60, None], "label": [["a"], ["b"], []]}
    parquet.write_table(arrow.table(columns), tmp_path / "a")
    assert found(read_labels(tmp_path / "a")) == [(0, str(2**60), "b"), (0, str(2**60 + 1), "a")]
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(ImportError, match="pip install pyarrow"):
        read_labels(tmp_path / "a")


@pytest.mark.parametrize("layout", large_files._LAYOUTS)
def test_the_timed_layouts_are_read_in_full(tmp_path, layout):
    large_files.simulate(tmp_path / "a", 1000, layout)
    counts = read_labels(tmp_path / "a").counts()
    assert [counts[key] for key in ("labels", "tasks", "classes", "repeated")] == [1000, 200, 5, 0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('{"task":' + "[" * 200 + "]" * 200 + "}", "nested past the limit"),
        ('{"task":' + "[" * 10**5, "nested past the limit"),
        (json.dumps(plain())[:-1], "cut short"),
        (lines(plain())[:-9], "record 90"),
        (json.dumps({"1": {"annotators": "a,b"}}), "one record or row per label"),
        (lines([{"id": 1, "annotators": ["a", "b"], "labels": [1, 0]}]), "several workers"),
        (table(plain()).replace(",oak", ',"[{""value"": 1}]"'), "has JSON in 'label'"),
        (studio().replace('"choices"', '"start": 1, "labels"'), "has JSON in 'tree'"),
        ("_unit_id,_trusted_judgments,a,b\n1,3,x,x\n", "full report"),
        (gzip.compress(turk().encode())[:-20], "damaged gzip"),
        (b"PAR1 broken", "Parquet"),
        (table(plain()).replace("007", "1.23457E+17"), "spreadsheet has rounded"),
        (turk() + "H1,w,Approved,a,b,oak\n", "more cells"),
    ],
    ids=lambda value: value if len(value) < 30 else "",
)
def test_what_holds_no_plain_labels_is_refused(save, content, cause):
    with pytest.raises((ValueError, ImportError), match=cause):
        read_labels(save(content))


def test_the_size_limit_applies_after_decompression(save, monkeypatch):
    packed = gzip.compress(table(plain() * 50).encode())
    monkeypatch.setattr(files, "MAX_TEXT_BYTES", 2 * len(packed))
    with pytest.raises(ValueError, match="unpacks to a size past the limit"):
        read_labels(save(packed))


@pytest.mark.parametrize("topics", [1, 4])
def test_a_task_column_that_drops_most_labels_is_refused(save, topics):
    rows = [row | {"task": row["task"] % topics, "story": row["task"]} for row in plain()]
    assert found(asked(save(table(rows)), "dropped as repeats", "task=story")) == ROWS
    assert len(read_labels(save(table(rows)), repeats="first").label) == 3 * topics


@pytest.mark.parametrize("title", ["gold", "_golden"])
def test_a_flag_is_not_taken_for_gold(save, title):
    rows = [
        row | {"label": int(row["label"] == "oak")} for row in plain(**{title: lambda t: t // 15})
    ]
    path = save(table(rows))
    for labels in (
        asked(path, "looks like a flag", f"skip={title}"),
        read_labels(path, gold=False),
    ):
        assert labels.counts()["gold_tasks"] == 0
    assert read_labels(path, columns=f"gold={title}").counts()["gold_tasks"] == 30


def test_true_gold_of_two_classes_is_no_flag(save):
    rows = plain(gold=lambda t: int(t % 3 == 2))
    rows = [row | {"label": int(row["label"] == "oak")} for row in rows]
    assert read_labels(save(table(rows))).gold.sum() == 10


@pytest.mark.parametrize("title", ["n", "Anzahl"])
def test_a_count_is_never_ignored(save, title):
    path = save(f"a,b,{title}\nx,x,5\nx,y,1\ny,x,0\ny,y,3\n")
    labels = asked(path, "may count the tasks", f"count={title}", layout="wide")
    assert labels.pair_counts(0, np.array([1]))[0].tolist() == [[5, 1], [0, 3]]
    assert len(read_labels(path, columns=f"skip={title}").gold) == 4


def test_classes_are_not_taken_for_workers(save):
    ticks = [{"id": t, "rater": w} | {k: int(k == c) for k in CLASSES} for t, w, c in ROWS]
    assert found(read_labels(save(table(ticks)))) == ROWS
    votes = pd.DataFrame(ticks).drop(columns="rater").groupby("id").sum()
    with pytest.raises(ValueError, match="look like classes"):
        read_labels(votes)


def test_a_row_per_worker_is_transposed(save):
    body = [",".join(c for _, w, c in ROWS if w == worker) for worker in WORKERS]
    with pytest.raises(ValueError, match="30 workers and only 3 tasks"):
        read_labels(save("\n".join(body)), layout="wide")
    head = "worker," + ",".join(f"t{k}" for k in range(30))
    path = save("\n".join([head, *map(",".join, zip(WORKERS, body, strict=True))]))
    assert found(read_labels(path, layout="transposed")) == ROWS


def test_gold_goes_by_row_where_tasks_have_no_names(save):
    path = save("x,y\ny,y\nx,x\n")
    assert read_labels(path, save("x\ny\ny\n", "key"), layout="wide").gold.tolist() == [0, 1, 1]
    with pytest.raises(ValueError, match="each of their 3 rows"):
        read_labels(path, save("x\ny\n", "key"), layout="wide")


def test_an_exact_title_wins_over_a_similar_one(save):
    path = save("task,worker,s.-1,s.1\n1,a,x,y\n")
    assert read_labels(path, columns="label=s.1").classes == ("y",)


@pytest.mark.parametrize(
    ("slip", "noted"), [("oak.", 1), ("oka", 1), ("oakk", 1), ("ok", 1), ("yew", 0)]
)
def test_a_typo_is_noted_in_a_small_file(save, slip, noted):
    notes = read_labels(save(table(plain()).replace("oak", slip, 1))).notes
    assert sum("typo of 'oak'" in note for note in notes) == noted


@pytest.mark.parametrize(
    ("words", "encoding"),
    [
        (("猫", "狗"), "cp936"),
        (("好评", "差评"), "cp936"),
        (("正面", "负面", "中性"), "cp936"),
        (("긍정", "부정"), "cp949"),
        (("正面", "負面"), "cp950"),
        (("ねこ", "いぬ"), "cp932"),
    ],
)
def test_an_east_asian_file_is_never_guessed_at(save, words, encoding):
    text = "task,worker,label\n" + "".join(f"{k},a,{word}\n" for k, word in enumerate(words))
    with pytest.raises(ValueError, match="--encoding"):
        read_labels(save(text.encode(encoding)))
    assert set(read_labels(save(text.encode(encoding)), encoding=encoding).classes) == set(words)
    assert set(read_labels(save(text)).classes) == set(words)


def test_a_small_batch_of_one_class_is_paid_under_the_written_ids(save, tmp_path, capsys):
    frame = pd.DataFrame([(t + 30 * k, w, c) for k in range(30) for t, w, c in ROWS])
    labels = read_labels(frame.set_axis(["task", "worker", "label"], axis=1))
    pooled = crowds.design_pooled(labels, 0.05, random_order=True)
    crowds.save_tables(tmp_path / "table", pooled)
    batch = save("HITId,WorkerId,Answer.tree\n" + "".join(f"H,{w},oak\n" for w in WORKERS))
    with pytest.raises(SystemExit, match="0"):
        main(["pay", str(batch), "--table", str(tmp_path / "table")])
    paid = {r["worker"]: float(r["total"]) for r in csv.DictReader(capsys.readouterr().out.split())}
    assert paid == pytest.approx(dict.fromkeys(WORKERS, pooled.payments["oak"]["oak"]))
    with pytest.raises(ValueError, match="at least two classes"):
        crowds.calibrate(batch)


def test_the_command_can_be_told_that_there_is_no_gold(save, tmp_path, capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["calibrate", str(save(appen())), "--gold", "none", "--out", str(tmp_path / "out")])
    assert "0 tasks have gold" in capsys.readouterr().out


def hits(cells, size=5):
    """The labels, with several tasks to a HIT."""
    rows = {}
    for t, w, c in ROWS:
        row = rows.setdefault((t // size, w), {"HITId": f"H{t // size}", "WorkerId": w})
        row |= cells(t % size + 1, c) | {f"Input.truth{t % size + 1}": GOLD.get(t)}
        row[f"Input.url{t % size + 1}"] = f"{t % 10}.png"
    return list(rows.values())


def in_one_form(row):
    form = {key.removeprefix("Answer."): row.pop(key) for key in list(row) if "Answer" in key}
    return row | {"Answer.taskAnswers": json.dumps([form])}


ITEMS = {
    "columns": hits(lambda k, c: {f"Answer.tree{k}": c, "Answer.comments": "hi"}),
    "buttons": hits(lambda k, c: boxes(f"Answer.q{k}_tree.{{}}")(c)),
    "form": [in_one_form(row) for row in hits(lambda k, c: {f"Answer.tree-{k}": c})],
}


@pytest.mark.parametrize("kind", ITEMS)
def test_numbered_answers_with_one_set_of_classes_are_tasks(save, kind):
    labels = read_labels(save(table(ITEMS[kind])))
    assert found(labels) == ROWS
    assert "took the 5 numbered answers" in " ".join(labels.notes)


def test_items_may_have_their_own_gold_and_task(save):
    path = save(table(ITEMS["columns"]))
    labels = asked(path, "its own gold", "gold=Input.truth#", columns="gold=Input.truth1")
    assert {t: labels.classes[c] for t, c in enumerate(labels.gold) if c >= 0} == GOLD
    assert len(read_labels(path, columns="task=Input.url#", repeats="first").gold) == 10
    assert len(read_labels(path, columns="label=tree2").gold) == 6


def test_numbered_answers_are_asked_about_beside_another_question_or_with_other_classes(save):
    rows = hits(lambda k, c: {f"Answer.tree{k}": c, "Answer.age": "30"})
    assert found(asked(save(table(rows)), "Write # for the number", "label=tree#")) == ROWS
    with pytest.raises(ValueError, match=r"'q1': 3 values.*\n  'q2': 1 value"):
        read_labels(save(turk(lambda c: {"Answer.q1": c, "Answer.q2": "yes"})))


def test_no_column_is_the_label_by_elimination(save):
    """The answers are prose, and a copy of the task has few values and a twin for gold."""
    rows = [
        {"_unit_id": t, "_worker_id": w, "copy": t, "copy_gold": "", "text": f"{c} {t} {w}"}
        for t, w, c in ROWS
    ]
    with pytest.raises(ValueError, match=r"'text': 90 values \('fir 0 007', "):
        read_labels(save(table(rows)))
    agreed = [row | {"text": "oak", "copy": row["_unit_id"] % 2} for row in rows]
    with pytest.raises(ValueError, match="could be the label"):
        read_labels(save(table(agreed)))


def test_no_box_ticked_is_an_answer_where_several_may_be(save):
    sets = {"elm": ("true", "true"), "fir": ("true", "false"), "oak": ("false", "false")}
    path = save(
        turk(lambda c: dict(zip(["Answer.is.tall", "Answer.is.old"], sets[c], strict=True)))
    )
    assert read_labels(path).classes == ("(none)", "old|tall", "tall")
    assert read_labels(path, missing="(none)").classes == ("old|tall", "tall")
    skipped = save(EXPORTS["Mechanical Turk, radio buttons"].replace("true", "false", 1))
    assert len(read_labels(skipped).label) == len(ROWS) - 1
    assert len(read_labels(skipped, missing="").label) == len(ROWS)


def test_a_platforms_gold_is_gold_however_badly_the_crowd_does(save):
    rows = [
        {"OUTPUT:oak": c == "oak", "GOLDEN:oak": t % 3 != 2}
        | {"ASSIGNMENT:task_id": t, "ASSIGNMENT:worker_id": w}
        for t, w, c in ROWS
    ]
    assert read_labels(save(table(rows, "\t"))).counts()["gold_tasks"] == 30


@pytest.mark.parametrize(
    ("kind", "footer"),
    [("Toloka", "Total\t\t90\t18"), ("Mechanical Turk", ",,Total,,90"), ("Appen", "Total,,,,,90")],
)
def test_a_totals_row_is_skipped_in_an_export(save, kind, footer):
    assert found(read_labels(save(EXPORTS[kind] + footer))) == ROWS


def test_a_task_may_be_several_columns(save):
    rows = [row | {"task": row["task"] // 2, "side": row["task"] % 2} for row in plain()]
    assert found(asked(save(table(rows[:-3])), "differ in", "task=task+side")) == ROWS[:-3]
    with pytest.raises(ValueError, match="join the columns"):
        read_labels(save(table(rows)), columns="task=task,task=side")


def test_a_comment_box_that_holds_classes_is_asked_about(save):
    with pytest.raises(ValueError, match="'feedback'"):
        read_labels(save(turk(lambda c: {"Answer.feedback": c, "Answer.sure": len(c)})))


def test_items_may_be_named_buttons_or_plain_checkboxes(save):
    buttons = hits(lambda k, c: boxes(f"Answer.{{}}{k}.on")(c))
    assert found(read_labels(save(table(buttons)))) == ROWS
    ticks = read_labels(save(table(hits(lambda k, c: {f"Answer.oak{k}": "on" * (c == "oak")}))))
    assert found(ticks) == [(t, w, "on" if c == "oak" else "(none)") for t, w, c in ROWS]


def test_padding_and_an_empty_record_are_no_labels(save):
    rows = [dict(row) for row in ITEMS["columns"]]
    for row in rows[-3:]:
        row |= {"Input.url5": "NA", "Answer.tree4": "{}"}
    assert found(read_labels(save(table(rows)))) == ROWS[:-6]
