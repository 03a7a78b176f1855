"""Answers that are not one plain cell: a tick box for each class, or JSON."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dram_gym.crowds.parsing.grid import MAX_COLUMNS, Column, as_text, trim
from dram_gym.crowds.parsing.names import NOTHING_TICKED
from dram_gym.crowds.parsing.records import choice, flattened, parsed
from dram_gym.support.checks import check_limit

_NUMBER = re.compile(r"(.*?)([\W_]?[0-9]+)")
_ON, _OFF = r"true|1(\.0)?", r"false|0(\.0)?|"


def is_box(column: Column, numbers: bool = True) -> bool:
    """Whether every cell is true, false or empty. With `numbers`, 1 and 0 will do."""
    pattern = f"{_ON}|{_OFF}" if numbers else "true|false|"
    return bool(column.matches(pattern).all() and not column.equals("").all())


def are_exclusive(boxes: Sequence[Column]) -> bool:
    """Whether there are several boxes, and each row ticks one of them or, rarely, none."""
    if len(boxes) < 2:
        return False
    ticks = np.sum([box.matches(_ON) for box in boxes], axis=0)
    return bool(ticks.max() == 1 and ticks.mean() > 0.9)


def ticked(boxes: Mapping[str, Column]) -> Column:
    """The names of the boxes that each row ticks. A row whose boxes are all empty has no answer."""
    named = [Column(box.matches(_ON).astype(np.int8), ["", name]) for name, box in boxes.items()]
    shown = np.any([~box.equals("") for box in boxes.values()], axis=0)
    none = Column(shown.astype(np.int8), ["", NOTHING_TICKED])
    return Column.joined([*named, none], lambda row: as_text([*filter(None, row[:-1])]) or row[-1])


def questions(columns: Mapping[str, Column], declared: bool) -> dict[str, Column]:
    """A column of classes for each question. Only `declared` answers may be boxes or forms."""
    if not declared:
        return {name: column.mapped(_chosen) for name, column in columns.items()}
    fields: dict[str, Column] = {}
    for name, column in columns.items():
        is_form = name.casefold() == "taskanswers"
        fields |= _form_fields(column) if is_form else {name: column.mapped(_chosen)}

    # Mechanical Turk's crowd-form writes a column question.option for each radio button.
    groups: dict[str, dict[str, Column]] = {}
    for name, column in fields.items():
        if "." in name and is_box(column, numbers=False):
            question, _, option = name.partition(".")
            groups.setdefault(question, {})[option] = column
    # Buttons that each have a name of their own are written as cat.on, dog.on, or cat2.on, dog2.on.
    alone = {name: next(iter(group.items())) for name, group in groups.items() if len(group) == 1}
    for names in _sets_of_buttons({name: box for name, (_, box) in alone.items()}):
        number = "" if len(names) == len(alone) else _NUMBER.sub(r"\2", names[0])
        buttons = {
            name.removesuffix(number): fields.pop(f"{name}.{alone[name][0]}") for name in names
        }
        fields["|".join(buttons) + number] = ticked(buttons)
    for question, group in groups.items():
        if len(group) > 1:
            for option in group:
                del fields[f"{question}.{option}"]
            fields[question] = ticked(group)
    # A plain checkbox is written as "on", or not at all.
    return {
        name: column.mapped(lambda text: text or NOTHING_TICKED)
        if set(column.tally()) == {"on"}
        else column
        for name, column in fields.items()
    }


def _sets_of_buttons(boxes: Mapping[str, Column]) -> list[list[str]]:
    """The names of all the boxes, or else of each number's, if no row ticks two of them."""

    def exclusive(names: list[str]) -> bool:
        return len(names) > 1 and np.sum([boxes[name].matches(_ON) for name in names], 0).max() == 1

    if exclusive(list(boxes)):
        return [list(boxes)]
    by_number: dict[str, list[str]] = {}
    for name in filter(_NUMBER.fullmatch, boxes):
        by_number.setdefault(_NUMBER.sub(r"\2", name), []).append(name)
    return list(by_number.values()) if all(map(exclusive, by_number.values())) else []


def _chosen(text: str) -> str:
    if text == "{}":  # Mechanical Turk's mark for no answer.
        return ""
    return trim(as_text(choice(parsed(text)))) if text[:1] in ("[", "{") else text


def _form_fields(column: Column) -> dict[str, Column]:
    """The fields of a form that was submitted whole, as JSON."""
    forms: list[dict[str, Any]] = []
    for text in column.texts:
        form = parsed(text)
        form = form[0] if isinstance(form, list) and len(form) == 1 else form
        forms.append(flattened(form) if isinstance(form, dict) else {})
    names = list(dict.fromkeys(name for form in forms for name in form))
    check_limit("the number of fields in the form", len(names), MAX_COLUMNS)
    return {
        name: Column(column.codes, [as_text(form.get(name)) for form in forms]).mapped(trim)
        for name in names
    }
