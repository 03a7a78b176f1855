import gc
import os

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
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")
