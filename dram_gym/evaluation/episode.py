"""One episode as a picture."""

from typing import TYPE_CHECKING, Any

import numpy as np

from dram_gym.evaluation.figures import thousands, titled_axes
from dram_gym.evaluation.tracing import Traced, traced
from dram_gym.support.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#c98a00", "#332288", "#666666", "#882255")
_HEADROOM = 2.0  # The axis ends at this many times the public bound, if pay comes below that.


def plot_episode(
    principal: Any,
    env: Any = "DRAM-HiddenCost-v0",
    seed: int = 0,
    ax: "Axes | None" = None,
    *,
    episode: int | str = 0,
    episodes: int = 1000,
    **keywords: Any,
) -> "Axes":
    """Each agent's expected pay for the truth beside her cost, with her refusals marked.

    A refusal is a step in which her own IC or IR gap is negative. Others may then leave too.
    Only the first eight agents are drawn.

    Args:
        principal: anything that `dram_gym.evaluate` accepts.
        env: likewise.
        seed: as for `dram_gym.trace`.
        ax: where to draw; by default, a new pyplot figure.
        episode: as for `dram_gym.trace`.
        episodes: likewise.
        keywords: the environment's keywords.
    """
    return draw_pay(traced(principal, env, episode, seed, episodes, keywords), ax)


def draw_pay(found: Traced, ax: "Axes | None") -> "Axes":
    """As `plot_episode`."""
    rules, costs, edges = found.rules, _column(found, "agent_cost"), _edges(found)
    pay = costs + _column(found, "ir_gap")
    refused = np.minimum(_column(found, "ic_gap"), _column(found, "ir_gap")) < 0
    ax = titled_axes(ax, found.title)
    for i, colour in enumerate(_COLOURS[: len(pay)]):
        ax.stairs(pay[i], edges, baseline=None, color=colour, linewidth=1.5, label=f"agent {i}")
        ax.stairs(costs[i], edges, baseline=None, color=colour, linestyle=":", linewidth=1.2)
        _mark(ax, edges, pay[i], refused[i], colour)
    ax.plot([], [], ":", color="0.3", label="her cost")
    ax.plot([], [], "x", color="0.3", markeredgewidth=2, label="her IC or IR gap is negative")
    if rules.min_cost < rules.cost:
        ax.axhline(rules.cost, color="0.3", linestyle="--", linewidth=0.8, label="public bound")
    top = max(_HEADROOM * rules.cost, 1.2 * pay[:, -1].max(), 1.2 * pay[refused].max(initial=0))
    ax.set(xscale="log", xlim=edges[[0, -1]], ylim=(min(pay.min() - 0.02 * top, 0), top))
    ax.set(xlabel="round", ylabel="expected pay for a truthful report")
    thousands(ax.xaxis)
    ax.legend(loc="best", ncols=2)
    return ax


def draw_gaps(found: Traced, ax: "Axes") -> "Axes":
    """Each agent's two gaps, on a scale that shows small ones, with the negative ones marked."""
    edges, unit = _edges(found), found.rules.cost / 300
    for name, dashes in (("ic_gap", "--"), ("ir_gap", "-")):
        for gaps, colour in zip(_column(found, name), _COLOURS, strict=False):
            ax.stairs(gaps, edges, baseline=None, color=colour, linestyle=dashes, linewidth=1.2)
            _mark(ax, edges, gaps, gaps < 0, colour)
        ax.plot([], [], dashes, color="0.3", label=f"{name[:2].upper()} gap")
    ax.set_yscale("symlog", linthresh=unit)
    low, high = ax.get_ylim()
    ax.axhspan(low := min(low, -unit), 0, color="0.93", zorder=0, label="violation")
    ax.set(xscale="log", xlim=edges[[0, -1]], ylim=(low, max(high, unit)))
    ax.set(xlabel="round", ylabel="truth's lead, for each round")
    thousands(ax.xaxis)
    ax.yaxis.set_major_formatter(lambda value, _: f"{value:g}")
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=3)
    return ax


def _column(found: Traced, name: str) -> Floats:
    """[agents, steps] for the agents that are drawn."""
    values = np.array([row[name] for row in found.rows]).reshape(-1, found.rules.num_agents)
    return values.T[: len(_COLOURS)]


def _edges(found: Traced) -> Floats:
    edges = np.append(0.0, _column(found, "rounds")[0].cumsum())
    edges[0] = edges[1] / 2  # A log axis has no 0.
    return edges


def _mark(ax: "Axes", edges: Floats, values: Floats, chosen: Any, colour: str) -> None:
    middles = np.sqrt(edges[:-1] * edges[1:])
    ax.plot(middles[chosen], values[chosen], "x", color=colour, markeredgewidth=2)
