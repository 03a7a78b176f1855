"""When two spellings are one name, which words mean "no label", and how names sort."""

import csv
import re
import shlex
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any

NOTHING_TICKED = "(none)"
_NUMBER = re.compile(r"([+-]?)(\d+)(?:[.,](\d*))?", re.ASCII)
_WHOLE = re.compile(r"(\d+)[.,]0{1,2}", re.ASCII)
_ROUNDED = re.compile(r"\d([.,]\d+)?[eE]\+\d\d", re.ASCII)
_EXPONENT = re.compile(r"[+-]?\d(\.\d+)?[eE][+-]\d\d", re.ASCII)
_WORD = r'( *"([^"]|"")*"|(?! *")[^,]*)'
_QUOTED = re.compile(rf'(?=(.*,)? *"){_WORD}(,{_WORD})*', re.DOTALL)
_MAYBE_MISSING = {
    "na",
    "n/a",
    "#n/a",
    "<na>",
    "nan",
    "null",
    "\\n",
    "-",
    "--",
    "\u2013",
    "\u2014",
    "?",
    ".",
}
_SPREADSHEET_ERRORS = {"#ref!", "#value!", "#div/0!", "#name?", "#num!", "#null!"}
_SUSPECTS = {"none", *_MAYBE_MISSING, *_SPREADSHEET_ERRORS}
_NO_ID = {"", "NaN", "nan", "n/a", "N/A", "#N/A", "NULL", *map(str.upper, _SPREADSHEET_ERRORS)}


def canonical_label(text: str) -> str:
    """A number in its shortest spelling, so that 1.0, 01 and 1,0 are all 1; other text as it is."""
    if _EXPONENT.fullmatch(text):  # As a spreadsheet's scientific format writes it.
        text = f"{Decimal(text):f}"
    if not (number := _NUMBER.fullmatch(text.replace("\N{FULLWIDTH FULL STOP}", "."))):
        return " ".join(text.split())
    sign, whole, fraction = number.groups("")
    digits = f"{whole.lstrip('0') or '0'}.{fraction}".rstrip("0").rstrip(".")
    return f"-{digits}" if sign == "-" and digits != "0" else digits


def folded(label: str) -> str:
    """A label in one spelling and one case."""
    return canonical_label(label).casefold()


def canonical_id(text: str) -> str:
    """A task's or worker's name, less the ".0" that spreadsheets add. 007 and 7 stay apart."""
    if text[-1:] == "0" and (whole := _WHOLE.fullmatch(text)):
        return whole[1]
    return text.replace("\N{NO-BREAK SPACE}", " ")


def is_no_id(text: str) -> bool:
    """Whether a task's or worker's cell is empty, or is what programs write for an empty one."""
    return text in _NO_ID


def is_rounded(text: str) -> bool:
    """Whether an id is a long number as spreadsheets shorten it, such as 1.23457E+17."""
    return bool(_ROUNDED.fullmatch(text))


def listed(value: Any, known: Collection[str] = ()) -> list[str]:
    """Words given as a list, as one word, or with commas between them.

    A word that holds a comma stays whole if it is among the `known` ones, or is in double quotes.
    """
    if value is None:
        return []
    if not isinstance(value, str):
        return [str(item) for item in (value if isinstance(value, Iterable) else [value])]
    if value not in known and _QUOTED.fullmatch(value):
        return next(csv.reader([value], skipinitialspace=True))
    pieces, words = value.split(","), []
    longest = 1 + max((word.count(",") for word in known), default=0)
    while pieces:
        sizes = range(min(longest, len(pieces)), 1, -1)
        size = next((n for n in sizes if ",".join(pieces[:n]).strip() in known), 1)
        words.append(",".join(pieces[:size]))
        del pieces[:size]
    return words


def typed(words: Sequence[str], known: Collection[str]) -> str:
    """What to type in a shell so that `listed` gives these words, in this file or in the next."""
    text = ",".join(words)
    if listed(text, known) != list(words) or listed(text) != list(words):
        text = ",".join('"' + word.replace('"', '""') + '"' for word in words)
    return shlex.quote(text)


def some(names: Iterable[Any], most: int = 8) -> str:
    """A list for a message, which says so if it is cut short."""
    every = list(names)
    return f"{every[:most]}" + f" and {len(every) - most:,} more" * (len(every) > most)


def natural_order(names: Iterable[str]) -> list[str]:
    """Numbers by value, then words, with w2 before w10."""

    def key(name: str) -> tuple[Any, ...]:
        if _NUMBER.fullmatch(name):
            return 0, float(name.replace(",", ".")), name
        parts = re.split(r"([0-9]{1,18})", name.casefold())
        return 1, [int(part) if k % 2 else part for k, part in enumerate(parts)], name

    return sorted(names, key=key)


def missing_words(
    labels: Counter[str], gold: Collection[str], given: Sequence[str], notes: list[str]
) -> set[str]:
    """The words that stand for no label: those `given`, and those that can mean nothing else.

    An empty word among the given ones says that there are no others.
    """
    missing = {canonical_label(word.strip()) for word in given}

    def option(word: str) -> str:
        return f"--missing {typed([*given, word], labels)}"

    if NOTHING_TICKED in labels.keys() - missing:
        # Where several boxes may be ticked, so may none. A radio button is rarely skipped.
        several = any("|" in word for word in labels)
        if "" in missing or several or labels[NOTHING_TICKED] > labels.total() / 10:
            notes.append(
                f"{labels[NOTHING_TICKED]:,} answer(s) with no box ticked are the class "
                f"{NOTHING_TICKED!r}; if they mean no label, use {option(NOTHING_TICKED)}"
            )
        else:
            missing.add(NOTHING_TICKED)
    suspects = {word for word in (*labels, *gold) if word.lower() in _SUSPECTS}
    doubtful = set() if "" in missing else suspects - missing
    if not all(_NUMBER.fullmatch(word) for word in labels.keys() - missing - doubtful):
        # Among words, "None" is an ordinary class; "NA" could be a class or a gap.
        for word in sorted(doubtful & labels.keys()):
            if word.lower() != "none":
                raise ValueError(
                    f"{word!r} is the label in {labels[word]:,} cell(s), and could be a class or "
                    f"mean no label; use {option(word)} to leave it out, or {option('')} to "
                    "keep it as a class"
                )
            notes.append(f"{word!r} is kept as a class; if it means no label, use {option(word)}")
            doubtful.remove(word)
    if absent := sorted(missing - {""} - labels.keys() - {*gold} - {NOTHING_TICKED}):
        notes.append(f"no label is {some(absent)}, which --missing names")
    missing |= doubtful
    for word in sorted(missing & labels.keys()):
        way = f"; {option('')} keeps it" if word in doubtful or not given else ""
        notes.append(f"took {word!r} in {labels[word]:,} cell(s) to mean no label{way}")
    return missing


def spellings(names: Counter[str], what: str, case: str | None, notes: list[str]) -> dict[str, str]:
    """For names that differ only in case and are to be merged, their commonest spelling."""
    commonest: dict[str, str] = {}
    merged = {}
    for name, _ in names.most_common():
        if (first := commonest.setdefault(name.casefold(), name)) != name and case != "keep":
            if case is None:
                raise ValueError(
                    f"the {what} {first!r} and {name!r} differ only in case; use --case ignore if "
                    "they are one, or --case keep if they are two"
                )
            merged[name] = first
    if merged:
        notes.append(f"merged {len(merged)} spelling(s) of {what} that differ only in case")
    return merged


def slips(classes: Mapping[str, int]) -> list[str]:
    """Notes on the classes that look like a misspelling of another, or are very rare."""
    notes, rare = [], []
    commonest = sorted(classes, key=lambda name: -classes[name])
    for k, name in enumerate(commonest):
        alike = (
            other
            for other in commonest[:k]
            if _bare(name) == _bare(other)
            or (3 * classes[name] <= classes[other] and _one_key_apart(name, other))
        )
        if other := next(alike, None):
            notes.append(
                f"the class {name!r} ({classes[name]:,} label(s)) looks like a typo of {other!r} "
                f"({classes[other]:,}), and counts as a class of its own; correct it in the file, "
                "or leave it out with --missing"
            )
        elif classes[name] < sum(classes.values()) / 500:
            rare.append(name)
    if rare:
        notes.append(
            f"the class(es) {some(sorted(rare))} are very rare; check for slips of the pen"
        )
    return notes


def _bare(name: str) -> str:
    """Without spaces and stray punctuation. Signs and decimal points are not stray."""
    return canonical_label(re.sub(r"[\s_'\"`]|(?<=[^\W\d])-(?=[^\W\d])", "", name).rstrip(".,;:!"))


def _one_key_apart(one: str, other: str) -> bool:
    """Whether one character added, changed or swapped with the next makes two words the same."""
    short, long = sorted((one.casefold(), other.casefold()), key=len)
    if _NUMBER.fullmatch(short) and _NUMBER.fullmatch(long):
        return long == 2 * short  # A key that was struck twice.
    k = next((k for k, char in enumerate(short) if char != long[k]), len(short))
    if len(short) < len(long):
        return short[k:] == long[k + 1 :]
    swapped = short[k : k + 2] == long[k : k + 2][::-1] and short[k + 2 :] == long[k + 2 :]
    changed = short[k + 1 :] == long[k + 1 :] and not short[k : k + 1].isdigit()
    return len(short) > 2 and (swapped or changed)
