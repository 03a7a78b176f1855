import csv
import io
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from docs.remake.studies.pooled_coverage import SimulatedCrowd
from tests.crowds.test_honesty import batch, skills_of
from tests.support import STORED


@pytest.fixture
def past(command):
    rng = np.random.default_rng(0)
    SimulatedCrowd.draw(rng, d=3, skill=0.8).labels(rng, 400).to_csv("past.csv", index=False)
    return "past.csv", "--cost", 0.05


def test_the_printed_table_is_the_saved_one_and_pays_a_batch(command, past):
    text = command.text("design", *past, "--pooled", "--no-fines", "--out", "table.json")
    saved = command.json("design", *past, "--pooled", "--no-fines")["pooled"]["payments"]
    assert "Base pay 0 a task" in text
    assert "average worker" in text
    for name, row in saved.items():
        (printed,) = re.findall(rf"^ *{name} +([\d. ]+)$", text, re.MULTILINE)
        assert [float(each) for each in printed.split()] == list(row.values())
    paid = command.text("pay", "past.csv", "--table", "table.json")
    assert paid == command.text("pay", "past.csv", "--table", "table.json")
    assert (
        sum(int(row["labels"]) for row in csv.DictReader(io.StringIO(paid)))
        == len(Path("past.csv").read_text().splitlines()) - 1
    )


def test_the_pooled_table_is_offered_where_most_workers_get_none(command, past):
    assert "--pooled" in command.run("design", *past)[2]


def test_pay_keeps_names_as_text_and_never_replaces_its_input(command):
    Path("new.csv").write_text("task,worker,label\n1,=SUM(A1),cat\n1,b,cat\n2,b,dog\n")
    table = ("--table", STORED / "payments-v1.json")
    code, _, aside = command.run("pay", "new.csv", *table, "--out", "pay.csv")
    assert code == 0
    assert Path("pay.csv").read_text().splitlines()[1:] == ["'=SUM(A1),1,0,0.2", "b,2,1,0.45"]
    assert "1 of 3 labels had nobody" in aside
    assert "is an input file" in command.error(
        "pay", "new.csv", *table, "--out", "new.csv", "--overwrite"
    )


def test_an_error_after_reading_says_what_was_read(command):
    Path("new.csv").write_text("task,worker,label\n1,a,owl\n1,b,cat\n2,a,cat\n2,b,owl\n")
    assert "Read 4 labels on 2 tasks" in command.error("calibrate", "new.csv", "--out", "x.json")
    assert "Read 4 labels" in command.error(
        "pay", "new.csv", "--table", STORED / "payments-v1.json"
    )


def test_batches_with_different_priors_get_no_table_unless_served_at_random(command):
    rows = "".join(f"{t},{w},{int((t < 200) == (t % 10 > 0))}\n" for t in range(400) for w in "ab")
    Path("two.csv").write_text("task,worker,label\n" + rows)
    design = "design", "two.csv", "--cost", 0.05, "--pooled", "--out", "t.json"
    assert "runs from 10% to 90%" in command.error(*design)
    assert not Path("t.json").exists()
    assert command.json(*design, "--random-order")["pooled"]["payments"]


def test_the_output_tells_what_is_proved_from_what_is_estimated(command, past):
    text = " ".join(command.text("design", *past, "--pooled", "--honest-share", 0.5).split())
    share = command.json("design", *past, "--pooled", "--honest-share", 0.5)["pooled"]
    assert "Proved: except with probability 0.001" in text
    assert f"fitted skill: {share['honest_share']:.0%} of the labels stay honest" in text
    assert all(each in text for each in ("same workers return", "independent", "task is easy"))
    assert "needs --pooled" in command.error("design", *past, "--honest-share", 0.5)
    assert "honest_share" in command.error("design", *past, "--pooled", "--honest-share", 90)


def test_pay_prints_its_warning_beside_the_totals(command):
    Path("new.csv").write_text(
        "task,worker,label\n"
        + "".join(f"{t // 2 if t < 40 else t},{t % 2},{t % 2}\n" for t in range(80))
    )
    _, _, aside = command.run("pay", "new.csv", "--table", STORED / "payments-v2.json")
    assert "Warning: 50% of the labels of the crowd are unchecked" in " ".join(aside.split())


def test_a_table_that_would_fail_is_not_given_and_the_way_out_can_be_pasted(command):
    labels = batch(np.random.default_rng(0), skills_of([0.5] * 3 + [0.85] * 7), 5000, 4)
    names = np.array(["O'Hara, Jo", "-x $y", "plain", *"abcdefg"])[labels.worker]
    frame = pd.DataFrame({"task": labels.task, "worker": names, "label": labels.label})
    frame[:9000].to_csv("1.csv", index=False), frame[9000:].to_csv("2.csv", index=False)
    design = "design", "1.csv", "2.csv", "--cost", 0.05, "--pooled", "--no-fines"
    text = command.error(*design, "--without-workers", "plain", "--out", "t.json")
    assert "no stakes up to 8 times the least keep 90% of the labels honest" in text
    assert not Path("t.json").exists()
    (option,) = re.findall("--without-workers .*", text)
    mended = command.json(*design, *shlex.split(option), "--out", "good.json")
    assert "designed without ['plain'," in command.run("pay", "1.csv", "--table", "good.json")[2]
    assert "by 8 workers" in command.error(
        *design, "--without-workers", "a", "--without-workers", "b"
    )
    assert (mended["workers"], mended["pooled"]["honest_share"]) == (7, 1)


def test_a_stored_warning_is_repeated(command):
    Path("new.csv").write_text("task,worker,label\n1,a,0\n1,b,1\n")
    assert "do not post" in command.run("pay", "new.csv", "--table", STORED / "payments-v3.json")[2]


def test_pay_warns_if_missing_drops_a_label_that_the_table_pays_for(command):
    Path("new.csv").write_text("task,worker,label\n1,a,cat\n1,b,cat\n2,a,dog\n2,b,dog\n")
    table = "--table", STORED / "payments-v1.json"
    assert "labels ['dog']" in command.run("pay", "new.csv", *table, "--missing", "owl, dog")[2]
