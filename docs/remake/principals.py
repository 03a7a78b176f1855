"""Figures about Certified, the learned principals and the leaderboard."""

from docs.remake.pages import Output
from docs.remake.sections import both, compare, regret, section, table, violations
from docs.remake.shell import Shell

_SHAPES = "--env DRAM-Skewed-v0 --action shape --violations 0.05"


@section()
def estimation(shell: Shell) -> Output:
    found = shell.json("dram-gym benchmark --suite 2 --jobs 2 --out estimation")
    out, board = shell.folder / "estimation", found["principals"]
    few = "--principals learned,plug-in,certified,dram"
    control = shell.json(f"dram-gym benchmark --suite 2 {few} --out control")["principals"]
    return {
        "leaderboard": (out / "leaderboard.md").read_text(encoding="utf-8"),
        "control": f"{control['plug-in']['score']:.3g}",
        "network": f"{1 - board['learned']['score'] / control['plug-in']['score']:.0%}",
        "least": shell.run("python -m baselines.experiments.floor").printed.strip(),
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
    return {"table": shell.run("python -m baselines.experiments.coverage").printed}


@section()
def tradeoff(shell: Shell) -> Output:
    shell.run("python -m baselines.experiments.tradeoff")
    return {"tradeoff.png": shell.folder / "tradeoff.png"}


def train(shell: Shell, runs: dict[str, str]) -> dict[str, float]:
    """Train each folder's run with its options, and give the minutes."""
    finished = shell.each(f"dram-gym train {options} --out {out}" for out, options in runs.items())
    return {out: each.minutes for out, each in zip(runs, finished, strict=True)}


@section()
def learned(shell: Shell) -> Output:
    options = {"seed-1": "--seed 1", "seed-2": "--seed 2", "untrained": "--steps 0"}
    runs = {f"runs/gradient-{name}": f"--algo gradient {each}" for name, each in options.items()}
    minutes = train(shell, runs)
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


def runs_table(shell: Shell, name: str, game: str, common: str, variants: list[str]) -> str:
    """Train each variant of a command, into runs/NAME-0 and so on, and score it on its game."""
    runs = {f"runs/{name}-{k}": f"{common} {each}" for k, each in enumerate(variants)}
    rows = []
    for variant, (out, minutes) in zip(variants, train(shell, runs).items(), strict=True):
        each = compare(shell, f"--env {game}", out)
        median = f"{each['median_penalized_regret']:,.0f}"
        rows.append([f"`{variant}`", f"{minutes:.1f}", regret(each), median, violations(each)])
    return table(["with", "minutes", "penalized regret", "its median", "violations"], rows)


@section()
def shapes(shell: Shell) -> Output:
    variants = ["--seed 0", "--seed 1", "--seed 2", "--steps 0"]
    return {
        "table": runs_table(shell, "shape", "DRAM-Skewed-v0", _SHAPES, variants),
        "model": regret(compare(shell, "--env DRAM-Skewed-v0", "runs/shape-0/best.zip")),
    }


@section()
def margins(shell: Shell) -> Output:
    variants = [f"--seed {seed}" for seed in range(3)] + ["--steps 0"]
    variants += [f"--algo {algo}" for algo in ("a2c", "td3", "sac")]
    variants += ["--action matrix", "--action matrix --steps 0"]
    train(shell, {"runs/matrix": "--env DRAM-v0 --action matrix"})
    return {
        "table": runs_table(shell, "margin", "DRAM-Random-v0", "", variants),
        "matrix": both(compare(shell, "--env DRAM-v0", "runs/matrix")),
    }
