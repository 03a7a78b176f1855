"""For stable-baselines3: the vector game as a `VecEnv`. Needs the `train` extra."""

try:
    import stable_baselines3  # noqa: F401
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        f'this needs the `train` extra ({error}): pip install ".[train]" in a checkout'
    ) from None

from dram_gym.sb3.vec_env import SB3VecEnv

__all__ = ["SB3VecEnv"]
