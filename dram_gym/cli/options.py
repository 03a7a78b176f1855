"""The options that several commands take."""

import json
import shlex
from pathlib import Path
from typing import Annotated, Any

import gymnasium as gym
import typer

from dram_gym.benchmark.suites import BY_NAME
from dram_gym.cli.catalogue import assignments
from dram_gym.envs.scenarios import keywords_of
from dram_gym.evaluation.naming import changed
from dram_gym.support.checks import unknown

ENV_HELP = "An id, or a suite's game: standard/NAME, exploration/NAME, or a name of suite 2."
Env = Annotated[str, typer.Option(metavar="ID", help=ENV_HELP)]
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
LISTING = (
    "With commas between: a name, name(argument=value), module:attribute, a run's folder, "
    "or a saved SB3 model.zip(statistics=FILE), which is a pickle: loading it runs code. "
    "row=a+b or row=runs/ppo-* makes one row of several runs."
)
Entrants = Annotated[
    str | None,
    typer.Option(metavar="LIST", help=f"{LISTING} A published row's name, such as ppo, is a row."),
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


def game_from(
    env: str, pairs: list[str] | None, instance: Path | None, own: dict[str, Any] | None = None
) -> tuple[str, dict[str, Any]]:
    """The id and keywords that --env names, with those of --set and --instance in their place."""
    env, keywords = _named(env)
    keywords |= own or {}
    if instance is not None:
        keywords["instance"] = str(instance.absolute())
    return env, keywords | changes_to(keywords, pairs)


def changes_to(keywords: dict[str, Any], pairs: list[str] | None) -> dict[str, Any]:
    """The keywords that --set gives. Setting a part of one keeps its other parts."""
    changes: dict[str, Any] = {}
    for key, value in assignments(pairs or ()).items():
        keyword, dot, part = key.partition(".")
        if dot:
            whole = (keywords | changes).get(keyword) or {}
            if isinstance(whole, str) and keyword == "agents":
                whole = {"model": whole}
            if not isinstance(whole, dict):
                raise ValueError(f"{keyword} is set to {whole!r}, so {key} cannot be set as well")
            value = whole | {part: value}
        changes[keyword] = value
    return changes


def _named(env: str) -> tuple[str, dict[str, Any]]:
    """A registered id, which comes first, or else a scenario."""
    scenarios = BY_NAME
    if env in scenarios and env not in gym.registry:
        return scenarios[env].env, keywords_of(scenarios[env].env, scenarios[env].keywords)
    try:
        return env, keywords_of(env, {})
    except ValueError as error:
        if env.removeprefix("dram_gym:").upper().startswith("DRAM"):
            raise
        raise ValueError(f"{unknown('task', env, scenarios)}; and {error}") from None


def flags_for(env: str, keywords: dict[str, Any]) -> str:
    """The options, quoted for a shell, from which `game_from` builds the same game."""
    words, changes = ["--env", env], changed(env, keywords)
    for name, each in BY_NAME.items():
        if changes and (each.env, each.keywords) == (env, changes) and name not in gym.registry:
            return f"--env {name}"
    for key, value in changes.items():
        if key == "instance" and isinstance(value, str) and Path(value).is_absolute():
            words += ["--instance", value]
        else:
            bare = isinstance(value, str) and assignments([f"{key}={value}"]) == {key: value}
            words += ["--set", f"{key}={value if bare else json.dumps(value)}"]
    return shlex.join(words)
