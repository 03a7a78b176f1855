"""The layout of a platform's export, from its declaration in `platforms`."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

import numpy as np

from dram_gym.crowds.parsing import answers, items, questions
from dram_gym.crowds.parsing.grid import Column, Grid, Wanted
from dram_gym.crowds.parsing.names import some
from dram_gym.crowds.parsing.platforms import PLATFORMS, Platform
from dram_gym.crowds.parsing.rows import MOST_TITLE_ROWS, Layout, below, check_width
from dram_gym.crowds.parsing.titles import ROLES, Request, plain, role_of, titled
from dram_gym.crowds.parsing.unclear import UnclearError
from dram_gym.support.arrays import Ints

Found = dict[str, tuple[str, Column]]
"""By role, a title and its cells."""


def recognise(grid: Grid) -> tuple[Platform, int] | None:
    """The platform that wrote a grid, and the row of its titles."""
    for row in range(min(len(grid.lines), MOST_TITLE_ROWS)):
        if platform := _platform(grid.row(row)):
            return platform, row
    return None


def wanted(request: Request) -> Wanted:
    """Which columns of an export to read. The rest, such as the tasks' text, are most of it."""

    def choose(titles: list[str]) -> Callable[[str], bool] | None:
        if request.order or not (platform := _platform(titles)):
            return None
        patterns = [*platform.marks, platform.answers, platform.gold, platform.unusable[0]]
        patterns += [
            *platform.rejected,
            *platform.skipped,
            *platform.worker,
            "accept",
            platform.inputs,
        ]
        patterns.append(_first_fit(platform.task, titles))
        fits = re.compile("|".join(f"(?:{each})" for each in patterns), re.IGNORECASE).fullmatch
        named = {
            plain(part)
            for name in request.titles
            for part in (name, name.partition(".")[0], *name.split("+"))
        }
        return lambda title: bool(
            fits(title)
            or {plain(title), plain(items.pattern(title))} & named
            or role_of(_last(title)) in ("label", "gold")
        )

    return choose


def export_layout(
    grid: Grid,
    platform: Platform,
    row: int,
    request: Request,
    keep_rejected: bool,
    notes: list[str],
) -> Layout:
    """The task, worker, label and gold of the work that counts. `request` outranks `platform`."""
    titles = grid.row(row)
    notes.append(f"recognised an export of {platform.name}")
    data = below(grid, row, True, notes)
    check_width(data, titles)
    if request.order:
        pairs = zip(request.order, titles, strict=False)
        request = replace(request, names={role: t for role, t in pairs if role in ROLES}, order=[])
    title, cells, cause = platform.unusable
    shown = any(data.columns[k].matches(cells).any() for k in _fitting(title, titles))
    if shown and "label" not in request.names:
        raise ValueError(f"{grid.source} {cause}")
    data = _without(data, titles, platform.skipped, "skipped or cancelled work", notes)
    if not keep_rejected:
        what = "rejected work; --keep-rejected keeps them"
        data = _without(data, titles, platform.rejected, what, notes)

    found = _ids(data, titles, platform, request)
    if len(data.lines) > 1 and not (found["task"][1].text(-1) or found["worker"][1].text(-1)):
        notes.append(f"skipped row {data.lines[-1]}, the last, which has no task and no worker")
        data = data[:-1]
        found = {role: (title, column[:-1]) for role, (title, column) in found.items()}
    taken = {title for title, _ in found.values()}
    taken |= {
        titles[k] for each in platform.skipped if platform.mixed for k in _fitting(each, titles)
    }
    taken |= {titles[k] for name in request.skipped for k in titled(name, titles)}
    free = ["" if title in taken else title for title in titles]
    golds = _by_question(platform.gold, titles)
    twins = {question: data.columns[k] for question, k in golds.items()}
    labels = _labels(data, free, platform, found["task"][1], twins, request, notes)
    others: dict[str | int, Column] = {
        free[k]: data.columns[k] for k in _fitting(platform.answers, free)
    }
    if len(labels) > 1:
        inputs = {titles[k]: data.columns[k] for k in _fitting(platform.inputs, titles)}
        labels = items.without_padding(labels, inputs, notes)
        rows = np.repeat(np.arange(len(data.lines)), len(labels))
        others = {title: column[rows] for title, column in others.items()}
        found = _item_by_item(data, titles, found, labels, rows, request, notes)
        data = replace(data, lines=data.lines[rows])
    else:
        (found["label"],) = labels.items()
    if "gold" not in found and not request.no_gold:
        if (k := golds.get(found["label"][0].casefold())) is not None:
            found["gold"] = titles[k], _single(data.columns[k], notes)
        elif unread := [t for t in free if t[:1] != "_" and role_of(_last(t)) == "gold"]:
            notes.append(f"did not take {some(unread)} for gold; --columns gold=NAME would")
    roles = [role for role in ROLES if role in found]
    notes.append("took " + ", ".join(f"{found[role][0]!r} for the {role}" for role in roles))
    data = replace(data, columns=[found[role][1] for role in roles])
    titles = [found[role][0] for role in roles]
    return Layout(data, titles, *range(len(roles)), gold_is_marked=True, others=others)


def names_workers(platform: Platform, titles: list[str]) -> bool:
    """Whether an export has a column for the worker."""
    return any(_fitting(pattern, titles) for pattern in platform.worker)


def _ids(data: Grid, titles: list[str], platform: Platform, request: Request) -> Found:
    """The task and the worker of each row, and its gold if that was named."""
    found: Found = {}
    filled = [t if not data.columns[k].equals("").all() else "" for k, t in enumerate(titles)]
    for role, patterns in (("task", platform.task), ("worker", platform.worker), ("gold", ())):
        if role in request.names and not _is_pattern(request.names[role], titles):
            places = [_named(request.names[role], titles, data.source)]
        else:
            places = _fitting(_first_fit(patterns, filled), filled)
        if len(places) > 1 and role == "task":
            places = [k for k in places if len(data.columns[k].tally()) > 1] or places[:1]
            column = Column.joined(
                [data.columns[k] for k in places], lambda row: " ".join(row) * any(row)
            )
            found[role] = " and ".join(titles[k] for k in places), column
        elif places:
            found[role] = titles[places[0]], data.columns[places[0]]
        elif role != "gold":
            raise UnclearError(f"{data.source} names no {role}")
    return found


def _labels(
    data: Grid,
    titles: list[str],
    platform: Platform,
    task: Column,
    golds: dict[str, Column],
    request: Request,
    notes: list[str],
) -> dict[str, Column]:
    """The question that was named, or else the only one. There are several if they are items."""
    fits = [
        (re.fullmatch(platform.answers, title, re.IGNORECASE), k) for k, title in enumerate(titles)
    ]
    places = [(fit[1], k) for fit, k in fits if fit]
    places = places or [(t, k) for k, t in enumerate(titles) if role_of(t) == "label"]
    if len(dict(places)) < len(places):
        raise ValueError(f"{data.source} has two answers with one title; give each its own")
    asked = answers.questions({name: data.columns[k] for name, k in places}, not platform.mixed)
    if "label" not in request.names:
        chosen = questions.only(data.source, asked, platform, task, golds, notes)
    elif not (chosen := questions.named(request.names["label"], asked, platform)):
        k = _named(request.names["label"], titles, data.source, asked)
        return {titles[k]: data.columns[k]}
    patterns = [name for name in request.names.values() if _is_pattern(name, titles)]
    if len(chosen) == 1 and set(patterns) - {request.names.get("label")}:
        raise ValueError(
            f"{patterns[0]!r} stands for numbered columns, but the label is one column"
        )
    return {name: asked[name] for name in chosen}


def _item_by_item(
    data: Grid,
    titles: list[str],
    found: Found,
    labels: dict[str, Column],
    rows: Ints,
    request: Request,
    notes: list[str],
) -> Found:
    """With a cell for each item. `rows` has the row that each comes from."""
    first, numbers = next(iter(labels)), list(map(items.numbers, labels))
    notes.append(
        f"took the {len(labels)} numbered answers {first!r} to {[*labels][-1]!r} for as many tasks "
        "in each row; if they are different questions, choose one with --columns label=NAME"
    )
    each = {role: (title, column[rows]) for role, (title, column) in found.items()}
    each["task"] = f"{found['task'][0]} and the number", items.tasks(found["task"][1], numbers)
    each["label"] = items.pattern(first), items.stacked(list(labels.values()))
    for role, name in request.names.items():
        if role != "label" and _is_pattern(name, titles):
            own = [number.join(re.split("#(?:.*#)?", name)) for number in numbers]
            each[role] = (
                name,
                items.stacked([data.columns[_named(t, titles, data.source)] for t in own]),
            )
        elif role == "gold":
            raise UnclearError("each item needs its own gold; write # in place of its number")
    return each


def _is_pattern(name: str, titles: list[str]) -> bool:
    return "#" in name and name not in titles


def _without(
    data: Grid, titles: list[str], marks: dict[str, str], what: str, notes: list[str]
) -> Grid:
    marked = np.zeros(len(data.lines), dtype=bool)
    for title, cells in marks.items():
        for k in _fitting(title, titles):
            marked |= data.columns[k].matches(cells)
    if marked.all():
        raise ValueError(f"{data.source} has only rows of {what}")
    if not marked.any():
        return data
    notes.append(f"left out {marked.sum():,} row(s) of {what}")
    return data[~marked]


def _single(gold: Column, notes: list[str]) -> Column:
    """Without the gold that accepts several answers, which Appen writes on separate lines."""
    if several := np.count_nonzero(gold.matches(r".*[\r\n].*")):
        notes.append(f"ignored the gold of {several:,} row(s), which accepts several answers")
    return gold.mapped(lambda text: "" if "\n" in text or "\r" in text else text)


def _platform(titles: Sequence[str]) -> Platform | None:
    return next((p for p in PLATFORMS if all(_fitting(mark, titles) for mark in p.marks)), None)


def _fitting(pattern: str, titles: Sequence[str]) -> list[int]:
    return [k for k, title in enumerate(titles) if re.fullmatch(pattern, title, re.IGNORECASE)]


def _first_fit(patterns: Sequence[str], titles: Sequence[str]) -> str:
    return next((pattern for pattern in patterns if _fitting(pattern, titles)), "(?!)")


def _by_question(pattern: str, titles: Sequence[str]) -> dict[str, int]:
    fits = (re.fullmatch(pattern, title, re.IGNORECASE) for title in titles)
    return {fit[1].casefold(): k for k, fit in enumerate(fits) if fit}


def _named(name: str, titles: list[str], source: str, questions: Collection[str] = ()) -> int:
    if len(found := titled(name, titles)) != 1:
        hint = f"; its questions are {some(questions, 20)}" if questions else ""
        raise UnclearError(f"{source} has {len(found)} columns titled {name!r}{hint}")
    return found[0]


def _last(title: str) -> str:
    """A title without a prefix such as Input."""
    return re.split("[.:]", title)[-1]
