"""Timings, which run one at a time after everything else."""

from rich.filesize import decimal

from docs.remake.pages import Output
from docs.remake.sections import Stage, section, table
from docs.remake.shell import Shell


@section(stage=Stage.TIMED)
def speed(shell: Shell) -> Output:
    rows = [
        [
            each["name"],
            *(_with_unit(each[key], each["unit"]) for key in ("ours", "yardstick")),
            f"{each['ratio']:.3g}",
        ]
        for each in shell.json("dram-gym speed")["ratios"]
    ]
    return {"table": table(["what / yardstick", "ours", "yardstick", "ratio"], rows)}


@section(stage=Stage.TIMED)
def large_files(shell: Shell) -> Output:
    return {"table": shell.run("python -m docs.remake.studies.large_files").printed}


def _with_unit(value: float, unit: str) -> str:
    if unit != "s":
        return decimal(int(value))
    scale, name = (1, "s") if value >= 1 else (1e3, "ms") if value >= 1e-3 else (1e6, "µs")
    return f"{value * scale:.3g} {name}"
