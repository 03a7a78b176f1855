"""Reading a batch that is to be paid, as the table's design read its own file."""

import warnings
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from dram_gym.crowds.labels import Labels
from dram_gym.crowds.parsing.names import canonical_id, listed, some
from dram_gym.crowds.parsing.repeats import MEANINGS
from dram_gym.crowds.reading import read_labels

# Not `sheet` or `repeats`: carried over, they could pay last week's sheet, or leave labels unpaid.
CARRIED = "columns", "layout", "header", "missing", "case", "encoding", "delimiter", "keep_rejected"


def recorded(crowd: Labels) -> dict[str, Any] | None:
    """What a table keeps of how its labels were read."""
    return {name: each for name, each in (crowd.reading or {}).items() if name in CARRIED} or None


def read_batch(source: Any, design: Mapping[str, Any], given: Mapping[str, Any]) -> Labels:
    """With the `design`'s options. Those `given` outrank them by role, and add to `missing`."""
    options = {**design, **given}
    if "columns" in design and "columns" in given:
        old, new = (_by_role(listed(each["columns"])) for each in (design, given))
        if old and new:
            options["columns"] = [word for words in (old | new).values() for word in words]
    if "missing" in design and "missing" in given:
        options["missing"] = [*design["missing"], *listed(given["missing"])]
    try:
        return read_labels(source, False, **options)
    except ValueError as error:
        if design:
            error.add_note(f"with the reading that the table records: {dict(design)}")
        raise


def payable(
    crowd: Labels,
    design: Mapping[str, Any],
    classes: Collection[str],
    workers: Collection[str],
    left_out: Collection[str],
) -> Labels:
    """The labels to pay, spelt as a table spells its names, less the workers that it `left_out`."""
    if crowd.reading is not None and "columns" in design and "columns" not in crowd.reading:
        raise ValueError(
            f"the table was designed with columns={','.join(design['columns'])!r}, and these "
            "labels were read without it; give pay the file itself, or name their columns"
        )
    told = crowd.reading or {}
    if crowd.repeated and told.get("repeats") != "first":
        raise ValueError(
            f"{crowd.repeated:,} label(s) repeat a task and worker, and would go unpaid; {MEANINGS}"
        )
    fold = str.casefold if told.get("case") == "ignore" else str

    def respelt(names: tuple[str, ...], known: Collection[str]) -> tuple[str, ...]:
        spelling = {fold(canonical_id(name)): name for name in known}
        return tuple(spelling.get(fold(canonical_id(name)), name) for name in names)

    crowd = replace(
        crowd,
        workers=respelt(crowd.workers, [*workers, *left_out]),
        classes=respelt(crowd.classes, classes),
    )
    if back := [name for name in left_out if name in crowd.workers]:
        if len(back) == len(crowd.workers):
            raise ValueError(
                f"the table was designed without {some(back)}, and nobody else is here"
            )
        rest = crowd.without(back)
        warnings.warn(
            f"the table was designed without {some(back)}. So it does not pay for their "
            f"{len(crowd.label) - len(rest.label):,} label(s), and checks nobody against them",
            stacklevel=3,
        )
        return rest
    return crowd


def _by_role(words: list[str]) -> dict[str, list[str]]:
    """Words such as label=vote, by their role; none if `columns` has another form."""
    found: dict[str, list[str]] = {}
    role = ""
    for word in words if "=" in "".join(words[:1]) else ():
        if "=" in word:  # Or else it is the rest of a title that holds a comma.
            role = word.partition("=")[0].strip().lower()
        found.setdefault(role, []).append(word)
    return found
