"""For stable-baselines3: a `VecEnv` and two policies. Needs the `train` extra."""

try:
    import stable_baselines3  # noqa: F401
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        f'this needs the `train` extra ({error}): pip install ".[train]" in a checkout'
    ) from None

from dram_gym.sb3.equivariant import EquivariantPolicy
from dram_gym.sb3.shared import SharedPolicy
from dram_gym.sb3.vec_env import SB3VecEnv

__all__ = ["EquivariantPolicy", "SB3VecEnv", "SharedPolicy"]
