"""Which of an export's questions gives the label. It is never found by elimination."""

import re
from collections.abc import Mapping

from dram_gym.crowds.parsing import items, plausible
from dram_gym.crowds.parsing.grid import Column
from dram_gym.crowds.parsing.names import some
from dram_gym.crowds.parsing.platforms import Platform
from dram_gym.crowds.parsing.titles import plain, titled
from dram_gym.crowds.parsing.unclear import UnclearError, listed

_REMARKS = re.compile(r"(optional|worker)?(comment|feedback|remark|note)s?(box)?|submit(button)?")


def named(name: str, asked: Mapping[str, Column], platform: Platform) -> list[str]:
    """The question of this name, or the items of a pattern such as image#, or none."""
    short = re.fullmatch(platform.answers, name, re.IGNORECASE)
    groups = {key: [key] for key in asked}
    groups = items.families(asked) if "#" in name and name not in asked else groups
    for each in (name, short[1] if short else name):
        for spellings in (list(groups), [key.removesuffix(".label") for key in groups]):
            if len(same := titled(each, spellings)) == 1:
                return list(groups.values())[same[0]]
    return []


def only(
    source: str,
    asked: Mapping[str, Column],
    platform: Platform,
    task: Column,
    golds: Mapping[str, Column],
    notes: list[str],
) -> list[str]:
    """The one question that the export shows to be the label, or the items that together are."""
    given = {name: column for name, column in asked.items() if column.tally()}
    if not given:
        raise UnclearError(f"{source} has no answers")
    given = {n: each for n, each in given.items() if not _is_remark(n, each)} or given
    groups = {name: [name] for name in given}
    if platform.items:
        for pattern, family in items.families(given).items():
            if items.share_their_classes([given[name] for name in family]):
                groups = {n: each for n, each in groups.items() if n not in family}
                groups[pattern] = family
    shown = list(groups)
    if platform.mixed and len(asked) > 1:
        shown = _answers_among(given, task, golds)
    if len(shown) != 1:
        items_too = platform.items and items.families(given)
        raise UnclearError(
            f"{source} has several questions, or columns that could be the label"
            + ". Write # for the number if numbered answers are items of one kind" * bool(items_too)
            + f":{listed((name, given[group[0]]) for name, group in groups.items())}"
        )
    if ignored := [n for n in asked if n not in groups[shown[0]] and asked[n].tally()]:
        notes.append(f"ignored the columns {some(ignored)}")
    for name in groups[shown[0]]:
        plausible.check_not_nested(source, name, given[name])
    return groups[shown[0]]


def _is_remark(name: str, column: Column) -> bool:
    """Whether it is titled like a box for comments, and is not filled in like a question."""
    tally, rows = column.tally(), len(column.codes)
    like_classes = 1 < len(tally) <= rows / 5 and sum(tally.values()) > 0.9 * rows
    return bool(_REMARKS.fullmatch(plain(name))) and not like_classes


def _answers_among(
    columns: Mapping[str, Column], task: Column, golds: Mapping[str, Column]
) -> list[str]:
    """The columns that behave as answers, where the tasks' own data are mixed in with them.

    An answer has gold, or differs among a task's rows. An input that was edited differs too, so
    the only such column must also reuse its values across tasks, and have a twin for gold if any
    column has.
    """
    twins = {name: golds[name.casefold()] for name in columns if name.casefold() in golds}
    with_gold = [name for name, twin in twins.items() if twin.tally()]
    found = [name for name in columns if name in with_gold or columns[name].varies_within(task)]
    if len(found) == 1 and not with_gold:
        reused = task.varies_within(columns[found[0]])
        return found if reused and (found[0] in twins or not twins) else []
    return found
