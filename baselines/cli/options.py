"""The options that several commands take."""

import json
import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from dram_gym.envs.scenarios import keywords_of
from dram_gym.evaluation.naming import changed

from ..catalogue import assignments

Env = Annotated[str, typer.Option(metavar="ID", help="The environment's id.")]
Seed = Annotated[int, typer.Option(help="Selects the episodes.")]
Json = Annotated[bool, typer.Option("--json", help="Print only JSON.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace earlier results at --out.")]
Jobs = Annotated[int, typer.Option(help="Local processes; -1 for one per core.")]
Out = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR",
        help="Where to write. Default: a new folder in results/, or nowhere with --json.",
    ),
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to use in place of --jobs.")
]
Principals = Annotated[
    str,
    typer.Option(
        metavar="LIST",
        help="With commas between: a name, name(argument=value), module:attribute, a run's folder, "
        "or a saved SB3 model.zip(statistics=FILE), which is a pickle: loading it runs code. "
        "row=a+b or row=runs/ppo-* makes one row of several runs.",
    ),
]
Set = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="An environment keyword; repeat for more. drift.kind=... sets a part of one.",
    ),
]
InstanceFile = Annotated[
    Path | None, typer.Option("--instance", metavar="FILE", help="An instance file from calibrate.")
]


def keywords_from(env: str, pairs: list[str] | None, instance: Path | None) -> dict[str, Any]:
    """The id's keywords, with those of --set and --instance in their place."""
    keywords = keywords_of(env, {} if instance is None else {"instance": str(instance.absolute())})
    for key, value in assignments(pairs or ()).items():
        keyword, dot, part = key.partition(".")
        if dot:
            whole = keywords.get(keyword) or {}
            if isinstance(whole, str) and keyword == "agents":
                whole = {"model": whole}
            if not isinstance(whole, dict):
                raise ValueError(f"{keyword} is set to {whole!r}, so {key} cannot be set as well")
            value = whole | {part: value}
        keywords[keyword] = value
    return keywords


def flags_for(env: str, keywords: dict[str, Any]) -> str:
    """The options, quoted for a shell, from which `keywords_from` builds the same game."""
    words = ["--env", env]
    for key, value in changed(env, keywords).items():
        if key == "instance" and isinstance(value, str) and Path(value).is_absolute():
            words += ["--instance", value]
        else:
            bare = isinstance(value, str) and assignments([f"{key}={value}"]) == {key: value}
            words += ["--set", f"{key}={value if bare else json.dumps(value)}"]
    return shlex.join(words)
