"""Draw a principal's search for three hidden costs, into episode.png."""

from matplotlib.figure import Figure

from baselines import Prober
from dram_gym import plots

figure = Figure(figsize=(8, 4.2), dpi=120, layout="constrained")
plots.plot_episode(Prober, "DRAM-HiddenCost-v0", seed=1, ax=figure.subplots())
figure.savefig("episode.png")
