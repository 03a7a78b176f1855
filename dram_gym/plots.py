"""Plots of results, on your own axes or new ones. Matplotlib is loaded when one is drawn."""

from dram_gym.evaluation.episode import plot_episode
from dram_gym.evaluation.figures import style_of
from dram_gym.evaluation.plots import plot_curves, plot_profile, plot_tradeoff, plot_violations

__all__ = [
    "plot_curves",
    "plot_episode",
    "plot_profile",
    "plot_tradeoff",
    "plot_violations",
    "style_of",
]
