import gc
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# The tests run side by side, and their arrays are small.
os.environ.setdefault("OMP_NUM_THREADS", "1")
# With torch, pandas and Numba loaded, each search for cycles is slow.
gc.set_threshold(100_000)

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_collection_finish():
    gc.freeze()  # What has been imported will stay, so no search for cycles need visit it.


def pytest_sessionfinish():
    gc.freeze()


@pytest.fixture
def quick_figures(monkeypatch, request):
    """Leave a figure's files empty, but for the PNG of a test that is marked `draws`."""
    from matplotlib.figure import Figure

    render, draws = Figure.savefig, request.node.get_closest_marker("draws")

    def save(figure, path, **_):
        if draws and Path(path).suffix == ".png":
            render(figure, path)
        else:
            Path(path).touch()

    monkeypatch.setattr(Figure, "savefig", save)


@pytest.fixture
def quick_fixed(monkeypatch):
    """Fit `Fixed` to a few episodes, where how well it plays is not under test."""
    monkeypatch.setattr("dram_gym_baselines.fixed._MOST_EPISODES", 8)
    monkeypatch.setattr("dram_gym_baselines.fixed._fitted", {})


@pytest.fixture
def few_resamples(monkeypatch):
    """Shorten the bootstrap, for a test that makes many intervals."""
    monkeypatch.setattr("dram_gym.evaluation.scoring._RESAMPLES", 500)
