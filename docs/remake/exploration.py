"""Figures about hidden costs: suite 3, Prober and Explorer."""

from typing import Any

from docs.remake.pages import Output
from docs.remake.principals import train
from docs.remake.sections import compare, regret, section, table
from docs.remake.shell import Shell

_HIDDEN = "--env DRAM-HiddenCost-v0"


def _cells(found: Any) -> dict[tuple[str, str], Any]:
    return {(each["scenario"], each["principal"]): each for each in found["scenarios"]}


def _lost(figures: Any) -> str:
    return f"{figures['untruthful_share']:.2%}"


@section()
def exploration(shell: Shell) -> Output:
    found = shell.json("dram-gym benchmark --suite 3 --jobs 2 --out exploration")
    out, board, cells = shell.folder / "exploration", found["principals"], _cells(found)
    names = "plug-in", "prober", "explorer"

    def row(first: list[str], excess: list[float], spec: str) -> list[str]:
        ratios = (f"{excess[k + 1] / excess[k]:.2f}" for k in range(2))
        return [*first, *(format(each, spec) for each in excess), *ratios]

    rows = [
        row(
            [f"`{scenario}`", f"{cells[scenario, 'oracle']['penalized_regret']:,.0f}"],
            [cells[scenario, name]["versus_oracle"] for name in names],
            ",.0f",
        )
        for scenario in found["ranked_on"]
    ]
    rows.append(row(["the score", ""], [board[name]["score"] for name in names], ".3g"))
    header = ["scenario", "oracle's regret", "PlugIn", "Prober", "Explorer"]
    described = {
        "explorer": "Explorer, a network that PPO trained from rewards",
        "prober": "Prober, a search that is written by hand",
        "plug-in": "PlugIn, which never explores",
    }
    headline = [
        [
            text,
            f"{board[name]['score']:.3g}",
            _lost(board[name]),
            f"{round(cells['random', name]['penalized_regret'], -2):,.0f}",
        ]
        for name, text in described.items()
    ]
    return {
        "leaderboard": (out / "leaderboard.md").read_text(encoding="utf-8"),
        "ratios": table([*header, "Prober / PlugIn", "Explorer / Prober"], rows),
        "headline": table(
            ["principal", "score", "reports lost", "regret in its scenario `random`"], headline
        ),
        "exploration.png": out / "profile.png",
    }


@section()
def prober(shell: Shell) -> Output:
    shell.run("python examples/plot_episode.py")
    games = _HIDDEN, "--env exploration/mixed", "--env exploration/judges"
    rows = [
        [
            f"`{game}`",
            *(regret(compare(shell, game, name)) for name in ("plug-in", "prober", "explorer")),
        ]
        for game in games
    ]
    return {
        "table": table(["options", "PlugIn", "Prober", "Explorer"], rows),
        "episode.png": shell.folder / "episode.png",
    }


@section()
def explorer(shell: Shell) -> Output:
    variants = ["--seed 0", "--seed 1", "--seed 2", "--gamma 0", "--steps 0"]
    runs = {f"runs/probe-{k}": f"--action probe {each}" for k, each in enumerate(variants)}
    minutes = train(shell, runs)
    listed = ",".join(["prober", *runs])
    board = shell.json(f"dram-gym benchmark --suite 3 --principals {listed} --out probes")[
        "principals"
    ]
    names = {f"`{each}`": out for each, out in zip(variants, runs, strict=True)} | {
        "Prober": "prober"
    }
    rows = [
        [
            text,
            f"{minutes[name]:.1f}" if name in minutes else "",
            regret(compare(shell, _HIDDEN, name)),
            f"{board[name]['score']:.3g}",
            f"{board[name]['score'] / board['prober']['score']:.2f}",
            _lost(board[name]),
        ]
        for text, name in names.items()
    ]
    header = [
        "with",
        "minutes",
        "`DRAM-HiddenCost-v0`",
        "suite 3's score",
        "over Prober's",
        "reports lost",
    ]
    return {
        "table": table(header, rows),
        "probe_curve.png": shell.folder / "runs/probe-0/learning_curve.png",
    }


@section()
def lookup(shell: Shell) -> Output:
    return {"table": shell.run("python -m baselines.experiments.lookup").printed}
