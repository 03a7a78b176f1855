"""`pay` reads a batch as the design read its file. The sums are worked by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from dram_gym import crowds
from tests.crowds.test_honesty import batch, skills_of
from tests.support import STORED

AGREEMENT = {"x": {"x": 1, "y": 0}, "y": {"x": 0, "y": 1}}
TABLE = crowds.PooledTable(9, AGREEMENT, expected_pay=0.5, unchecked_share=0.5)


def frame(rows, titles="task worker label"):
    return pd.DataFrame(map(list, rows.split()), columns=titles.split())


def totals(*arguments, **options):
    return {each.worker: each.total for each in crowds.pay(*arguments, **options)}


@pytest.mark.parametrize("make", [crowds.design_pooled, crowds.design_payments])
def test_a_saved_table_pays_from_the_column_that_it_was_designed_from(make, tmp_path):
    past = batch(np.random.default_rng(0), skills_of([0.9] * 3), 1000, 3)
    rows = pd.DataFrame({"task": past.task, "worker": past.worker, "label": past.label})
    both = rows.assign(guess=rows.label, label=rows.worker % 2)
    crowds.save_tables(tmp_path / "t", make(crowds.read_labels(both, columns="label=guess"), 0.05))
    tables = crowds.load_tables(tmp_path / "t")
    assert totals(both, tables) == totals(rows, make(rows, 0.05))
    with pytest.raises(ValueError, match="designed with columns='label=guess'"):
        crowds.pay(crowds.read_labels(both), tables)
    with pytest.raises(ValueError, match=r"no row with the column names \['guess'\]"):
        crowds.pay(rows, tables)


def test_options_for_the_batch_are_added_to_those_of_the_design():
    table = replace(TABLE, reading={"columns": ["label=guess"], "missing": ["z"]})
    rows = frame("1ayx 1bxx 1cxz 2axy 2bxx 2cx?", "pic worker label guess")
    assert totals(rows, table, columns="task=pic", missing="?") == {"a": 1, "b": 1}


def test_a_stored_reading_is_used():
    rows = frame("1ayx 1bxx 2axy 2bxx", "task worker label guess")
    assert totals(rows, crowds.load_tables(STORED / "payments-v4.json")) == {"a": 1, "b": 1}


@pytest.mark.parametrize("read", [lambda rows: rows, crowds.read_labels])
def test_a_worker_who_was_left_out_is_nobodys_reference(read):
    rows = frame("1ax 1bx 1cy 2ay 2cz 3cx")
    with pytest.warns(UserWarning, match=r"without \['c'\].* their 3 label"):
        assert totals(read(rows), replace(TABLE, without_workers=["c", "d"])) == {"a": 1.5, "b": 1}


def test_names_are_matched_in_any_case_if_the_design_did_so():
    table = replace(TABLE, without_workers=["c"], reading={"case": "ignore"})
    with pytest.warns(UserWarning, match="designed without"):
        assert totals(frame("1aX 1bx 1CX 2aY 2by 2CX"), table) == {"a": 2, "b": 2}


def test_repeats_are_not_paid_until_it_is_said_what_they_mean():
    rows = frame("1ax 1bx 2ax 2by 3ay 3by 1ay 1by")
    for labels in (rows, crowds.read_labels(rows)):
        with pytest.raises(ValueError, match=r"2 label.* would go unpaid; use --repeats"):
            crowds.pay(labels, TABLE)
    assert totals(rows, TABLE, repeats="first") == {"a": 2, "b": 2}
    assert totals(rows, TABLE, repeats="separate") == {"a": 3, "b": 3}
    wide = frame("1xx 2xy 3yy 1yy", "task a b")
    assert totals(wide, TABLE, repeats="separate") == {"a": 3, "b": 3}


def test_an_id_that_other_workers_used_again_cannot_be_separated():
    with pytest.raises(ValueError, match="not with the same workers"):
        crowds.pay(frame("1ax 1bx 1ay 1cy"), TABLE, repeats="separate")


def test_a_design_does_not_say_what_a_later_batch_repeats():
    past = batch(np.random.default_rng(0), skills_of([0.9] * 3), 1000, 3)
    rows = pd.DataFrame({"task": past.task, "worker": past.worker, "label": past.label})
    table = crowds.design_pooled(crowds.read_labels(rows, repeats="first"), 0.05)
    with pytest.raises(ValueError, match="would go unpaid"):
        crowds.pay(pd.concat([rows, rows[:3]]), table)
