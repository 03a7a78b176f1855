"""Figures about real crowds, and about payment tables."""

from typing import Any

from docs.remake.pages import Output
from docs.remake.sections import section, table
from docs.remake.shell import Shell
from dram_gym.crowds import design_pooled, read_labels

_COST = 0.05


@section(needs_data=True)
def edx(shell: Shell) -> Output:
    command = "python -m docs.remake.studies.joints data/edx/joints.json"
    return {"table": shell.run(command).printed}


@section(needs_data=True)
def payments(shell: Shell) -> Output:
    files = {
        "dogs": ("data/dog/dogs-1.merged.label.tsv", "task,worker,label"),
        "faces": ("data/face/answer.csv", None),
        "sentiment": ("data/possent/answer.csv", None),
        "`examples/simulated_labels.csv`": ("examples/simulated_labels.csv", None),
    }
    rows = []
    for name, (file, columns) in files.items():
        whole, without = read_labels(shell.folder / file, columns=columns), list[str]()
        while True:
            crowd = read_labels(shell.folder / file, columns=columns, without_workers=without)
            found = design_pooled(crowd, _COST, fines=False)
            title = f"less {len(without)} of its {len(whole.workers)} workers"
            title += f", who gave {1 - len(crowd.label) / len(whole.label):.0%} of the labels"
            rows.append([title if without else name, *_promise(found)])
            if found.payments or not found.doubtful:
                break
            without += found.doubtful
    return {"table": table(["crowd", "expected pay", "stakes", "stays honest"], rows)}


def _promise(found: Any) -> list[str]:
    if not found.payments:
        return ["no table", "", ""]
    return [f"{found.expected_pay:.3f}", f"{found.stakes:.2f}", f"{found.honest_share:.1%}"]


@section()
def guessers(shell: Shell) -> Output:
    return {"table": shell.run("python -m docs.remake.studies.guessers").printed}


@section()
def pooled_coverage(shell: Shell) -> Output:
    return {"table": shell.run("python -m docs.remake.studies.pooled_coverage").printed}
