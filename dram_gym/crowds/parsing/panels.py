"""Whether a wide table's columns are a panel: several workers who answer one question."""

from itertools import combinations, islice

import numpy as np

from dram_gym.crowds.parsing import items
from dram_gym.crowds.parsing.grid import Column, Grid
from dram_gym.crowds.parsing.names import folded
from dram_gym.crowds.parsing.titles import words_of

_MOST_ROWS, _MOST_PAIRS = 20_000, 40  # That are looked at.
_RELATED = 0.1  # The agreement that shows a link.
_TICKS = {"": "0", "false": "0", "true": "1"}
_ROWS_FOR_AN_EXACT_SUM, _ROWS_FOR_A_STEADY_SUM = 8, 30


def agreement(column: Column, groups: Column) -> float:
    """How far two filled cells of one group agree: 0 as by chance, and 1 always."""
    rows = np.random.default_rng(0).permutation(np.flatnonzero(~column.equals("")))
    rows = rows[np.argsort(groups.codes[rows], kind="stable")]
    codes, together = column.codes[rows], np.diff(groups.codes[rows]) == 0
    chance = np.sum((np.bincount(codes) / max(len(codes), 1)) ** 2)
    if chance == 1 or not together.any():
        return float(chance == 1)
    return float((np.mean((np.diff(codes) == 0)[together]) - chance) / (1 - chance))


def by_question(data: Grid, titles: list[str], chosen: list[int]) -> list[list[int]]:
    """These columns as one panel, or as several if their titles cross workers with questions.

    Of "Ann taste", "Ann look", "Bob taste" and "Bob look", those that agree share a question.
    There is no panel if they are votes by class.
    """
    words = {k: words_of(titles[k]) for k in chosen}
    for cut in (cut for size in range(1, 5) for cut in (size, -size)):
        starts: dict[tuple[str, ...], list[int]] = {}
        ends: dict[tuple[str, ...], list[int]] = {}
        for k, title in words.items():
            starts.setdefault(tuple(title[:cut]), []).append(k)
            ends.setdefault(tuple(title[cut:]), []).append(k)
        sides = [[*starts.values()], [*ends.values()]]
        if min(len(starts), len(ends)) < 2 or len(starts) * len(ends) != len(chosen):
            continue
        if any(are_shares(data, group) for side in sides for group in side):
            return []
        weaker, stronger = sorted(sides, key=lambda side: _within(data, side))
        if _within(data, stronger) > _within(data, weaker) + _RELATED:
            return stronger
    return [] if are_shares(data, chosen) else [chosen]


def are_shares(data: Grid, chosen: list[int]) -> bool:
    """Whether the columns share out a steady total, as ticks or votes by class do.

    Workers agree, so the sum of their labels varies more than that of independent columns would.
    """
    total, spread, counts = np.zeros(len(data.lines)), 0.0, set()
    for k in chosen:
        column = data.columns[k].mapped(lambda text: _TICKS.get(text.casefold(), text))
        if not column.matches(r"[0-9]{1,9}(\.[0-9]+)?").all():
            return False
        used = column.tally()
        numbers = np.array([float(text) if text in used else 0 for text in column.texts])
        counts |= set(numbers.tolist())
        total += numbers[column.codes]
        spread += numbers[column.codes].var()
    # A sparse table has a steady total too, from its gaps and the number of labels on each task.
    gaps = any(data.columns[k].equals("").any() for k in chosen)
    if gaps and total.max() > 1 and len(counts - {0}) < 2:
        return False
    allowed = 0.25 if len(total) >= _ROWS_FOR_A_STEADY_SUM and not gaps else 1e-9
    return bool(len(total) >= _ROWS_FOR_AN_EXACT_SUM and total.var() < allowed * spread)


def _within(data: Grid, groups: list[list[int]]) -> float:
    """The mean agreement of two columns of one group."""
    pairs = islice((pair for group in groups for pair in combinations(group, 2)), _MOST_PAIRS)
    columns = ([data.columns[k][:_MOST_ROWS].mapped(folded) for k in pair] for pair in pairs)
    return float(np.mean([_between(*each) for each in columns]))


def _between(one: Column, other: Column) -> float:
    return agreement(items.stacked([one, other]), Column(np.arange(len(one.codes)).repeat(2), []))
