"""Figures about hidden costs: suite 3, Prober and Tagger."""

from typing import Any

from docs.remake.pages import Output
from docs.remake.sections import leaderboard, regret, section, table
from docs.remake.shell import Shell

_UNTAGGED = "tagger(tags=false)"


def _cells(found: Any) -> dict[tuple[str, str], Any]:
    return {(each["scenario"], each["principal"]): each for each in found["scenarios"]}


def _lost(*cells: Any) -> str:
    """The share of reports lost, over all the episodes of these cells."""
    lost = sum(each["untruthful_share"] * each["episodes"] for each in cells)
    return f"{lost / sum(each['episodes'] for each in cells):.2%}"


def _over(found: Any, principal: str) -> str:
    """Its score over Prober's, with the paired interval."""
    (each,) = (r for r in found["ratios"] if (r["principal"], r["over"]) == (principal, "prober"))
    return "{ratio:.2f} ({ratio_low:.2f}-{ratio_high:.2f})".format(**each)


@section()
def exploration(shell: Shell) -> Output:
    found = shell.json("dram-gym benchmark --suite 3 --jobs 2 --out exploration")
    cells = _cells(found)
    described = "plug-in", "prober", "tagger"
    rows = [
        [
            f"`{scenario}`",
            f"{cells[scenario, 'oracle']['penalized_regret']:,.0f}",
            *(f"{cells[scenario, name]['versus_oracle']:,.0f}" for name in described),
        ]
        for scenario in found["ranked_on"]
        if scenario != "random"  # That game is a task of the standard suite.
    ]
    return {
        "leaderboard": leaderboard(found, "untruthful_share", "most reports lost", 2),
        "ratios": table(["scenario", "oracle's regret", "PlugIn", "Prober", "Tagger"], rows),
    }


@section()
def prober(shell: Shell) -> Output:
    shell.run("python examples/further/plot_episode.py")
    rows, names = [], ("prober", _UNTAGGED)
    options = f"--tasks hidden-costs --principals '{','.join(names)}' --out searchers"
    cells = _cells(shell.json(f"dram-gym benchmark {options}"))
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
    rows, listed = [], f"--principals 'prober,tagger,{_UNTAGGED}'"
    for seed in (1, 2, 3):
        found = shell.json(f"dram-gym benchmark --suite 3 --seed {seed} {listed} --out tags-{seed}")
        ours, cells = found["principals"]["tagger"], _cells(found)
        worst = max(
            cells[each, "tagger"]["versus_oracle"] / cells[each, "prober"]["versus_oracle"]
            for each in found["ranked_on"]
        )
        lost = _lost(*(cells[each, "tagger"] for each in found["ranked_on"]))
        own = f"{ours['search_score']:.3g}", lost, _over(found, "tagger"), f"{worst:.2f}"
        rows.append([str(seed), *own, _over(found, _UNTAGGED)])
    header = ["seed", "Tagger's score", "reports lost", "over Prober's", "in its worst scenario"]
    return {
        "table": table([*header, "without tags, over Prober's"], rows),
        "headroom": shell.run("python -m docs.remake.studies.headroom").printed,
        "coverage": shell.run("python -m docs.remake.studies.ratio_coverage").printed,
    }


@section()
def lookup(shell: Shell) -> Output:
    return {"gain": shell.run("python -m docs.remake.studies.lookup").printed.strip()}
