"""One episode's latest step as text or as a picture."""

import numpy as np
from numpy.typing import NDArray

from dram_gym.game.game import Game

_MOST_AGENTS = 6
_MOST_LABELS_WITH_NUMBERS = 5


def as_text(game: Game, episode: int) -> str:
    """The headline, then each agent's choice and matrix."""
    lines = [_headline(game, episode)]
    if game.last is not None:
        for agent, rewards in enumerate(game.last[0].rewards[episode, :_MOST_AGENTS]):
            lines.append(_caption(game, episode, agent))
            lines += ["".join(f"{pay:10.3g}" for pay in row) for row in rewards]
    return "\n".join(lines)


def as_image(game: Game, episode: int) -> NDArray[np.uint8]:
    """[height, width, 3] the same, with each matrix as a heat map."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    shown, d = min(game.rules.num_agents, _MOST_AGENTS), game.rules.num_labels
    figure = Figure(figsize=(max(3.2 * shown, 8), 3.6), dpi=80)
    figure.subplots_adjust(left=0.07, right=0.98, bottom=0.14, top=0.76, wspace=0.3)
    figure.suptitle(_headline(game, episode), fontsize=10)
    rewards = np.zeros((shown, d, d)) if game.last is None else game.last[0].rewards[episode]
    limit = np.abs(rewards[:shown]).max() or 1
    for agent, axes in enumerate(figure.subplots(1, shown)):
        axes.imshow(rewards[agent], cmap="RdBu", vmin=-1.6 * limit, vmax=1.6 * limit)
        axes.set(xlabel="reference signal", ylabel="report")
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
        if game.last is None:
            continue
        axes.set_title(_caption(game, episode, agent).replace(": ", ":\n"), fontsize=9)
        if d <= _MOST_LABELS_WITH_NUMBERS:
            for (row, column), pay in np.ndenumerate(rewards[agent]):
                axes.text(column, row, f"{pay:.2f}", ha="center", va="center", fontsize=9)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.array(canvas.buffer_rgba())[..., :3].copy()


def _headline(game: Game, episode: int) -> str:
    rules, figures = game.rules, game.figures[episode]
    parts = [f"round {game.round:,} of {rules.horizon:,}"]
    if game.last is not None:
        parts.append(f"audit rate {game.last[0].audit_rate[episode]:.3g}")
    parts.append(f"regret {figures['total_regret']:,.0f}")
    parts.append(f"penalized regret {figures['penalized_regret']:,.0f}")
    if rules.num_agents > _MOST_AGENTS:
        parts.append(f"first {_MOST_AGENTS} of {rules.num_agents} agents")
    return " | ".join(parts)


def _caption(game: Game, episode: int, agent: int) -> str:
    assert game.last is not None
    offer, play = game.last
    reports, effort, truthful = (part[episode, agent] for part in play)
    takes_part = reports[0].sum()
    chances = {
        "truthful": truthful,
        "lies": effort - truthful,
        "shirks": takes_part - effort,
        "abstains": 1 - takes_part,
    }
    conduct = max(chances, key=lambda name: chances[name])
    if chances[conduct] < 0.995:
        conduct += f" ({chances[conduct]:.0%})"
    if forced := offer.law.forced[episode, agent]:
        conduct += f", bound to lie in {forced:.0%}"
    return f"agent {agent} against {offer.law.pairing.references[episode, agent]}: {conduct}"
