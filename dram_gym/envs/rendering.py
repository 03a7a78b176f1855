"""One episode's latest step as text or as a picture."""

import textwrap

import numpy as np
from numpy.typing import NDArray

from dram_gym.game.conduct import Conduct, conduct_in
from dram_gym.game.game import Game
from dram_gym.support.arrays import Floats

_MOST_AGENTS = 6
_MOST_LABELS_WITH_NUMBERS = 5


def as_text(game: Game, episode: int) -> str:
    """The headline, then each agent's choice and matrix."""
    lines = [_headline(game, episode)]
    if game.last is not None:
        shown = _matrices(game, episode)
        conducts = conduct_in(game, episode)
        for agent, conduct in enumerate(conducts[:_MOST_AGENTS]):
            lines.append(_caption(game, episode, agent, conduct))
            lines += [f"  {reason}"] if (reason := _reason(conduct)) else []
            for signal, rewards in shown.items():
                lines += [f"  against the {signal}:"] * (len(shown) > 1)
                lines += ["".join(f"{pay:10.3g}" for pay in row) for row in rewards[agent]]
        lines += [
            f"agent {agent}: {_reason(conduct)}"
            for agent, conduct in enumerate(conducts)
            if agent >= _MOST_AGENTS and conduct.tempted
        ][:_MOST_AGENTS]
    return "\n".join(lines)


def as_image(game: Game, episode: int) -> NDArray[np.uint8]:
    """[height, width, 3] the same, with each matrix as a heat map."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    shown, d = min(game.rules.num_agents, _MOST_AGENTS), game.rules.num_labels
    matrices = _matrices(game, episode)
    height = 3.9 + 2.8 * (len(matrices) - 1)
    figure = Figure(figsize=(max(3.2 * shown, 8), height), dpi=80)
    bottom, top = 0.5 / height, 1 - 1.25 / height
    figure.subplots_adjust(left=0.07, right=0.98, bottom=bottom, top=top, wspace=0.3, hspace=0.25)
    figure.suptitle(_headline(game, episode), fontsize=10)
    grid = figure.subplots(len(matrices), shown, squeeze=False)
    for row_of_axes, (signal, rewards) in zip(grid, matrices.items(), strict=True):
        limit = np.abs(rewards[:shown]).max() or 1
        for axes, matrix in zip(row_of_axes, rewards, strict=False):
            axes.imshow(matrix, cmap="RdBu", vmin=-1.6 * limit, vmax=1.6 * limit)
            axes.set(xlabel=signal, ylabel="report")
            axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
            axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
            if game.last is not None and d <= _MOST_LABELS_WITH_NUMBERS:
                for (row, column), pay in np.ndenumerate(matrix):
                    axes.text(column, row, f"{pay:.2f}", ha="center", va="center", fontsize=9)
    conducts = conduct_in(game, episode) if game.last is not None else ()
    for agent, (axes, conduct) in enumerate(zip(grid[0], conducts, strict=False)):
        caption = _caption(game, episode, agent, conduct).split(": ")
        reason = textwrap.wrap(_reason(conduct), 42, max_lines=2, placeholder=" ...")
        axes.set_title("\n".join([f"{caption[0]}:", caption[1], *reason]), fontsize=9)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.array(canvas.buffer_rgba())[..., :3].copy()


def _matrices(game: Game, episode: int) -> dict[str, Floats]:
    """The [N, d, d] announced matrices, by the signal that they pay against."""
    offer = game.last and game.last[0]
    rewards = (offer.rewards, offer.audit_rewards) if offer else [0 * game.honest.reports] * 2
    signals = (
        ["peer's report", "audit's label"] if game.rules.audit_matrix else ["reference signal"]
    )
    return {signal: each[episode] for signal, each in zip(signals, rewards, strict=False)}


def _headline(game: Game, episode: int) -> str:
    rules, figures = game.rules, game.figures[episode]
    parts = [f"round {game.round:,} of {rules.horizon:,}"]
    if game.last is not None:
        parts.append(f"audit rate {game.last[0].audit_rate[episode]:.3g}")
    parts.append(f"regret {figures['total_regret']:,.0f}")
    parts.append(f"penalized regret {figures['penalized_regret']:,.0f}")
    if rules.num_agents > _MOST_AGENTS:
        parts.append(f"first {_MOST_AGENTS} of {rules.num_agents} agents")
    special = {"no fines": not rules.fines, "audit matrix": rules.audit_matrix}
    special["agents may collude"] = rules.collusion
    special |= {"hidden costs": game.definition.hides_costs, "grudges": rules.grudge > 0}
    in_force = ", ".join(rule for rule, holds in special.items() if holds)
    return " | ".join(parts) + f"\nrules: {in_force}" * bool(in_force)


def _caption(game: Game, episode: int, agent: int, conduct: Conduct) -> str:
    assert game.last is not None
    offer, did = game.last[0], conduct.did
    if conduct.chance < 0.995:
        did += f" ({conduct.chance:.0%})"
    if forced := offer.law.forced[episode, agent]:
        did += f", bound to lie in {forced:.0%}"
    if game.definition.hides_costs:
        did += f", cost {offer.costs[episode, agent]:.3f}"
    return f"agent {agent} against {offer.law.pairing.references[episode, agent]}: {did}"


def _reason(conduct: Conduct) -> str:
    if conduct.tempted:
        return f"tempted to {conduct.temptation}"
    return f"left {conduct.left}" if conduct.left else ""
