"""Principals by name, as the command line gives them."""

import hashlib
import importlib
import inspect
import json
import re
import sys
from collections.abc import Iterable
from functools import partial, reduce
from pathlib import Path
from typing import Any, NamedTuple

from dram_gym.game.checks import check_choice, unknown

from . import (
    DRAM,
    Certified,
    CorrelatedAgreement,
    DRAMPlus,
    FactChecking,
    NaiveLP,
    Oracle,
    OutputAgreement,
    PeerTruthSerum,
    QuadraticScore,
    SpotChecking,
    load_run,
)
from .learned.run import POLICY

PRINCIPALS: dict[str, Any] = {
    "dram": DRAM,
    "dram-plus": DRAMPlus,
    "certified": Certified,
    "fact-checking": FactChecking,
    "naive-lp": NaiveLP,
    "oracle": Oracle,
    "output-agreement": OutputAgreement,
    "peer-truth-serum": PeerTruthSerum,
    "correlated-agreement": CorrelatedAgreement,
    "quadratic-score": QuadraticScore,
    "spot-checking": SpotChecking,
}


class Entrant(NamedTuple):
    """A principal, and a digest that changes when its name, its policy or its source file does."""

    principal: Any
    digest: str


def entrants(listing: str) -> dict[str, Entrant]:
    """The principals in a list such as "dram,certified(epsilon=0.01),my_module:Mine,runs/ppo"."""
    names = _split(listing)
    if not names:
        raise ValueError("no principal is named")
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f"the principal {name!r} is listed twice")
    return {name: _entrant(name) for name in names}


def assignments(pairs: Iterable[str]) -> dict[str, Any]:
    """Each "key=value", with the value read as JSON where it is JSON and as text otherwise."""
    values = {}
    for pair in pairs:
        key, equals, text = (part.strip() for part in pair.partition("="))
        if not (key and equals):
            raise ValueError(f"{pair!r} is not of the form key=value")
        if re.fullmatch(r"\d+(_\d+)+", text):
            text = text.replace("_", "")
        try:
            values[key] = json.loads({"None": "null"}.get(text, text))
        except ValueError:
            values[key] = text
    return values


def _split(listing: str) -> list[str]:
    """At the commas that are not inside brackets."""
    parts, depth = [""], 0
    for char in listing:
        depth += (char in "([{") - (char in ")]}")
        if char == "," and depth <= 0:
            parts.append("")
        else:
            parts[-1] += char
    return [part.strip() for part in parts if part.strip()]


def _entrant(name: str) -> Entrant:
    content = b""
    call = re.fullmatch(r"([^(]+)\((.*)\)", name)
    base = call[1].strip() if call else name
    if base in PRINCIPALS:
        principal = PRINCIPALS[base]
    elif Path(name).is_dir():
        principal, call = load_run(name), None
        content = (Path(name) / POLICY).read_bytes()
    elif re.fullmatch(r"[\w.]+:[\w.]+", base):
        principal, content = _imported(*base.split(":"))
    else:
        raise ValueError(
            f"{unknown('principal', name, PRINCIPALS)}; or module:attribute; or a run's folder"
        )
    if call:
        arguments = assignments(_split(call[2]))
        accepted = inspect.signature(principal).parameters
        if not any(each.kind is each.VAR_KEYWORD for each in accepted.values()):
            for argument in arguments:
                check_choice(f"argument of {base}", argument, list(accepted)[1:])
        principal = partial(principal, **arguments)
    return Entrant(principal, hashlib.sha256(name.encode() + content).hexdigest()[:16])


def _imported(module_name: str, attribute: str) -> tuple[Any, bytes]:
    """An object, and the source of its module, which may be in the working folder."""
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    module = importlib.import_module(module_name.removesuffix(".py"))
    try:
        found = reduce(getattr, attribute.split("."), module)
    except AttributeError:
        raise ValueError(f"the module {module_name} has no attribute {attribute!r}") from None
    source = getattr(module, "__file__", None)
    return found, Path(source).read_bytes() if source else b""
