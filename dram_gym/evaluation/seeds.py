"""Seeds for episodes, in streams that cannot overlap."""

from dram_gym.support.checks import as_count, check_choice

STREAMS = ("evaluation", "training", "validation", "benchmark")
MAX_EPISODES = 10**7
SEEDS_APART, SUITES_APART = 10_000, 1000
"""A task's seed in the benchmark stream is made of the user's seed, the suite and its index."""
STANDARD = "4"
"""The number of the standard suite."""


def first_seed(stream: str, seed: int) -> int:
    """The `reset` seed of a stream's first episode; episode k has this seed plus k.

    The stream, the seed and the episode each have their own 32 bits. Seeds below 2^64, such as
    those that users pass to `reset` themselves, belong to no stream.
    """
    check_choice("seed stream", stream, STREAMS)
    return (STREAMS.index(stream) + 1) << 64 | as_count("seed", seed, 0, 2**32 - 1) << 32


def seed_name(stream: str, seed: int) -> str:
    """What to call some episodes, in the numbers that a user would type."""
    if stream == "benchmark":
        suite = str(seed % SEEDS_APART // SUITES_APART)
        title = "the standard suite" if suite == STANDARD else f"suite {suite}"
        return f"{title}, seed {seed // SEEDS_APART}"
    return f"seed {seed}" if stream == STREAMS[0] else f"{stream} seed {seed}"


def parts_of(seed: int) -> tuple[str, int, int]:
    """The stream, seed and episode behind a `reset` seed. A small one is `evaluate`'s `seed`."""
    if not (isinstance(seed, int) and 1 <= seed >> 64 <= len(STREAMS)):
        return STREAMS[0], seed, 0
    return STREAMS[(seed >> 64) - 1], seed >> 32 & 2**32 - 1, seed & 2**32 - 1
