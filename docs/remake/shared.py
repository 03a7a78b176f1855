"""Training examples/ppo_shared.py for its published row."""

from docs.remake.shell import Shell

_RUNS = {str(seed): f"--seed {seed}" for seed in range(3)} | {"untrained": "--updates 0"}
_GAMES = {
    "random": "DRAM-Random-v0",
    "common-cost": "DRAM-CommonCost-v0",
    "hidden-costs": "DRAM-HiddenCost-v0",
    "mixed": "DRAM-Mixed-v0",
}


def enter(shell: Shell) -> None:
    """Leave each run's answer to the standard suite in shared/."""
    for run in _RUNS:
        (shell.folder / "shared" / run).mkdir(parents=True, exist_ok=True)
    shell.each(
        f"python examples/ppo_shared.py --env {game} {options} --save shared/{run}/{task}.pt"
        for run, options in _RUNS.items()
        for task, game in _GAMES.items()
    )
    shell.each(f"python examples/enter_shared.py shared/{run} shared/{run}.npz" for run in _RUNS)
