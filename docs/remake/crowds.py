"""Figures about real crowds, and about payment tables."""

from docs.remake.pages import Output
from docs.remake.sections import both, compare, section, table
from docs.remake.shell import Shell

_COST = 0.05


@section(needs_data=True)
def edx(shell: Shell) -> Output:
    command = "python -m baselines.experiments.joints data/edx/joints.json"
    return {"table": shell.run(command).printed}


@section(needs_data=True)
def crowds(shell: Shell) -> Output:
    teams = {
        "CIFAR-10N": "data/cifar10n/labels_wide.csv --workers slot1,slot2,slot3",
        "sentiment": "data/possent/answer.csv --gold data/possent/truth.csv --workers w5,w16,w20",
        "faces": "data/face/answer.csv --gold data/face/truth.csv --workers w3,w7,w8",
    }
    rows = []
    for name, options in teams.items():
        fit = shell.json(f"dram-gym calibrate {options} --out {name}.json")
        accuracies = ", ".join(f"{each['accuracy']:.3f}" for each in fit["chosen"])
        played = (compare(shell, f"--instance {name}.json", each) for each in ("certified", "dram"))
        sizes = str(fit["classes"]), f"{fit['shared_tasks']:,}"
        rows.append([name, accuracies, *sizes, *map(both, played)])
    header = ["crowd", "accuracies", "d", "shared tasks", "Certified", "DRAM"]
    return {"table": table(header, rows, 2)}


@section(needs_data=True)
def payments(shell: Shell) -> Output:
    files = {
        "dogs": "data/dog/dogs-1.merged.label.tsv --columns task,worker,label",
        "faces": "data/face/answer.csv",
        "sentiment": "data/possent/answer.csv",
        "`examples/simulated_labels.csv`": "examples/simulated_labels.csv",
    }
    rows = []
    for name, file in files.items():
        found = shell.json(f"dram-gym design {file} --cost {_COST} --pooled --no-fines")
        pay = found["pooled"]["expected_pay"]
        rows.append([name, f"{pay:.3f}", f"{pay / _COST:.1f}"])
    return {"table": table(["crowd", "expected pay", "as a multiple of c"], rows)}


@section()
def pooled_coverage(shell: Shell) -> Output:
    return {"table": shell.run("python -m baselines.experiments.pooled_coverage").printed}
