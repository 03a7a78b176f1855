"""Principals by name, as the command line gives them."""

import glob
import hashlib
import inspect
import json
import os
import pkgutil
import re
import sys
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import dram_gym_baselines as baselines
from dram_gym import Results, SuiteResults
from dram_gym.benchmark import answers, fingerprints
from dram_gym.benchmark.entries import Entrant
from dram_gym.benchmark.publishing import published_names
from dram_gym.evaluation.naming import game_name
from dram_gym.evaluation.results import same_game
from dram_gym.evaluation.seeds import seed_name
from dram_gym.support import storage
from dram_gym.support.checks import check_choice, unknown
from dram_gym.wrappers.replay.calling import wants_env
from dram_gym_baselines.learned.entry import MANIFEST, TRAINED_FOR, SuiteEntry
from dram_gym_baselines.learned.run import POLICY, PROGRESS, SETTINGS

PRINCIPALS: dict[str, Any] = {
    "dram": baselines.DRAM,
    "dram-plus": baselines.DRAMPlus,
    "certified": baselines.Certified,
    "learned": baselines.Learned,
    "gold-only": baselines.GoldOnly,
    "fact-checking": baselines.FactChecking,
    "fixed": baselines.Fixed,
    "naive-lp": baselines.NaiveLP,
    "oracle": baselines.Oracle,
    "output-agreement": baselines.OutputAgreement,
    "peer-truth-serum": baselines.PeerTruthSerum,
    "correlated-agreement": baselines.CorrelatedAgreement,
    "quadratic-score": baselines.QuadraticScore,
    "spot-checking": baselines.SpotChecking,
    "plug-in": baselines.PlugIn,
    "prober": baselines.Prober,
    "tagger": baselines.Tagger,
}


def entrants(listing: str, ready: Mapping[str, list[Entrant]] = {}) -> dict[str, list[Entrant]]:
    """The runs behind each row of a list such as "dram(widen=2),my_module:Mine,ppo=runs/ppo-*".

    The names in `ready` stand for those runs, unless one is a learner's and also a folder's.
    """
    rows: dict[str, list[str]] = {}
    for item in _split(listing, ","):
        name, members = _row(item)
        if name in rows:
            raise ValueError(f"the principal {name!r} is listed twice")
        rows[name] = members
    if not rows:
        raise ValueError("no principal is named")

    def runs_of(member: str) -> list[Entrant]:
        if member in ready and (member in PRINCIPALS or not os.path.exists(member)):
            return ready[member]
        return [_entrant(run) for run in _seeds_in(member)]

    return {
        name: [run for each in members for run in runs_of(each)] for name, members in rows.items()
    }


def check_saved(name: str, saved: dict[str, Any], wanted: dict[str, Any]) -> None:
    """Every row must be of the same episodes of the same game."""

    def described(each: dict[str, Any]) -> str:
        game = game_name(each["env"], each["keywords"])
        return (
            f"{each['episodes']:,} episodes of {game} ({seed_name(each['stream'], each['seed'])})"
        )

    if any(saved[key] != wanted[key] for key in ("episodes", "first_seed")) or not same_game(
        saved, wanted
    ):
        raise ValueError(
            f"{name} holds {described(saved)}, but this table is of {described(wanted)}; "
            "give the options that it was scored with, such as --episodes, --seed or --set"
        )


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
            values[key] = json.loads(
                {"None": "null", "True": "true", "False": "false"}.get(text, text)
            )
        except ValueError:
            values[key] = text
    return values


def _split(listing: str, separator: str) -> list[str]:
    """At the separators that are not inside brackets."""
    parts, depth = [""], 0
    for char in listing:
        depth += (char in "([{") - (char in ")]}")
        if char == separator and depth <= 0:
            parts.append("")
        else:
            parts[-1] += char
    pieces = []
    while parts:  # A path that exists may hold the separator itself.
        counts = range(len(parts), 1, -1)
        count = next((n for n in counts if os.path.exists(separator.join(parts[:n]).strip())), 1)
        pieces.append(separator.join(parts[:count]).strip())
        del parts[:count]
    return [piece for piece in pieces if piece]


def _call(name: str) -> tuple[str, str | None]:
    """The two halves of "base(arguments)". A path that exists is taken whole."""
    call = None if os.path.exists(name) else re.fullmatch(r"([^(]+)\((.*)\)", name)
    return (call[1].strip(), call[2]) if call else (name, None)


def _row(item: str) -> tuple[str, list[str]]:
    """A row's name and its runs: "name=a+b", "name=pattern", or one principal as its own name."""
    group = re.fullmatch(r"([^=(]+)=(.*)", item)
    if not group or os.path.exists(_call(item)[0]):
        return item, [item]
    name = group[1].strip()
    if name in PRINCIPALS:
        raise ValueError(f"{name!r} is the name of a baseline; give your runs another")
    members = [match for member in _split(group[2], "+") for match in _matches(member)]
    if not members:
        raise ValueError(f"{item!r} names no runs; write {name}=runs/a+runs/b")
    places = [os.path.realpath(member) for member in members]
    for member, place in zip(members, places, strict=True):
        if places.count(place) > 1:
            raise ValueError(f"the run {member!r} is listed twice in {name!r}")
    return name, members


def _matches(member: str) -> list[str]:
    base, arguments = _call(member)
    if os.path.exists(base) or not re.search(r"[*?\[]", base):
        return [member]
    if arguments is not None:
        raise ValueError(
            f"{member!r} would give every model the same arguments; list the models with + between"
        )
    if not (found := sorted(glob.glob(base))):
        raise FileNotFoundError(f"nothing matches {base!r}")
    return [os.path.join(".", path) if path in PRINCIPALS else path for path in found]


def _seeds_in(member: str) -> list[str]:
    """The entries in a folder that holds one for each seed; anything else as it is."""
    found = (
        [] if member in PRINCIPALS else glob.glob(os.path.join(glob.escape(member), "*", MANIFEST))
    )
    if not found or any(
        os.path.exists(os.path.join(member, each)) for each in (MANIFEST, SETTINGS)
    ):
        return [member]
    entries = {os.path.dirname(each): SuiteEntry.load(Path(each).parent) for each in sorted(found)}
    methods = {(each.algo, each.steps) for each in entries.values()}
    if len(methods) > 1 or len({each.seed for each in entries.values()}) < len(entries):
        raise ValueError(
            f"the entries in {member} are not different seeds of one method; name each row's own, "
            "as in ppo=FOLDER/ppo-*"
        )
    return list(entries)


def _entrant(name: str) -> Entrant:
    base, listed = _call(name)
    arguments = assignments(_split(listed or "", ","))
    fingerprint: str | None
    if base in PRINCIPALS:
        principal = PRINCIPALS[base]
        content, fingerprint = b"", fingerprints.of_data(name)
    elif os.path.isdir(name):
        return _entry(name) if Path(name, MANIFEST).exists() else _run(name)
    elif base.endswith(".zip"):
        return _saved(name, Path(base), arguments)
    elif name.endswith(".npz"):
        is_suite = storage.read_archive(name, "dram-gym-results").get("format") == answers.FORMAT
        saved = SuiteResults.load(name).results if is_suite else Results.load(name)
        return Entrant(saved, _digest(name, Path(name).read_bytes()), "saved", Path(name))
    elif re.fullmatch(r"[\w.]+:[\w.]+", base):
        (principal, content), fingerprint = _imported(*base.split(":")), None
    elif name in published_names():
        raise ValueError(
            f"{name!r} is a published row, which has results but no policy; benchmark takes it "
            "with the standard suite's own episodes, seed and rules"
        )
    else:
        known = PRINCIPALS | dict.fromkeys(published_names())
        raise ValueError(
            f"{unknown('principal', name, known)}; or module:attribute; or a run's folder; "
            "or a saved model.zip or .results.npz; or name=run+run"
        )
    if listed is not None:
        _check_arguments(base, principal, arguments)
        principal = partial(principal, **arguments)
    return Entrant(principal, _digest(name, content), fingerprint)


def _imported(module: str, attribute: str) -> tuple[Any, bytes]:
    """An object, and the source of its module. The working folder comes first, as for a script."""
    module = module.removesuffix(".py")
    if os.getcwd() not in sys.path:
        sys.path.insert(0, os.getcwd())
    source = getattr(pkgutil.resolve_name(f"{module}:"), "__file__", None)
    try:
        found = pkgutil.resolve_name(f"{module}:{attribute}")
    except AttributeError:
        raise ValueError(f"the module {module} has no attribute {attribute!r}") from None
    return found, Path(source).read_bytes() if source else b""


def _run(name: str) -> Entrant:
    files = [Path(name, SETTINGS), Path(name, POLICY), Path(name, PROGRESS)]
    principal, fingerprint = _load(partial(baselines.load_run, name), files)
    return Entrant(principal, _digest(name, files[1].read_bytes()), fingerprint)


def _entry(name: str) -> Entrant:
    """A policy for each task of the standard suite whose training has finished."""
    runs = {task: _run(os.path.join(name, task)) for task in SuiteEntry.load(Path(name)).finished}
    policies = {task: runs[own].principal for task, own in TRAINED_FOR.items() if own in runs}
    digests, known = (
        [getattr(runs[task], part) for task in sorted(runs)] for part in ("digest", "fingerprint")
    )
    return Entrant(
        policies, fingerprints.of_data(digests), fingerprints.of_data(known) if all(known) else None
    )


def _saved(name: str, path: Path, arguments: dict[str, Any]) -> Entrant:
    _check_arguments(str(path), baselines.load_saved, arguments)
    named = [Path(value) for value in arguments.values() if isinstance(value, str)]
    beside = [*map(path.with_name, (SETTINGS, POLICY, PROGRESS))]  # Read if it is a run's model.
    load = partial(baselines.load_saved, path, **arguments)
    principal, files = _load(load, [path, *named, *beside])
    libraries = fingerprints.libraries_behind(principal)
    known = files is not None and libraries is not None
    fingerprint = fingerprints.of_data(files, arguments, libraries) if known else None
    return Entrant(principal, fingerprints.of_data(name, files), fingerprint)


def _load(load: Callable[[], Any], files: list[Path]) -> tuple[Any, str | None]:
    """A principal and its files' digest, or None if a training run rewrote them meanwhile."""
    before = fingerprints.of_files(filter(os.path.isfile, files))
    principal = load()
    after = fingerprints.of_files(filter(os.path.isfile, files))
    return principal, after if before == after else None


def _check_arguments(base: str, function: Any, arguments: Iterable[str]) -> None:
    accepted = inspect.signature(function).parameters
    if not any(each.kind is each.VAR_KEYWORD for each in accepted.values()):
        given_by_us = not inspect.isclass(function) or wants_env(function)
        for argument in arguments:
            check_choice(f"argument of {base}", argument, list(accepted)[given_by_us:])


def _digest(name: str, content: bytes) -> str:
    return hashlib.sha256(name.encode() + content).hexdigest()[:16]
