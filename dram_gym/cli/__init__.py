"""The `dram-gym` command: it parses, calls and prints."""

import io
import os
import sys
import traceback
import warnings
from collections.abc import Callable
from functools import partial, wraps
from pathlib import Path
from typing import Annotated, Any

import typer

import dram_gym
import dram_gym_baselines
from dram_gym.cli import benchmark, compare, crowds, payments, studies, trace, train
from dram_gym.evaluation.tables import printable
from dram_gym.support.compiling import when_compiling

__all__ = ["main"]

_COMPILED = {
    "dram_gym.game.": "the game's step, which takes about 5 seconds",
    "dram_gym.design.": "the search for a mechanism, which takes about 10 seconds",
    "dram_gym_baselines.neural.": "the choice among shapes, which takes about 6 seconds",
    "dram_gym.": "some further code, which takes a few seconds",
}

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _reporting_cut_files(command: Callable[..., None]) -> Callable[..., None]:
    """Typer takes an EOFError for the user's Ctrl-D, and would print only "Aborted!"."""

    @wraps(command)
    def reporting(**arguments: Any) -> None:
        try:
            command(**arguments)
        except EOFError as error:
            raise OSError(f"a file is empty or cut short: {_describe(error)}") from error

    return reporting


for command in (
    compare.compare,
    trace.trace,
    train.train,
    benchmark.benchmark,
    crowds.calibrate,
    payments.design,
    payments.pay,
    studies.reproduce,
    studies.scaling,
    studies.speed,
):
    app.command()(_reporting_cut_files(command))


def _print_version(wanted: bool) -> None:
    if wanted:
        print(dram_gym.__version__)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """A benchmark for learning incentive mechanisms."""


def main(arguments: list[str] | None = None) -> None:
    """Run the command. An error has no traceback, unless DRAM_GYM_TRACEBACK is set."""
    # A name that the terminal cannot show is no error.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings(), when_compiling(partial(_say_compiling, set())):
            warnings.showwarning = _show_warning
            app(arguments, prog_name="dram-gym")
    except Exception as error:
        if os.environ.get("DRAM_GYM_TRACEBACK"):
            raise
        parts = [f"error: {_describe(error)}", *getattr(error, "__notes__", ())]
        message = ("\n" if "\n" in parts[0] else ", ").join(parts)
        print(*map(printable, message.split("\n")), sep="\n", file=sys.stderr)
        sys.exit(2)


def _say_compiling(said: set[str], module: str) -> None:
    what = next((text for start, text in _COMPILED.items() if module.startswith(start)), None)
    if what and what not in said:
        said.add(what)
        print(f"Compiling {what}; later runs use the cached code.", file=sys.stderr)


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    print(f"warning: {printable(message)}", file=sys.stderr)


def _describe(error: Exception) -> str:
    """Our own errors speak for themselves. One from other code also needs its kind and place."""
    frame = traceback.extract_tb(error.__traceback__)[-1]
    packages = *dram_gym.__path__, *dram_gym_baselines.__path__
    ours = any(Path(frame.filename).is_relative_to(package) for package in packages)
    if isinstance(error, OSError | ImportError) or (
        ours and isinstance(error, ValueError | TypeError)
    ):
        return str(error)
    place = f"{frame.filename}, line {frame.lineno}"
    return f"{type(error).__name__}: {error} ({place}; DRAM_GYM_TRACEBACK=1 shows the traceback)"
