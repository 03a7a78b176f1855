"""JSON and JSON Lines as a grid, a record at a time so that a large file is never held whole."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from itertools import chain, count, islice, repeat
from typing import Any, TextIO

import numpy as np

from dram_gym.crowds.parsing.grid import MAX_COLUMNS, Column, Grid, Wanted, as_text, trim
from dram_gym.crowds.parsing.unclear import RESHAPE
from dram_gym.support.checks import check_limit

MAX_NESTING, MAX_RECORD_CHARACTERS, MAX_CELLS = 100, 2**26, 2**28
_BLOCK, _BATCH = 2**20, 500
_ANNOTATION_KEYS = {"result", "completed_by"}
_GAP = re.compile(r"[\s,\x1a]*")
# Numbers stay as they are written, since many are ids.
_DECODER = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=lambda _: None)


def from_json(source: str, start: str, rest: TextIO, wanted: Wanted, most_rows: int | None) -> Grid:
    """A list of records, or records one after another. Their keys make the first row."""
    rows = islice(chain.from_iterable(map(_rows, _records(source, start, rest))), most_rows)
    values: dict[str, defaultdict[Any, int]] = {}  # By key, a code for each distinct value.
    codes: dict[str, list[Any]] = {}
    done, keep = 0, None
    while batch := list(islice(rows, _BATCH)):
        keys = _keys(batch)
        keep = keep or wanted(keys)
        grown = [_open(batch, key, in_export=keep is not None) for key in filter(keep, keys)]
        for key in filter(keep, _keys(batch) if any(grown) else keys):
            if key not in values:
                index = values[key] = defaultdict(count().__next__)
                codes[key] = [np.array([index[key], *[index[None]] * done], np.int32)]
        done += len(batch)
        check_limit(f"the number of keys in {source}", len(values), MAX_COLUMNS, RESHAPE)
        check_limit(f"the number of cells in {source}", len(values) * done, MAX_CELLS, RESHAPE)
        for key, index in values.items():
            cells = map(dict.get, batch, repeat(key))
            codes[key].append(np.fromiter(map(index.__getitem__, cells), np.int32))
    if not values:
        raise ValueError(f"{source} has no labels")
    columns = [
        Column(np.concatenate(codes.pop(key)), list(map(as_text, index))).mapped(trim)
        for key, index in values.items()
    ]
    return Grid.of(source, columns, first_line=0)


def flattened(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """With {"a": {"b": 1}} as {"a.b": 1}."""
    flat = {}
    for key, value in record.items():
        if type(value) is dict:
            flat.update(flattened(value, f"{prefix}{key}."))
        else:
            flat[prefix + key] = value
    return flat


def parsed(text: str) -> Any:
    """The JSON list or record in a cell, or else its text."""
    try:
        value = _DECODER.decode(text) if text[:1] in ("[", "{") else text
    except (ValueError, RecursionError):
        return text
    return text if _too_deep(value) else value


def choice(value: Any) -> Any:
    """The class or classes in one of Label Studio's answers. Any other answer stays whole."""
    if type(value) is list and len(value) == 1:
        return choice(value[0])
    if type(value) is dict and "start" not in value and "x" not in value:
        for key in ("choices", "rating", "number", "selected"):
            if key in value:
                return value[key]
        if type(paths := value.get("taxonomy")) is list:
            return [" > ".join(map(str, path)) if type(path) is list else path for path in paths]
    return value


def _keys(batch: list[dict[str, Any]]) -> list[str]:
    return list(dict.fromkeys(chain.from_iterable(batch)))


def _open(batch: list[dict[str, Any]], key: str, in_export: bool) -> bool:
    """Turn the lists under a key into text, and the records into new keys; say if any were."""
    grown = False
    if {dict, list}.isdisjoint(map(type, map(dict.get, batch, repeat(key)))):
        return False
    for row in batch:
        cell = row.get(key)
        if type(cell) is list and len(cell) == 1 and type(cell[0]) is str:
            row[key] = cell[0]
        elif type(cell) in (dict, list):
            cell = choice(cell) if in_export else cell
            if type(cell) is dict:
                inner, grown = flattened(cell, f"{key}."), True
                row.update(zip(inner, map(as_text, inner.values()), strict=True))
            row[key] = as_text(cell)
            if type(cell) is dict and not in_export:
                del row[key]
    return grown


def _rows(record: dict[str, Any]) -> list[dict[str, Any]]:
    """The record itself, or a row for each annotation if it is a task of Label Studio's."""
    annotations = record.get("annotations", record.get("completions"))
    if type(annotations) is not list or not ("data" in record or "id" in record):
        return [record]
    if not all(type(each) is dict and each.keys() & _ANNOTATION_KEYS for each in annotations):
        return [record]
    rows = []
    for each in annotations:
        worker = each.get("completed_by")
        row = {
            "id": record.get("id"),
            "annotator": worker.get("email") or worker.get("id")
            if type(worker) is dict
            else worker,
            "was_cancelled": each.get("was_cancelled") or each.get("skipped") or False,
            "completed_by": None,
            "data": record.get("data"),
        }
        for result in each["result"] if type(each.get("result")) is list else ():
            if type(result) is dict and "value" in result:
                key, value = _title(str(result.get("from_name"))), choice(result["value"])
                # Spans, boxes and answers for several regions are no single class.
                row[key] = [{}] if key in row or type(value) is dict else value
        rows.append(row)
    return rows


@lru_cache
def _title(question: str) -> str:
    return f"result.{trim(question)}"


def _records(source: str, text: str, rest: TextIO) -> Iterator[dict[str, Any]]:
    text, at, done = text.lstrip(), 0, 0
    in_list = False
    while True:
        at = _GAP.match(text, at).end()  # type: ignore[union-attr]
        if text[at : at + 1] == ("]" if in_list else "["):
            at, in_list = at + 1, not in_list
            continue
        try:
            record, end = _DECODER.raw_decode(text, at)
        except json.JSONDecodeError as error:
            # The record may only be cut short by the end of the block.
            left = len(text) - at
            if left <= MAX_RECORD_CHARACTERS and (more := rest.read(max(_BLOCK, left))):
                text, at = text[at:] + more, 0
                continue
            if not left and not in_list:
                return
            near = text[max(error.pos - 30, at) : error.pos + 10]
            raise ValueError(
                f"{source}, record {done + 1} is not valid JSON, is cut short, or has more than "
                f"{MAX_RECORD_CHARACTERS:,} characters: {error.msg} near {near!r}"
            ) from None
        except RecursionError:
            record, end = None, -1
        done += 1
        long = end - at > 2 * MAX_NESTING
        brackets = long and text.count("{", at, end) + text.count("[", at, end)
        if end < 0 or (brackets > MAX_NESTING and _too_deep(record)):
            raise ValueError(f"{source} is nested past the limit of {MAX_NESTING} levels")
        alone = done == 1 and not text[end:].strip()
        if type(record) is not dict or (alone and _holds_records(record)):
            raise ValueError(f"{source} is JSON, but not a list of records; {RESHAPE}")
        at = end
        yield record


def _holds_records(record: dict[str, Any]) -> bool:
    return bool(record) and all(type(value) in (dict, list) for value in record.values())


def _too_deep(value: Any) -> bool:
    level = [value]
    for _ in range(MAX_NESTING + 1):
        if not (level := [each for each in level if type(each) in (dict, list)]):
            return False
        level = [v for each in level for v in (each.values() if type(each) is dict else each)]
    return True
