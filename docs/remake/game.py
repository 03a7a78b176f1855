"""Figures about the game and the paper's principals."""

from itertools import takewhile

from docs.remake.pages import Output
from docs.remake.sections import INCENTIVES, both, compare, incentives, section, table
from docs.remake.shell import Shell
from dram_gym_baselines.experiments.scaling import SWEEPS


@section()
def paper(shell: Shell) -> Output:
    shell.run("dram-gym reproduce --out paper")
    out = shell.folder / "paper"
    images = {f"paper_{name}.png": out / f"{name}.png" for name in ("ic_gap", "regret")}
    return {"table": (out / "table.md").read_text(encoding="utf-8"), **images}


@section()
def dram(shell: Shell) -> Output:
    described = {
        "dram": "DRAM",
        "dram-plus": "DRAM+",
        "fact-checking": "Fact-checking only",
        "naive-lp": "Naive LP",
    }
    variants = "dram(widen=0.15)", "dram-plus(estimator=symmetric)"
    played = {name: compare(shell, "--env DRAM-v0", name) for name in (*described, *variants)}
    rows = [[text, *incentives(played[name])] for name, text in described.items()]
    return {
        "table": table(["principal", *INCENTIVES], rows),
        "narrow": both(played[variants[0]]),
        "symmetric": both(played[variants[1]]),
    }


@section()
def tracing(shell: Shell) -> Output:
    told = shell.json(
        "dram-gym trace --principal examples.estimating:Estimating --episode 7 --out trace"
    )
    rows = [
        [str(width), *incentives(compare(shell, "--seed 1 --episodes 200", name))]
        for width in (1, 3, 5, 8)
        for name in [f"examples.estimating:Mended(width={width})"]
    ]
    return {
        "story": "\n>\n".join(f"> {paragraph}" for paragraph in told["story"]),
        "table": table(["width", *INCENTIVES], rows),
        "trace.png": shell.folder / "trace" / "episode.png",
    }


@section()
def scaling(shell: Shell) -> Output:
    found, rows = shell.json("dram-gym scaling --out scaling"), []
    points, calm = found["points"], {}
    for name in SWEEPS["drift"].principals:
        sweeps = [
            [each for each in points if (each["keyword"], each["principal"]) == (keyword, name)]
            for keyword in ("drift", "adversary")
        ]
        safe = [list(takewhile(lambda each: not each["violation_rate"], one)) for one in sweeps]
        largest = [f"{one[-1]['value']:g}" if one else "none" for one in safe]
        calm[name] = sweeps[0][0]["penalized_regret"]
        rows.append([f"`{name}`", f"{calm[name] / calm[name.partition('(')[0]]:.1f}", *largest])
    header = ["principal", "price of caution", "drift survived", "share of lies survived"]
    names = "scaling.png", "hard_pair.png", "robustness.png"
    slopes = [
        [
            SWEEPS[key].label + ", on the hard pair" * key.startswith("hard"),
            f"`{name}`",
            f"{slope:.2f} ± {found['intervals'][key][name][1] - slope:.2f}",
        ]
        for key, fit in found["slopes"].items()
        for name, slope in fit.items()
    ]
    return {
        "table": table(header, rows),
        "slopes": table(["against", "principal", "slope"], slopes, 2),
        **{name: shell.folder / "scaling" / name for name in names},
    }


@section()
def platforms(shell: Shell) -> Output:
    ids = "DRAM-NoFines-v0", "DRAM-Collusion-v0"
    names = "oracle", "certified", "gold-only", "dram", "quadratic-score", "fact-checking"
    rows = [
        [f"`{name}`", *(both(compare(shell, f"--env {env} --episodes 100", name)) for env in ids)]
        for name in names
    ]
    return {"table": table(["principal", *(f"`{env}`" for env in ids)], rows)}
