"""The figures of examples/incentive_net.py."""

from pathlib import Path
from typing import Any

import numpy as np

import dram_gym
from docs.remake.pages import Output
from docs.remake.sections import section, table
from docs.remake.shell import Shell
from docs.remake.studies import joints

_SEEDS = [str(seed) for seed in range(3)]
_RUNS = {seed: f"--seed {seed}" for seed in _SEEDS} | {"untrained": "--updates 0"}
_ABLATIONS = {aid: f"--without {aid}" for aid in ("formula", "graders")}
_SIZES: dict[str, Any] = {"five labels": {"num_labels": 5}, "eight agents": {"num_agents": 8}}


def enter(shell: Shell, runs: dict[str, str] = _RUNS) -> list[float]:
    """Leave each run's weights and its answer to the suite in gradient/. Returns their minutes."""
    (shell.folder / "gradient").mkdir(exist_ok=True)
    finished = shell.each(
        f"python examples/incentive_net.py {options} --save gradient/{run}.pt "
        f"--enter gradient/{run}.npz"
        for run, options in runs.items()
    )
    return [each.minutes for each in finished]


def _cell(regrets: Any, violated: Any) -> str:
    return f"{np.mean(regrets):,.0f} ({np.mean(violated):.1%})"


def figures(folder: Path, edx: Path, minutes: list[float]) -> Output:
    """From what `enter` has left in a folder."""
    from examples import incentive_net  # Loads torch.

    rows = []
    for run, options in (_RUNS | _ABLATIONS).items():
        results = dram_gym.SuiteResults.load(folder / f"{run}.npz").results
        rows.append(
            [f"`{options}`", *(_cell(x.penalized_regret, x.violated) for x in results.values())]
        )
    nets = [incentive_net.load(folder / f"{run}.pt") for run in _RUNS]
    games = {}
    for name, size in _SIZES.items():
        played = [dram_gym.evaluate(net, "DRAM-Random-v0", 500, **size) for net in nets]
        games[f"`DRAM-Random-v0` with {name}"] = np.array(
            [[each.penalized_regret for each in played], [each.violated for each in played]]
        )
    games["The edX graders"] = joints.play_all(edx, nets, jobs=1)
    others = [[name, _cell(*each[:, :-1]), _cell(*each[:, -1])] for name, each in games.items()]
    return {
        "runs": table(["run", *(f"`{task}`" for task in results)], rows),
        "others": table(["game", "the three seeds", "untrained"], others),
        "minutes": f"{max(minutes):.0f}",
    }


@section(needs_data=True)
def gradient(shell: Shell) -> Output:
    minutes = enter(shell, _RUNS | _ABLATIONS)
    return figures(shell.folder / "gradient", shell.folder / "data/edx/joints.json", minutes)
