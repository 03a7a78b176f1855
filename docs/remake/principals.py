"""Figures about Certified and Learned."""

from docs.remake.pages import Output
from docs.remake.sections import both, compare, regret, section, table
from docs.remake.shell import Shell


@section()
def floor(shell: Shell) -> Output:
    return {"least": shell.run("python -m docs.remake.studies.floor").printed.strip()}


@section()
def certified(shell: Shell) -> Output:
    return {"feasible": regret(compare(shell, "--env DRAM-v0", "certified(guarantee=feasible)"))}


@section()
def calibration(shell: Shell) -> Output:
    return {"table": shell.run("python -m docs.remake.studies.coverage").printed}


@section()
def learned(shell: Shell) -> Output:
    options = {"seed-1": "--seed 1", "seed-2": "--seed 2", "untrained": "--steps 0"}
    runs = {f"runs/gradient-{name}": f"--algo gradient {each}" for name, each in options.items()}
    shell.each(f"dram-gym train {each} --out {out}" for out, each in runs.items())
    names = {"shipped": "learned", "constants: PlugIn": "plug-in"} | {
        f"`{each}`": out for each, out in zip(options.values(), runs, strict=True)
    }
    games = "skewed", "judges"
    rows = [
        [text, *(both(compare(shell, f"--env {game}", name)) for game in games)]
        for text, name in names.items()
    ]
    return {"table": table(["weights", *(f"`{game}`" for game in games)], rows)}
