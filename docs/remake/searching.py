"""Figures about the search for hidden costs."""

from docs.remake.pages import Output
from docs.remake.sections import section
from docs.remake.shell import Shell


@section()
def prober(shell: Shell) -> Output:
    shell.run("python examples/further/plot_episode.py")
    return {"episode.png": shell.folder / "episode.png"}


@section()
def lookup(shell: Shell) -> Output:
    return {"gain": shell.run("python -m docs.remake.studies.lookup").printed.strip()}
