"""The options that several commands take."""

from pathlib import Path
from typing import Annotated, Any

import typer

from dram_gym.envs.scenarios import keywords_of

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
        help="Names, name(argument=value), module:attribute or runs' folders, with commas between.",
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
