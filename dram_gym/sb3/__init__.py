"""For stable-baselines3: a `VecEnv` and two guided policies. Needs the `train` extra."""

try:
    import stable_baselines3  # noqa: F401
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        f'this needs the `train` extra ({error}): pip install ".[train]" in a checkout'
    ) from None

from typing import TYPE_CHECKING

from dram_gym.sb3.vec_env import SB3VecEnv
from dram_gym.support.aliases import lend

if TYPE_CHECKING:
    from dram_gym.guided.sb3.equivariant import EquivariantPolicy
    from dram_gym.guided.sb3.shared import SharedPolicy

lend(globals(), "dram_gym.guided.sb3.equivariant", ["EquivariantPolicy"])
lend(globals(), "dram_gym.guided.sb3.shared", ["SharedPolicy"])

__all__ = ["EquivariantPolicy", "SB3VecEnv", "SharedPolicy"]
