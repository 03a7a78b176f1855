"""The table and the learning curves of stock algorithms, trained through `Preprocess`."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
import pandas as pd

import dram_gym
from baselines import DRAM, Certified, Tagger, load_run, load_saved
from docs.remake.pages import Output
from docs.remake.sections import section, table
from docs.remake.shell import Shell
from dram_gym import Results
from dram_gym.evaluation.figures import figure_at, set_title, style_of, thousands
from dram_gym.evaluation.tables import amount
from dram_gym.tables import Runs
from dram_gym.wrappers import Preprocess

_SEEDS = range(3)


class _Game(NamedTuple):
    """A game, the hand-written principals to draw beside its curves, and each learner's options."""

    env: str
    rivals: tuple[Any, ...]
    learners: dict[str, str]

    def score(self, principal: Any) -> Results:
        return dram_gym.evaluate(principal, self.env)


_DEFAULTS = "PPO with SB3's defaults, but a discount of 0"
_GAMES = {
    "known cost": _Game(
        "DRAM-Random-v0",
        (DRAM, Certified),
        {
            "PPO": "",
            "PPO in plain torch": "example",
            "PPO with a price on violations": "--violations 0.2",
            "A2C": "--algo a2c",
            "SAC": "--algo sac",
            "TD3": "--algo td3",
            _DEFAULTS: "control defaults",
            "PPO with the game's own reward": "control game-reward",
            "PPO with no wrapper": "control no-wrapper",
        },
    ),
    "hidden costs": _Game(
        "DRAM-HiddenCost-v0",
        (DRAM, Certified, Tagger),
        {"PPO": "--gamma 0.7", "RecurrentPPO": "--algo recurrent-ppo"},
    ),
}
_ON_THE_LEADERBOARD = "PPO", "SAC"  # So they have a curve here, and no row.
_LOOKS = {
    "PPO": ("#b2182b", "o"),
    "PPO with a price on violations": ("#e08214", "s"),
    "A2C": ("#117733", "^"),
    "SAC": ("#8c510a", "v"),
    "TD3": ("#666666", "D"),
    "RecurrentPPO": ("#332288", "P"),
}


def _trained(shell: Shell, game: _Game, options: str, seed: int, untrained: bool) -> Any:
    """The file or folder that a learner leaves, and its minutes."""
    out = "-".join(f"stock {game.env} {options} {seed} {untrained}".replace("-", " ").split())
    if options == "example":
        out += ".npz"
        command = f"python examples/ppo_torch.py --seed {seed} --out {out}"
        command += " --updates 0" * untrained
    elif options.startswith("control"):
        out += ".zip"
        command = f"python -m docs.remake.studies.controls {options.split()[1]} {seed} {out}"
        command += " 0" * untrained
    else:
        command = f"dram-gym train --env {game.env} {options} --seed {seed}"
        command += f" --out {out}" + " --steps 0" * untrained
    return shell.folder / out, shell.run(command).minutes


def _scored(game: _Game, path: Path) -> Results:
    if path.suffix == ".npz":
        return Results.load(path)
    return game.score(load_saved(path) if path.suffix == ".zip" else load_run(path))


def _cells(runs: Runs) -> list[str]:
    summary = runs.summary()
    return [
        amount(summary["penalized_regret"]),
        f"{runs.median():,.0f}",
        f"{summary['violation_rate'].mean:.1%}",
        f"{runs.stack('untruthful_share').mean():.2%}",
    ]


def _best_constants() -> str:
    """The least regret of pay for agreement and one constant move, through `Preprocess`."""
    env, entries = Preprocess(gym.make("DRAM-Random-v0")), 2 * np.eye(3).ravel() - 1

    def regrets(size: float, move: float) -> Any:
        action = np.tile([*size * entries, move], 3).astype(np.float32)
        return dram_gym.evaluate(lambda _: action, env, 250).penalized_regret

    # A coarser search found this region.
    tried = [regrets(size, move) for size in (0.55, 0.6, 0.7) for move in (-0.02, -0.019, -0.017)]
    best = min(tried, key=np.mean)
    return f"{best.mean():,.0f}, with a median of {np.median(best):,.0f}"


def _draw(ax: Any, curves: dict[str, list[Path]], levels: dict[str, Results]) -> None:
    for name, folders in curves.items():
        logs = [pd.read_csv(folder / "progress.csv") for folder in folders]
        regrets = np.array([log["validation_penalized_regret"] for log in logs])
        (colour, marker), steps = _LOOKS[name], logs[0]["steps"]
        ax.plot(steps, np.median(regrets, 0), color=colour, marker=marker, ms=3, label=name)
        ax.fill_between(steps, regrets.min(0), regrets.max(0), color=colour, alpha=0.15, lw=0)
    for name, results in levels.items():
        ax.axhline(results.penalized_regret.mean(), label=name, **style_of(name) | {"marker": ""})
    ax.set(xscale="log", yscale="log")
    thousands(ax.yaxis)


@section()
def stock(shell: Shell) -> Output:
    with ThreadPoolExecutor(100) as pool:  # The shell itself keeps one command to a core.
        started = {
            (title, name): [
                pool.submit(_trained, shell, game, options, seed, untrained)
                for seed, untrained in [(0, True), *((seed, False) for seed in _SEEDS)]
            ]
            for title, game in _GAMES.items()
            for name, options in game.learners.items()
        }
    cells: dict[str, list[str]] = {}
    rows, total, path = [], 0.0, shell.folder / "stock.png"
    with figure_at(path, (9, 4.6)) as figure:
        axes = figure.subplots(1, 2, sharex=True, sharey=True)
        for ax, (title, game) in zip(axes, _GAMES.items(), strict=True):
            rows.append([f"**{title.capitalize()}:** `{game.env}`", *[""] * 6])
            curves: dict[str, list[Path]] = {}
            for name in game.learners:
                paths, minutes = zip(*(each.result() for each in started[title, name]), strict=True)
                total += sum(minutes)
                curves |= {name: list(paths[1:])} if name in _LOOKS else {}
                if name not in _ON_THE_LEADERBOARD:
                    untrained, *trained = (_scored(game, each) for each in paths)
                    before = f"{untrained.penalized_regret.mean():,.0f}"
                    cells[name] = [*_cells(Runs(trained)), before, f"{np.mean(minutes[1:]):.1f}"]
                    rows.append([name, *cells[name]])
            _draw(ax, curves, {each.__name__: game.score(each) for each in game.rivals})
            set_title(ax, f"{title.capitalize()}: {game.env}")
            ax.set_xlabel("training steps")
        axes[0].set_ylabel("penalized regret on validation episodes")
        lines = {line.get_label(): line for ax in axes for line in ax.get_lines()}
        figure.legend(lines.values(), lines, loc="outside lower center", ncols=5)
    header = ["learner", "mean", "median", "violating episodes", "reports lost", "untrained"]
    mean, _, violated, _, before, _ = cells[_DEFAULTS]
    return {
        "table": table([*header, "minutes"], rows),
        "defaults": f"{mean}, with a violation in {violated} of episodes. "
        f"Untrained, it is {before}",
        "constants": _best_constants(),
        "minutes": f"{total:.0f}",
        "stock.png": path,
    }
