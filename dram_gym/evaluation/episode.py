"""One episode as a picture."""

from typing import TYPE_CHECKING, Any

import numpy as np

from dram_gym.evaluation import players, playing
from dram_gym.evaluation.figures import thousands, titled_axes
from dram_gym.evaluation.naming import game_name
from dram_gym.evaluation.plan import Plan
from dram_gym.game.game import Game

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#c98a00", "#332288", "#666666", "#882255")
_HEADROOM = 2.0  # The axis ends at this many times the public bound, if pay comes below that.


def plot_episode(
    principal: Any,
    env: str = "DRAM-HiddenCost-v0",
    seed: int = 0,
    ax: "Axes | None" = None,
    **keywords: Any,
) -> "Axes":
    """Each agent's expected pay for the truth beside her cost, with her refusals marked.

    A refusal is a step in which her own IC or IR gap is negative. Others may then leave too.

    Args:
        principal: anything that `dram_gym.evaluate` accepts.
        env: a registered id.
        seed: the episode is that of `evaluate(principal, env, 1, seed)`.
        ax: where to draw; by default, a new pyplot figure.
        keywords: the environment's keywords. Only the first eight agents are drawn.
    """
    plan, policy, steps = Plan.of(env, 1, seed, keywords), players.as_policy(principal), []

    def watch(game: Game) -> None:
        assert game.last is not None
        cost, gaps = np.array(game.last[0].costs)[0], game.gaps
        steps.append((cost + gaps.ir_gap[0], cost, np.minimum(gaps.ic_gap, gaps.ir_gap)[0]))

    name = playing.play_loop(policy, plan, range(1), watch).principal
    pay, costs, gaps = np.array(steps).transpose(1, 2, 0)
    edges = plan.rules.schedule.played(np.arange(len(steps) + 1)).astype(float)
    edges[0] = edges[1] / 2  # A log axis has no 0.
    middles = np.sqrt(edges[:-1] * edges[1:])

    ax = titled_axes(ax, f"{name} in one episode of {game_name(plan.env_id, plan.keywords)}")
    for i, colour in enumerate(_COLOURS[: len(pay)]):
        ax.stairs(
            pay[i], edges, baseline=None, color=colour, linewidth=1.5, label=f"agent {i}'s pay"
        )
        ax.stairs(costs[i], edges, baseline=None, color=colour, linestyle=":", linewidth=1.2)
        ax.plot(middles[gaps[i] < 0], pay[i, gaps[i] < 0], "x", color=colour, markeredgewidth=2)
    ax.plot([], [], ":", color="0.3", label="her cost")
    ax.plot([], [], "x", color="0.3", markeredgewidth=2, label="she refuses")
    ax.axhline(plan.rules.cost, color="0.3", linestyle="--", linewidth=0.8, label="public bound")
    top = max(_HEADROOM * plan.rules.cost, 1.2 * pay[: len(_COLOURS), -1].max())
    ax.set(xscale="log", xlim=edges[[0, -1]], ylim=(min(pay.min() - 0.02 * top, 0), top))
    ax.set(xlabel="round", ylabel="expected pay for a truthful report")
    thousands(ax.xaxis)
    ax.legend(loc="upper right", ncols=2)
    return ax
