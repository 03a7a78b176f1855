"""The figures of examples/ppo_shared.py."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

import dram_gym
from baselines import Certified, load_run
from docs.remake.pages import Output
from docs.remake.sections import section, table
from docs.remake.shell import Shell
from dram_gym import Results
from dram_gym.evaluation.figures import figure_at, root_axis, set_title, style_of, thousands
from dram_gym.evaluation.runs import Runs
from dram_gym.evaluation.tables import amount
from dram_gym.wrappers import Preprocess

SEEDS = range(3)
_SCRIPT = "examples/ppo_shared.py"
_GAMES = {
    "random": "DRAM-Random-v0",
    "common-cost": "DRAM-CommonCost-v0",
    "hidden-costs": "DRAM-HiddenCost-v0",
    "mixed": "DRAM-Mixed-v0",
}
_AIDS = {
    "nothing": "nothing",
    "bonus": "the bonus for a smaller error",
    "gaps": "the estimate of the gap, and so the bonus; and the critic's sight of the gaps",
    "memory": "the memory",
    "own-rewards": "each agent's own reward; all get the mean",
    "fine-moves": "the fine moves; the 15 are evenly spaced",
}
_CAUTIONS, _ABLATION_UPDATES = (0, 0.3, 1), 360
_SIZES = {"4 labels": {"num_labels": 4}, "8 agents": {"num_agents": 8}}


def _trained(shell: Shell, run: str, task: str) -> float:
    """Train one task of a run, which is a seed or "untrained". Returns its processor minutes."""
    (shell.folder / "shared" / run).mkdir(parents=True, exist_ok=True)
    stem = f"shared/{run}/{task}"
    options = "--updates 0" if run == "untrained" else f"--seed {run}"
    return shell.run(
        f"python {_SCRIPT} --env {_GAMES[task]} {options} --save {stem}.pt --out {stem}.npz"
    ).minutes


def enter(shell: Shell) -> dict[str, list[float]]:
    """Leave each run's answer to the standard suite in shared/. Returns each task's minutes."""
    runs = [*map(str, SEEDS), "untrained"]
    with ThreadPoolExecutor(100) as pool:  # The shell itself keeps one command to a core.
        started = {t: [pool.submit(_trained, shell, run, t) for run in runs] for t in _GAMES}
    minutes = {task: [each.result() for each in jobs[:-1]] for task, jobs in started.items()}
    shell.each(f"python examples/enter_shared.py shared/{run} shared/{run}.npz" for run in runs)
    return minutes


def _weights(shell: Shell, run: Any, task: str) -> Any:
    from examples import ppo_shared  # Loads torch.

    return ppo_shared, *ppo_shared.load(shell.folder / "shared" / str(run) / f"{task}.pt")


def _scored(shell: Shell, run: Any, task: str, env_id: str, **keywords: Any) -> Results:
    script, networks, told = _weights(shell, run, task)
    return script.score(networks, told, gym.make(env_id, **keywords), 1000)


def _cells(*results: Results) -> list[str]:
    runs = Runs(results)
    return [
        amount(runs.summary()["penalized_regret"]),
        f"{runs.median():,.0f}",
        f"{runs.stack('violated').mean():.1%}",
        f"{runs.stack('untruthful_share').mean():.2%}",
    ]


def _row(shell: Shell, task: str, env_id: str, **keywords: Any) -> list[str]:
    *trained, untrained = (
        _scored(shell, run, task, env_id, **keywords) for run in (*SEEDS, "untrained")
    )
    each = "; ".join(f"{run.penalized_regret.mean():,.0f}" for run in trained)
    mean, *rest = _cells(*trained)
    return [mean, each, *rest, f"{untrained.penalized_regret.mean():,.0f}"]


def _draw_tradeoff(points: dict[str, Results], others: dict[str, Results], path: Path) -> None:
    def place(results: Results) -> tuple[float, float]:
        return 100 * results.violated.mean(), results.penalized_regret.mean()

    with figure_at(path) as figure:
        axes = figure.subplots()
        axes.plot(*np.array([*map(place, points.values())]).T, "o-", color="#b2182b")
        axes.lines[0].set_label("ppo_shared.py, labelled by its caution")
        for name, results in points.items():
            axes.annotate(name, place(results), (5, 5), textcoords="offset points")
        for name, results in others.items():
            look: dict[str, Any] = style_of(name) | {"linestyle": "", "label": name}
            axes.plot(*place(results), **look)
        axes.set(yscale="log", ylabel="mean penalized regret")
        root_axis(axes)
        axes.set_xlabel("episodes with a violation (%, on a square-root scale)")
        set_title(axes, "DRAM-Random-v0: one training seed and 1,000 episodes a point")
        thousands(axes.yaxis)
        axes.margins(y=0.1)
        axes.legend(loc="lower right")


def _draw_search(shell: Shell, path: Path) -> None:
    script, networks, told = _weights(shell, 0, "hidden-costs")
    policy = partial(script.SharedPPO, networks=networks, told=told)
    steps = dram_gym.trace(policy, Preprocess(gym.make(_GAMES["hidden-costs"])))
    with figure_at(path, (7.5, 6.5)) as figure:
        panels = figure.subplots(3, sharex=True, sharey=True)
        for axes, (agent, own) in zip(panels, steps.groupby("agent"), strict=True):
            offer, rounds = own.agent_cost + own.ir_gap, own.first_round + 1
            axes.step(rounds, offer, where="post", color="#332288", label="pay for the truth")
            axes.plot(rounds, own.agent_cost, "--", color="#666666", label="her hidden cost")
            low = own.ir_gap < 0
            axes.plot(rounds[low], offer[low], "x", color="#b2182b", label="too low for her")
            axes.set(xscale="log", xlim=(25, None), ylim=(0, 0.65), ylabel=f"agent {agent}")
        set_title(panels[0], "The learned search in episode 0 of DRAM-HiddenCost-v0")
        panels[0].legend(ncols=3, loc="upper right")
        panels[-1].set_xlabel("round")


@section()
def shared(shell: Shell) -> Output:
    short = f"--env {_GAMES['hidden-costs']} --updates {_ABLATION_UPDATES}"
    commands = [
        *(
            f"python -m docs.remake.ablate {_SCRIPT} {aid} {short} --out no-{aid}.npz"
            for aid in _AIDS
        ),
        *(f"python {_SCRIPT} --caution {c} --tolerance 1 --out caution-{c}.npz" for c in _CAUTIONS),
        *(f"dram-gym train --violations 0.01 --seed {s} --out near-{s}" for s in SEEDS),
    ]
    minutes = enter(shell)
    shell.each(commands)

    rows = [
        [f"`{task}`", *_row(shell, task, env_id), f"{max(minutes[task]):.1f}"]
        for task, env_id in _GAMES.items()
    ]
    rows.append(["`judges`", *_row(shell, "mixed", "DRAM-Judges-v0"), ""])
    random = _GAMES["random"]
    sizes = [[name, *_row(shell, "random", random, **size)] for name, size in _SIZES.items()]
    ablations = [
        [text, *_cells(Results.load(shell.folder / f"no-{aid}.npz"))] for aid, text in _AIDS.items()
    ]
    stock = [dram_gym.evaluate(load_run(shell.folder / f"near-{s}"), random, 1000) for s in SEEDS]
    points = {f"{c:g}": Results.load(shell.folder / f"caution-{c}.npz") for c in _CAUTIONS}
    points["2.5, the default"] = Results.load(shell.folder / "shared" / "0" / "random.npz")
    others = {
        "certified": dram_gym.evaluate(Certified, random, 1000),
        "stock PPO with --violations 0.01": stock[0],
    }
    images = {name: shell.folder / name for name in ("caution.png", "search.png")}
    _draw_tradeoff(points, others, images["caution.png"])
    _draw_search(shell, images["search.png"])
    figures = ["median", "violating episodes", "reports lost"]
    header = ["mean", "each seed", *figures, "untrained"]
    means = "; ".join(f"{each.penalized_regret.mean():,.0f}" for each in stock)
    return images | {
        "table": table(["task", *header, "minutes"], rows),
        "sizes": table(["game", *header], sizes),
        "ablations": table(["taken away", "mean", *figures], ablations),
        "stock": f"{means}, with a violation in {_cells(*stock)[2]} of episodes",
    }
