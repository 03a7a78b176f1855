"""The leaderboard of the standard suite, from the two commands of an entry."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from docs.remake import shared
from docs.remake.pages import Output
from docs.remake.sections import regret, section, table
from docs.remake.shell import Shell

_SEEDS = {"ppo": range(5), "sac": range(3)}
_BY_HAND = "tagger", "plug-in", "certified", "dram", "dram-plus", "fact-checking", "naive-lp"
_GROUPS = {
    "Learned; only `Preprocess` is written by hand": (
        "ppo",
        "sac",
        "ppo-untrained",
        "sac-untrained",
    ),
    "Learned, with [further aids](learner.md) that are written by hand": (
        "ppo-shared",
        "ppo-shared-untrained",
    ),
    "A privileged control": ("ppo-shown-costs",),
    "Wholly written by hand": _BY_HAND,
}
_HEADLINE = {
    "tagger": ("Tagger", "everything"),
    "certified": ("Certified", "everything"),
    "ppo-shared": (
        "[PPO with further aids](docs/learner.md)",
        "the aids that its page lists",
    ),
    "ppo": ("Tuned PPO", "our wrapper and its training reward"),
    "sac": ("Tuned SAC", "our wrapper and its training reward"),
    "dram": ("DRAM", "everything"),
    "dram-plus": ("DRAM+", "everything"),
    "naive-lp": ("Naive LP", "everything"),
    "fact-checking": ("Fact-checking only", "everything"),
}


def _entry(shell: Shell, algo: str, seed: int) -> float:
    """Train an entry, and for PPO its control. Returns the entry's processor minutes."""
    folder = f"entries/{algo}/{seed}"
    minutes = shell.run(
        f"dram-gym train --suite standard --algo {algo} --seed {seed} --out {folder}"
    ).minutes
    if algo == "ppo":
        shell.run(f"python -m docs.remake.studies.shown_costs {folder} shown/{seed}.npz")
    return minutes


def repeated(leaderboard: str) -> dict[str, str]:
    """The parts of the leaderboard that other pages repeat."""
    lines = (line.strip("| ").split(" | ") for line in leaderboard.strip().splitlines())
    cells = {name.partition(" ")[0]: rest for name, *rest in lines}
    rows = []
    for name, (title, by_hand) in _HEADLINE.items():
        _, score, random, *_ = cells[name]
        untrained = cells.get(f"{name}-untrained", ["", ""])[1].partition(" ")[0]
        rows.append([title, by_hand, score, untrained, random.partition("(")[2].strip("\\*)")])
    header = [
        "principal",
        "what is written by hand",
        "score",
        "score before training",
        "violating episodes in `random`",
    ]
    return {"headline": table(header, rows, 2), "random": cells["ppo"][2].partition(" ")[0]}


@section()
def standard(shell: Shell) -> Output:
    with ThreadPoolExecutor(100) as pool:  # The shell itself keeps one command to a core.
        started = {a: [pool.submit(_entry, shell, a, seed) for seed in _SEEDS[a]] for a in _SEEDS}
        shell.each(
            f"dram-gym train --suite standard --algo {a} --steps 0 --out untrained/{a}"
            for a in _SEEDS
        )
    minutes = {algo: [each.result() for each in runs] for algo, runs in started.items()}
    shared.enter(shell)
    listed = [*_BY_HAND, "ppo-shown-costs=shown/*.npz"]
    listed += ["ppo-shared=shared/?.npz", "ppo-shared-untrained=shared/untrained.npz"]
    listed += [f"{algo}=entries/{algo},{algo}-untrained=untrained/{algo}" for algo in _SEEDS]
    command = f"dram-gym benchmark --jobs 2 --out standard --principals '{','.join(listed)}'"
    found = shell.json(command)

    head, rule, *lines = (
        (shell.folder / "standard" / "leaderboard.md").read_text("utf-8").splitlines()
    )
    named = dict(zip(found["principals"], lines, strict=False))
    grouped = [head, rule]
    for title, names in _GROUPS.items():
        grouped.append(f"| **{title}** |" + " |" * (head.count("|") - 2))
        grouped += [line for name, line in named.items() if name in names]
    rows = [
        [
            f"`{each['scenario']}`",
            regret(each),
            f"{each['median_penalized_regret']:,.0f}",
            f"{each['violating_share']:.2%}",
            f"{each['untruthful_share']:.2%}",
        ]
        for each in found["scenarios"]
        if each["principal"] == "ppo"
    ]
    return repeated("\n".join(grouped)) | {
        "leaderboard": "\n".join(grouped),
        "ppo": table(
            ["task", "penalized regret", "its median", "violating rounds", "reports lost"], rows
        ),
        "minutes": " and ".join(f"{np.mean(minutes[a]):.0f} for {a.upper()}" for a in _SEEDS),
    }


@section()
def intervals(shell: Shell) -> Output:
    return {"runs": shell.run("python -m docs.remake.studies.score_coverage").printed}
