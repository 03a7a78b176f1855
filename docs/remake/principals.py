"""Figures about Certified, the learned principals and the leaderboard."""

from docs.remake.pages import Output
from docs.remake.sections import both, compare, leaderboard, regret, section, table, violations
from docs.remake.shell import Shell


@section()
def estimation(shell: Shell) -> Output:
    found = shell.json("dram-gym benchmark --suite 2 --jobs 2 --out estimation")
    # The plot is of four principals, so that it fits the page.
    few = "--principals learned,plug-in,certified,dram"
    shell.json(f"dram-gym benchmark --suite 2 {few} --out control")
    return {
        "leaderboard": leaderboard(found, "violation_rate", "most violations", 1),
        "least": shell.run("python -m docs.remake.studies.floor").printed.strip(),
        "profile.png": shell.folder / "control" / "profile.png",
    }


@section()
def certified(shell: Shell) -> Output:
    games = [
        "--env DRAM-v0 --set horizon=1e4",
        "--env DRAM-Random-v0 --set num_labels=10 --episodes 100",
        "--env DRAM-Random-v0 --set num_labels=16 --episodes 100",
        "--env DRAM-Skewed-v0",
    ]
    rows = []
    for game in games:
        ours, theirs = (compare(shell, game, name) for name in ("certified", "dram"))
        rows.append([f"`{game}`", both(ours), f"{ours['audits']:,.0f}", both(theirs)])
    return {
        "table": table(["options", "Certified", "its audits", "DRAM"], rows),
        "feasible": regret(compare(shell, "--env DRAM-v0", "certified(guarantee=feasible)")),
    }


@section()
def calibration(shell: Shell) -> Output:
    return {"table": shell.run("python -m docs.remake.studies.coverage").printed}


@section()
def tradeoff(shell: Shell) -> Output:
    shell.run("python -m docs.remake.studies.tradeoff")
    return {"tradeoff.png": shell.folder / "tradeoff.png"}


def _train(shell: Shell, runs: dict[str, str]) -> dict[str, float]:
    """Train each folder's run with its options, and give the minutes."""
    finished = shell.each(f"dram-gym train {options} --out {out}" for out, options in runs.items())
    return {out: each.minutes for out, each in zip(runs, finished, strict=True)}


@section()
def learned(shell: Shell) -> Output:
    options = {"seed-1": "--seed 1", "seed-2": "--seed 2", "untrained": "--steps 0"}
    runs = {f"runs/gradient-{name}": f"--algo gradient {each}" for name, each in options.items()}
    minutes = _train(shell, runs)
    names = {"shipped": "learned", "constants: PlugIn": "plug-in"} | {
        f"`{each}`": out for each, out in zip(options.values(), runs, strict=True)
    }
    games = "skewed", "judges"
    rows = [
        [text, *(both(compare(shell, f"--env {game}", name)) for game in games)]
        for text, name in names.items()
    ]
    return {
        "table": table(["weights", *(f"`{game}`" for game in games)], rows),
        "minutes": f"{minutes['runs/gradient-seed-1']:.0f}",
    }


@section()
def matrix(shell: Shell) -> Output:
    runs = {"runs/matrix": "--action matrix", "runs/matrix-untrained": "--action matrix --steps 0"}
    minutes = _train(shell, runs | {"runs/memorised": "--env DRAM-v0 --action matrix"})
    rows = []
    for out, options in runs.items():
        each = compare(shell, "--env DRAM-Random-v0", out)
        median = f"{each['median_penalized_regret']:,.0f}"
        rows.append([f"`{options}`", f"{minutes[out]:.1f}", regret(each), median, violations(each)])
    return {
        "table": table(["with", "minutes", "penalized regret", "its median", "violations"], rows),
        "memorised": both(compare(shell, "--env DRAM-v0", "runs/memorised")),
    }
