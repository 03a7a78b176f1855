"""The table of stock algorithms, trained through `Preprocess`."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import dram_gym
from baselines import load_run, load_saved
from docs.remake.pages import Output
from docs.remake.sections import section, table
from docs.remake.shell import Shell
from dram_gym import Results
from dram_gym.evaluation.tables import amount
from dram_gym.tables import Runs

_SEEDS = range(3)


_DEFAULTS = "PPO with SB3's defaults, but a discount of 0"
_GAMES = {
    ("Known cost", "DRAM-Random-v0"): {
        "PPO in plain torch": "example",
        "PPO with a price on violations": "--violations 0.2",
        "A2C": "--algo a2c",
        "TD3": "--algo td3",
        _DEFAULTS: "control defaults",
        "PPO with the game's own reward": "control game-reward",
        "PPO with no wrapper": "control no-wrapper",
    },
    ("Hidden costs", "DRAM-HiddenCost-v0"): {"RecurrentPPO": "--algo recurrent-ppo"},
}


def _trained(shell: Shell, env: str, options: str, seed: int, untrained: bool) -> Path:
    """The file or folder that a learner leaves."""
    out = "-".join(f"stock {env} {options} {seed} {untrained}".replace("-", " ").split())
    if options == "example":
        out += ".npz"
        command = f"python examples/ppo_torch.py --seed {seed} --out {out}"
        command += " --updates 0" * untrained
    elif options.startswith("control"):
        out += ".zip"
        command = f"python -m docs.remake.studies.controls {options.split()[1]} {seed} {out}"
        command += " 0" * untrained
    else:
        command = f"dram-gym train --env {env} {options} --seed {seed}"
        command += f" --out {out}" + " --steps 0" * untrained
    shell.run(command)
    return shell.folder / out


def _scored(env: str, path: Path) -> Results:
    if path.suffix == ".npz":
        return Results.load(path)
    return dram_gym.evaluate(load_saved(path) if path.suffix == ".zip" else load_run(path), env)


def _cells(runs: Runs) -> list[str]:
    summary = runs.summary()
    return [
        amount(summary["penalized_regret"]),
        f"{runs.median():,.0f}",
        f"{summary['violation_rate'].mean:.1%}",
        f"{runs.stack('untruthful_share').mean():.2%}",
    ]


@section()
def stock(shell: Shell) -> Output:
    with ThreadPoolExecutor(100) as pool:  # The shell itself keeps one command to a core.
        started = {
            name: [
                pool.submit(_trained, shell, env, options, seed, untrained)
                for seed, untrained in [(0, True), *((seed, False) for seed in _SEEDS)]
            ]
            for (_, env), learners in _GAMES.items()
            for name, options in learners.items()
        }
    rows = []
    for (title, env), learners in _GAMES.items():
        rows.append([f"**{title}:** `{env}`", *[""] * 5])
        for name in learners:
            untrained, *trained = (_scored(env, each.result()) for each in started[name])
            rows.append([name, *_cells(Runs(trained)), f"{untrained.penalized_regret.mean():,.0f}"])
    header = ["learner", "mean", "median", "violating episodes", "reports lost", "untrained"]
    return {"table": table(header, rows)}
