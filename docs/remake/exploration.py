"""Figures about hidden costs: suite 3, Prober, Explorer and Tagger."""

from typing import Any

from docs.remake.pages import Output
from docs.remake.principals import train
from docs.remake.sections import regret, section, table
from docs.remake.shell import Shell
from dram_gym.evaluation.scoring import LEAST_SHARE

_UNTAGGED = "tagger(tags=false)"


def _cells(found: Any) -> dict[tuple[str, str], Any]:
    return {(each["scenario"], each["principal"]): each for each in found["scenarios"]}


def _lost(figures: Any) -> str:
    return f"{figures['untruthful_share']:.2%}"


def _over(found: Any, principal: str) -> str:
    """Its score over Prober's, with the paired interval."""
    (each,) = (r for r in found["ratios"] if (r["principal"], r["over"]) == (principal, "prober"))
    return "{ratio:.2f} ({ratio_low:.2f}-{ratio_high:.2f})".format(**each)


@section()
def exploration(shell: Shell) -> Output:
    found = shell.json("dram-gym benchmark --suite 3 --jobs 2 --out exploration")
    out, cells = shell.folder / "exploration", _cells(found)
    described = "plug-in", "prober", "explorer", "tagger"
    rows = [
        [
            f"`{scenario}`",
            f"{cells[scenario, 'oracle']['penalized_regret']:,.0f}",
            *(f"{cells[scenario, name]['versus_oracle']:,.0f}" for name in described),
            f"{LEAST_SHARE * cells[scenario, 'fact-checking']['versus_oracle']:,.0f}",
        ]
        for scenario in found["ranked_on"]
        if scenario != "random"  # That game is a task of the standard suite.
    ]
    header = ["scenario", "oracle's regret", "PlugIn", "Prober", "Explorer", "Tagger"]
    return {
        "leaderboard": (out / "leaderboard.md").read_text(encoding="utf-8"),
        "ratios": table([*header, "a share of 0.001"], rows),
    }


@section()
def prober(shell: Shell) -> Output:
    shell.run("python examples/further/plot_episode.py")
    rows, names = [], ("prober", "explorer", _UNTAGGED)
    options = f"--scenarios hidden-costs --principals '{','.join(names)}' --out searchers"
    cells = _cells(shell.json(f"dram-gym benchmark --suite 4 {options}"))
    for name in names:
        each = cells["hidden-costs", name]
        others = (f"{each[f'{kind}_penalized_regret']:,.0f}" for kind in ("median", "worst"))
        rows.append([f"`{name}`", regret(each), *others, _lost(each)])
    return {
        "table": table(["principal", "mean", "median", "worst episode", "reports lost"], rows),
        "episode.png": shell.folder / "episode.png",
    }


@section()
def tagger(shell: Shell) -> Output:
    rows, listed = [], f"--principals 'prober,explorer,tagger,{_UNTAGGED}'"
    for seed in (1, 2, 3):
        found = shell.json(f"dram-gym benchmark --suite 3 --seed {seed} {listed} --out tags-{seed}")
        ours, cells = found["principals"]["tagger"], _cells(found)
        worst = max(
            cells[each, "tagger"]["versus_oracle"] / cells[each, "prober"]["versus_oracle"]
            for each in found["ranked_on"]
        )
        own = f"{ours['score']:.3g}", _lost(ours), _over(found, "tagger"), f"{worst:.2f}"
        rows.append([str(seed), *own, _over(found, _UNTAGGED), _over(found, "explorer")])
    header = ["seed", "Tagger's score", "reports lost", "over Prober's", "in its worst scenario"]
    return {
        "table": table([*header, "without tags, over Prober's", "Explorer over Prober"], rows),
        "headroom": shell.run("python -m baselines.experiments.headroom").printed,
        "coverage": shell.run("python -m baselines.experiments.ratio_coverage").printed,
    }


@section()
def explorer(shell: Shell) -> Output:
    variants = ["--seed 1", "--seed 2", "--gamma 0", "--steps 0"]
    runs = {f"runs/probe-{k}": f"--action probe {each}" for k, each in enumerate(variants)}
    minutes = train(shell, runs)
    listed = ",".join(["prober", *runs])
    board = shell.json(f"dram-gym benchmark --suite 3 --principals {listed} --out probes")[
        "principals"
    ]
    names = {f"`{each}`": out for each, out in zip(variants, runs, strict=True)}
    rows = [
        [
            text,
            f"{board[name]['score']:.3g}",
            f"{board[name]['score'] / board['prober']['score']:.2f}",
            _lost(board[name]),
        ]
        for text, name in names.items()
    ]
    header = ["with", "suite 3's score", "over Prober's", "reports lost"]
    return {"table": table(header, rows), "minutes": f"{minutes['runs/probe-0']:.0f}"}


@section()
def lookup(shell: Shell) -> Output:
    return {"gain": shell.run("python -m baselines.experiments.lookup").printed.strip()}
