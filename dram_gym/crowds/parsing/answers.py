"""Answers that are not one plain cell: a tick box for each class, or JSON."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dram_gym.crowds.parsing.grid import MAX_COLUMNS, Column, as_text, trim
from dram_gym.crowds.parsing.names import NOTHING_TICKED
from dram_gym.crowds.parsing.records import choice, flattened, parsed
from dram_gym.support.checks import check_limit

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
    # Buttons that each have a name of their own are written as cat.on, dog.on.
    alone = {name: group for name, group in groups.items() if len(group) == 1}
    buttons = {name: next(iter(group.values())) for name, group in alone.items()}
    if are_exclusive(list(buttons.values())):
        for name, (option,) in alone.items():
            del fields[f"{name}.{option}"]
        fields["|".join(buttons)] = ticked(buttons)
    for question, group in groups.items():
        if len(group) > 1:
            for option in group:
                del fields[f"{question}.{option}"]
            fields[question] = ticked(group)
    return fields


def _chosen(text: str) -> str:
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
