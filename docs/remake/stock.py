"""The table and the learning curves of stock algorithms, trained through `Preprocess`."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
import pandas as pd

import dram_gym
from baselines import DRAM, Certified, Explorer, PlugIn, Tagger, load_run, load_saved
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
    """A game, the best hand-written principals on it, and each learner's options."""

    env: str
    keywords: dict[str, Any]
    rivals: tuple[Any, ...]
    learners: dict[str, str]

    @property
    def options(self) -> str:
        return f"--env {self.env}" + "".join(f" --set {k}={v}" for k, v in self.keywords.items())

    def score(self, principal: Any) -> Results:
        return dram_gym.evaluate(principal, self.env, **self.keywords)


_HIDDEN = {"PPO": "--gamma 0.7", "RecurrentPPO": "--algo recurrent-ppo"}
_GAMES = {
    "fixed law, known cost": _Game(
        "DRAM-v0", {}, (Certified, PlugIn), {"PPO": "", "PPO, SB3's defaults": "control defaults"}
    ),
    "drawn law, known cost": _Game(
        "DRAM-Random-v0",
        {},
        (Certified, PlugIn),
        {
            "PPO": "",
            "PPO in plain torch": "example",
            "PPO, Lagrangian": "--violations 0.2",
            "A2C": "--algo a2c",
            "SAC": "--algo sac",
            "TD3": "--algo td3",
            "PPO, the game's reward": "control game-reward",
            "PPO, no wrapper": "control no-wrapper",
        },
    ),
    "fixed law, hidden costs": _Game("DRAM-v0", {"hidden_costs": 0.25}, (PlugIn, Tagger), _HIDDEN),
    "drawn law, hidden costs": _Game("DRAM-HiddenCost-v0", {}, (PlugIn, Tagger), _HIDDEN),
}
_LOOKS = {
    "PPO": ("#b2182b", "o"),
    "PPO, Lagrangian": ("#e08214", "s"),
    "A2C": ("#117733", "^"),
    "SAC": ("#8c510a", "v"),
    "TD3": ("#666666", "D"),
    "RecurrentPPO": ("#332288", "P"),
}


def _trained(shell: Shell, game: _Game, options: str, seed: int, untrained: bool) -> Any:
    """The file or folder that a learner leaves, and its minutes."""
    out = "-".join(f"stock {game.options} {options} {seed} {untrained}".replace("-", " ").split())
    if options == "example":
        out += ".npz"
        command = f"python examples/ppo_torch.py --seed {seed} --out {out}"
        command += " --updates 0" * untrained
    elif options.startswith("control"):
        out += ".zip"
        command = f"python -m baselines.experiments.controls {options.split()[1]} {seed} {out}"
        command += " 0" * untrained
    else:
        command = f"dram-gym train --action preprocessed {game.options} {options} --seed {seed}"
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
    cells: dict[tuple[str, str], list[str]] = {}
    rows, total, path = [], 0.0, shell.folder / "stock.png"
    with figure_at(path, (9, 6.8)) as figure:
        axes = figure.subplots(2, 2, sharex=True, sharey=True).ravel()
        for ax, (title, game) in zip(axes, _GAMES.items(), strict=True):
            rows.append([f"**{title.capitalize()}:** `{game.options}`", *[""] * 6])
            curves: dict[str, list[Path]] = {}
            for name in game.learners:
                paths, minutes = zip(*(each.result() for each in started[title, name]), strict=True)
                untrained, *trained = (_scored(game, each) for each in paths)
                extra = f"{untrained.penalized_regret.mean():,.0f}", f"{np.mean(minutes[1:]):.1f}"
                cells[title, name] = [*_cells(Runs(trained)), *extra]
                rows.append([name, *cells[title, name]])
                total += sum(minutes)
                curves |= {name: list(paths[1:])} if name in _LOOKS else {}
            levels = {each.__name__: game.score(each) for each in (DRAM, *game.rivals)}
            rows += [[f"*{name}*", *_cells(Runs([each])), "", ""] for name, each in levels.items()]
            cells |= {(title, name): _cells(Runs([each])) for name, each in levels.items()}
            _draw(ax, curves, levels)
            set_title(ax, title.capitalize())
        figure.supxlabel(" \n \n ")
        figure.supylabel("penalized regret on validation episodes", fontsize="medium")
        for ax in axes[2:]:
            ax.set_xlabel("training steps")
        lines = {line.get_label(): line for ax in axes for line in ax.get_lines()}
        figure.legend(lines.values(), lines, loc="lower center", ncols=5)
    header = ["principal", "mean", "median", "violations", "reports lost", "untrained", "minutes"]
    title = "drawn law, hidden costs"
    defaults = cells["fixed law, known cost", "PPO, SB3's defaults"]
    explorer = _cells(Runs([_GAMES[title].score(Explorer)]))
    headline = {
        "Tagger": ("all of it", cells[title, "Tagger"]),
        "Explorer, trained by PPO": ("all but the cuts in pay", explorer),
        "Stock PPO": ("only `Preprocess`", cells[title, "PPO"]),
    }
    brief = [[name, hand, each[0], *each[2:4]] for name, (hand, each) in headline.items()]
    return {
        "table": table(header, rows),
        "hidden": table(
            ["principal", "written by hand", "penalized regret", *header[3:5]], brief, 2
        ),
        "defaults": f"{defaults[0]} with a violation in {defaults[2]} of episodes; "
        f"untrained, {defaults[4]}",
        "constants": _best_constants(),
        "minutes": f"{total:.0f}",
        "stock.png": path,
    }
