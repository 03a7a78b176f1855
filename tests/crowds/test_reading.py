import codecs

import pandas as pd
import pytest

from dram_gym.crowds import read_labels, reading
from dram_gym.crowds.parsing import files

WORKERS, CLASSES = ["Zoë", "w2", "w10"], ["café", "thé"]
CELLS = {
    (task, worker): CLASSES[(task + (task == k)) % 2]
    for task in range(1, 9)
    for k, worker in enumerate(WORKERS, 1)
}
GOLD = {task: CLASSES[task % 2] for task in range(1, 9)}
LONG = "task,worker,label,gold\n" + "".join(
    f"{t},{w},{label},{GOLD[t]}\n" for (t, w), label in CELLS.items()
)
WIDE = "task,Zoë,w2,w10,gold\n" + "".join(
    f"{t},{','.join(CELLS[t, w] for w in WORKERS)},{GOLD[t]}\n" for t in GOLD
)
BODY = LONG.partition("\n")[2]


@pytest.fixture
def read(tmp_path):
    def read(content, gold=None, **options):
        paths = [tmp_path / "labels.csv", gold and tmp_path / "gold.csv"]
        for path, text in zip(paths, (content, gold), strict=True):
            if path:
                path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_labels(*paths, **options)

    return read


def assert_clean(labels):
    assert (labels.workers, labels.classes) == (("w2", "w10", "Zoë"), ("café", "thé"))
    found = zip(labels.task.tolist(), labels.worker, labels.label, strict=True)
    assert {(t + 1, labels.workers[w]): labels.classes[c] for t, w, c in found} == CELLS
    assert [labels.classes[c] for c in labels.gold] == list(GOLD.values())


RESAVED = {
    "clean": lambda text: text,
    "semicolons": lambda text: text.replace(",", ";"),
    "tabs": lambda text: text.replace(",", "\t"),
    "declared separator": lambda text: "sep=;\n" + text.replace(",", ";"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "utf-8 mark": lambda text: codecs.BOM_UTF8 + text.encode(),
    "decomposed accents": lambda text: text.replace("é", "e\u0301", 3),
    "blank rows": lambda text: "\n" + text.replace("\n", "\n,,\n\n", 2),
    "title": lambda text: "Labels, week 3\n\n" + text,
    "padded title": lambda text: "Labels,,,\n" + text,
    "capitals": lambda text: text.replace("task", "Task ID").replace("gold", "Ground_Truth"),
    "spaces": lambda text: text.replace(",", " ,\u00a0"),
    "quoted": lambda text: "".join(
        '"' + line.replace(",", '","') + '"\n' for line in text.splitlines()
    ),
    "trailing separators": lambda text: text.replace("\n", ",,\n"),
    "float task": lambda text: text.replace("\n3,", "\n3.0,", 1),
    "full-width digit": lambda text: text.replace("\n3,", "\n\uff13,", 1),
    "remarks": lambda text: text.replace("\n", ",fine\n").replace("fine", "Remarks", 1),
    "totals": lambda text: text + "Total,,120\n",
    "empty column": lambda text: "".join(
        line.replace(",", ",,", 1) for line in text.splitlines(True)
    ),
    "repeated header": lambda text: text + text.partition("\n")[0],
    "row numbers": lambda text: "".join(
        f"{k or ''},{line}\n" for k, line in enumerate(text.splitlines())
    ),
}


@pytest.mark.parametrize("form", RESAVED)
@pytest.mark.parametrize("text", [LONG, WIDE], ids=["long", "wide"])
def test_a_resaved_file_reads_as_the_clean_one(read, text, form):
    assert_clean(read(RESAVED[form](text)))


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-le", "utf-32", "cp1252", "mac-roman"])
def test_text_that_is_not_utf8_needs_its_encoding(read, encoding):
    for text in (LONG, table("x", "y") if "utf" in encoding else WIDE):
        with pytest.raises(ValueError, match=r"--encoding.* cp1252 or utf-16"):
            read(text.encode(encoding))
    assert_clean(read(LONG.encode(encoding), encoding=encoding))


@pytest.mark.parametrize("text", [LONG, WIDE], ids=["long", "wide"])
def test_workbooks_and_dataframes_read_as_the_clean_file(text, tmp_path):
    (tmp_path / "a.csv").write_text(text, encoding="utf-8")
    frame = pd.read_csv(tmp_path / "a.csv")
    frame.to_excel(tmp_path / "a.xlsx", index=False, startrow=2, startcol=1)
    for source in (frame, frame.set_index("task"), tmp_path / "a.xlsx"):
        assert_clean(read_labels(source))
    assert_clean(read_labels(frame.drop(columns="gold"), pd.Series(GOLD)))


def test_a_workbook_with_two_tables_needs_a_sheet(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        for name in "ab":
            rows = [line.split(",") for line in LONG.splitlines()]
            pd.DataFrame(rows).to_excel(book, sheet_name=name, index=False, header=False)
    with pytest.raises(ValueError, match="--sheet"):
        read_labels(tmp_path / "a.xlsx")
    assert_clean(read_labels(tmp_path / "a.xlsx", sheet="b"))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (BODY, {"columns": "task,worker,label,gold"}),
        ("Bild,Wer,Wahl,Soll\n" + BODY, {"columns": "task,worker,label,gold"}),
        ("Bild,Wer,Wahl,Soll\n" + BODY, {"columns": "bild,wer,wahl,soll"}),
        ("task,worker,Wahl,gold\n" + BODY, {"columns": "label=Wahl"}),
        (WIDE.replace("task", "Bild"), {"layout": "wide"}),
        (LONG.replace(",", " "), {"delimiter": " "}),
        (
            BODY.replace(",Z", ",,Z").replace(",w", ",,w"),
            {"columns": "task,skip,worker,label,gold,skip"},
        ),
        (WIDE.replace("gold", "expected"), {"columns": "gold=expected"}),
        (LONG + "Exported by Ann, 3 May, 2024\n", {}),
        (LONG + "1,w3,?,thé\n2,w3,-1,café\n", {"missing": ["?", -1]}),
    ],
)
def test_options_settle_what_the_file_does_not_say(read, text, options):
    assert_clean(read(text, **options))


def test_a_header_outranks_the_order_of_the_same_roles(read):
    assert_clean(read(LONG, columns="worker,task,label"))


def test_a_headerless_wide_file_numbers_its_workers(read):
    labels = read(WIDE.partition("\n")[2], columns="task,worker,worker,worker,gold")
    assert labels.workers == ("column2", "column3", "column4")
    assert labels.counts()["labels"] == 24


@pytest.mark.parametrize("header", ["", "q,truth\n", "Bild;Soll\n", "task,label\n"])
def test_gold_may_have_a_file_of_its_own(read, header):
    separator = ";" if ";" in header else ","
    gold = header + "".join(f"{task}{separator}{label}\n" for task, label in [*GOLD.items()] * 2)
    assert_clean(read(LONG.replace("gold", "comment"), gold))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (BODY, "no row of .* names a task"),
        ("a,b,c\n1,2,3\n", "no row of .* names a task"),
        (LONG.replace("worker,label", "who,what"), "no worker or label column"),
        (LONG.replace("gold", "answer"), "label could be any of .'label', 'answer'"),
        (WIDE.replace("w10", "w2"), "2 columns named 'w2'"),
        ("task,who,what\n1,a,x\n2,b,y\n", "fewer than two workers"),
        (WIDE.replace("gold", "majority"), "may not be a worker's"),
        ("worker,t1,t2\na,x,y\nb,x,y\n", "no row of .* names a task"),
        ("id,text,rater,label\n1,hi,a,x\n2,hi,b,y\n", "'id' differs in every row"),
        (LONG + "#REF!,w2,thé,thé\n", "no task"),
        (LONG + "9,w2,NA,thé\n", "--missing NA "),
        (LONG + "9,w2,THÉ,thé\n", "--case ignore"),
        (LONG + "9,,thé,thé\n", "row 26 has a label but no worker"),
        (LONG + "8,w3,thé,thé\n", "two gold labels"),
        (LONG + '9,w2,"thé,thé\n', "unclosed quote"),
        (LONG + "9,w2,thé,noir,thé\n", "row 26"),
        ("task,worker,label\n" + "".join(f"{k},a,{k}\n" for k in range(200)), "number of classes"),
        ("task,worker,label\n", "no rows"),
        ('```json\n{"task": 1, "a": 1}\n{"task": 2, "a": 2}\n', "text above its JSON"),
        ("task,a,b,n\n-,-,-,-\n1,1,1,5\n2,1,2,3\n", "may count the tasks"),
        (b"", "empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0", "is not text"),
        (b"PK\x03\x04 broken", "not a readable workbook"),
        (LONG.encode() + "9,w2,thé,thé\n".encode("cp1252"), "is not text in utf-8"),
    ],
)
def test_an_ambiguous_or_broken_file_names_the_cause(read, text, cause):
    with pytest.raises(ValueError, match=cause):
        read(text)


def table(*labels):
    return "task;worker;label\n" + "".join(f"{k};a;{label}\n" for k, label in enumerate(labels))


@pytest.mark.parametrize(
    ("labels", "options", "classes", "note"),
    [
        (["10", "2", "1.0", "1", "01", "2,0", "-3", "1.00E+01"], {}, ("-3", "1", "2", "10"), None),
        (["1", "2", "", "NA"], {}, ("1", "2"), "took 'NA' in 1 cell"),
        (["Mild", "None", ""], {}, ("Mild", "None"), "'None' is kept as a class"),
        (["0", "1", "NA", "-1"], {"missing": -1}, ("0", "1"), "took 'NA'"),
        (["EU", "NA"], {"missing": ""}, ("EU", "NA"), None),
        (["EU", "AS", "NA"], {"missing": "NA"}, ("AS", "EU"), "took 'NA'"),
        (["a", "A", "b"], {"case": "keep"}, ("A", "a", "b"), None),
        (["a", "A", "a", "b"], {"case": "ignore"}, ("a", "b"), "merged 1"),
    ],
)
def test_what_counts_as_a_class(read, labels, options, classes, note):
    found = read(table(*labels), **options)
    assert found.classes == classes
    assert note is None or note in " ".join(found.notes)


SMALL = "task,a,b\n1,1,1\n2,2,2\n3,3,3\n4,1,1\n"


@pytest.mark.parametrize(
    "gold", ["id,gold\n1,2\n2,1\n", ",task,gold\n0,1,2\n1,2,1\n", "gold,task\n2,1\n1,2\n"]
)
def test_titles_tell_numbered_tasks_from_numbered_classes(read, gold):
    assert read(SMALL, gold).gold.tolist() == [1, 0, -1, -1]


@pytest.mark.parametrize(
    ("labels", "gold", "cause"),
    [
        (SMALL, "99,3\n1,1\n2,2\n", "title them task and gold"),
        (SMALL, "task,gold\nx,1\n", "none of the tasks"),
        (SMALL, "task,gold\n1,cat\n", "not among the workers'"),
        ("a,b\nx,x\ny,y\nx,y\n", "task,gold\n1,x\n", "no task column"),
    ],
)
def test_gold_that_cannot_be_matched_is_refused(read, labels, gold, cause):
    with pytest.raises(ValueError, match=cause):
        read(labels, gold, layout="wide")


def test_a_utf8_file_is_not_garbled_by_the_encoding_of_another(read):
    labels, gold = table("kočka", "pes").encode("cp1250"), "task,gold\n0,kočka\n"
    with pytest.raises(ValueError, match=r"gold\.csv is in utf-8, not in cp1250"):
        read(labels, gold, encoding="cp1250")
    assert read(labels, gold.encode("cp1250"), encoding="cp1250").gold.tolist() == [0, -1]


def test_default_column_names_and_a_blank_corner_are_not_data(read):
    frame = pd.DataFrame([line.split(",") for line in BODY.splitlines()])
    assert_clean(read_labels(frame, columns=pd.Index(["task", "worker", "label", "gold"])))
    assert read(",a,b\n0,x,x\n1,y,y\n").workers == ("a", "b")


def test_repeats_and_idle_workers_are_reported(read):
    labels = read(LONG + "1,w2,thé,thé\n1,w2,café,thé\n1,idle,,thé\n")
    assert_clean(labels)
    assert (labels.counts()["labels"], labels.repeated, labels.conflicting) == (26, 2, 1)
    assert "idle" in " ".join(labels.notes)


def test_limits_are_checked_before_the_whole_file_is_read(read, monkeypatch):
    monkeypatch.setattr(reading, "_PREVIEW_FROM_BYTES", 100)
    with pytest.raises(ValueError, match="number of classes is 19,999"):
        read(table(*range(30_000)))
    monkeypatch.setattr(files, "MAX_TEXT_BYTES", 100)
    with pytest.raises(ValueError, match="past the limit of 100"):
        read(LONG)


def ticks(*titles):
    rows = ([t, f"dish {t}", *((t >> k) % 2 for k in range(len(titles)))] for t in range(40))
    return pd.DataFrame(rows, columns=["id", "name", *titles])


@pytest.mark.parametrize("titles", [("vegan", "spicy", "cold"), ("q1", "q2", "q3")])
def test_columns_whose_titles_are_not_workers_are_asked_about(titles):
    with pytest.raises(ValueError, match="may be tags"):
        read_labels(ticks(*titles))
    assert set(read_labels(ticks(*titles), layout="wide").workers) == set(titles)


def test_numbered_annotators_are_the_workers_beside_any_other_column():
    frame = ticks("annotator1", "annotator2").assign(left="some text", right="some text")
    assert read_labels(frame).workers == ("annotator1", "annotator2")
    with pytest.raises(ValueError, match=r"'hard'.* may be tags"):
        read_labels(frame.assign(hard=1))
    assert len(read_labels(frame.assign(hard=1), columns="skip=hard").workers) == 2
    pairs = {"worker1": [*"abc"], "label1": "x", "worker2": [*"bca"], "label2": "x"}
    with pytest.raises(ValueError, match="may name the worker"):
        read_labels(pd.DataFrame({"task": [1, 2, 3]} | pairs))


@pytest.mark.parametrize("layout", ["wide", "transposed"])
def test_a_sparse_last_row_is_no_footer(read, layout):
    rows = [f"row{k},x,x," for k in range(30)] + ["extra,,,x"]
    assert read("\n".join(["id,c1,c2,c3", *rows]), layout=layout).counts()["labels"] == 61


@pytest.mark.parametrize(
    "titles",
    [("rater1", "rater2", "label"), ("rater1_a", "rater2_a", "rater1_b", "rater2_b")],
)
def test_another_question_is_not_taken_for_more_workers(titles):
    with pytest.raises(ValueError, match=r"may not be a worker's|may be tags"):
        read_labels(ticks(*titles))
    assert (
        read_labels(ticks(*titles), columns=[f"worker={t}" for t in titles[:2]]).workers
        == titles[:2]
    )


def test_the_workers_of_a_transposed_table_are_not_taken_for_a_task(read):
    with pytest.raises(ValueError, match="must be in the first column"):
        read("t1,t2,t3,worker\nx,y,x,a\ny,y,x,b\n", layout="transposed")
