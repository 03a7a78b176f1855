"""Refusals that offer options. An option is tried, just as it is printed, before it is offered."""

import shlex
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from dram_gym.crowds.labels import Labels
from dram_gym.crowds.parsing.grid import NESTED
from dram_gym.crowds.parsing.records import RESHAPE
from dram_gym.crowds.parsing.unclear import UNSHARED, UnclearError, Way

_MOST_OFFERED, _MOST_FOLLOW_UPS = 3, 4
_PAIRS_THAT_SHOW_AGREEMENT = 100
Options = dict[str, Any]
"""Keywords of `read_labels`."""


def offers(doubt: UnclearError, read: Callable[[Options], Labels]) -> list[str]:
    """A sentence for each of its ways that reads the file plausibly, with the counts."""
    found: dict[str, str] = {}
    for way, labels in _tried(doubt.ways, {}, read, _MOST_FOLLOW_UPS):
        form = "{tasks:,} tasks, {workers:,} workers, {classes} classes, {labels:,} labels"
        counts = (form + ", less {repeated:,} repeats" * bool(labels.repeated)).format(
            **labels.counts()
        )
        words = way.lead, "use", way.option, f"({counts})", way.condition
        found.setdefault(way.option, " ".join(filter(None, words)))
        if len(found) == _MOST_OFFERED:
            break
    return list(found.values())


def refusal(doubt: UnclearError, offered: list[str]) -> ValueError:
    """The error to raise: the cause, and then the offers, or else how to reshape the file."""
    otherwise = (
        f"no option that was tried reads it plausibly, so {RESHAPE}. Or, if you know what each "
        "column is, say so with --columns"
    )
    return ValueError(f"{doubt}; {'. Or else, '.join(offered) or otherwise}")


def is_plausible(labels: Labels) -> bool:
    """Whether several workers share tasks, and agree on them more often than chance would."""
    if min(len(labels.workers), len(labels.classes)) < 2 or NESTED in labels.classes:
        return False
    order = np.argsort(labels.task, kind="stable")
    said, together = labels.label[order], np.diff(labels.task[order]) == 0
    if together.sum() < _PAIRS_THAT_SHOW_AGREEMENT:
        return bool(together.any())
    chance = np.sum((np.bincount(said) / len(said)) ** 2)
    return bool(np.mean((np.diff(said) == 0)[together]) > chance)


def _tried(
    ways: list[Way], before: Options, read: Callable[[Options], Labels], follow_ups: int
) -> Iterator[tuple[Way, Labels]]:
    """Where a way only leads to a narrow doubt, the first answer to that becomes part of it."""
    for way in ways:
        words = shlex.split(way.option)
        options = before | {name[2:]: v for name, v in zip(words[::2], words[1::2], strict=True)}
        try:
            labels = read(options)
        except UnclearError as doubt:
            further = doubt.ways if doubt.narrow and follow_ups else []
            for last, labels in _tried(further, options, read, follow_ups - 1):
                condition = ", and ".join(filter(None, [way.condition, last.condition]))
                yield Way(last.option, condition, way.lead), labels
                break
        except ValueError:
            continue
        else:
            repeats = "repeats" in options or labels.repeated <= len(labels.label) / 2
            if repeats and (way.condition == UNSHARED or is_plausible(labels)):
                typed = " ".join(f"--{name} {shlex.quote(each)}" for name, each in options.items())
                yield way._replace(option=typed), labels
