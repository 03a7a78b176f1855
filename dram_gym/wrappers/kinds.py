"""The kinds of action. Training, loading and the command all read this table."""

from typing import NamedTuple

from dram_gym.wrappers.preprocess import Preprocessing
from dram_gym.wrappers.transforms import (
    BRACKETS,
    CELLS,
    CUTS,
    MARGINS,
    PAY,
    SHAPES,
    SUMMARY,
    Ours,
    Transforms,
)

SB3_ALGORITHMS = ("ppo", "a2c", "sac", "td3")


class Kind(NamedTuple):
    """What a policy chooses, and how `dram-gym train` teaches it.

    Attributes:
        transforms: of its action, and then of the observation that goes with that.
        algorithms: those that train it, if any.
        binding: the rules that fix what a model's numbers mean.
        network: the name of its policy class, in stable-baselines3 or `dram_gym.sb3`.
        reward: the name of its training reward.
        explores: whether it searches for hidden costs, so that violations are by design.
    """

    transforms: Transforms
    algorithms: tuple[str, ...] = ()
    binding: tuple[str, ...] = ("num_agents",)
    network: str = "MlpPolicy"
    reward: str = "penalised"
    explores: bool = False


_RAW = "num_agents", "num_labels", "max_payment", "observation_size", "action_size", "min_payment"
KINDS = {
    "preprocessed": Kind(
        Preprocessing().transforms,
        (*SB3_ALGORITHMS, "recurrent-ppo"),
        ("num_agents", "num_labels", "fines"),
        reward="wrapped",
    ),
    "margin": Kind((MARGINS, SUMMARY), SB3_ALGORITHMS),
    "matrix": Kind((), SB3_ALGORITHMS, _RAW),
    "shape": Kind(
        (SHAPES, CELLS), ("ppo", "gradient"), network="EquivariantPolicy", reward="progress"
    ),
    "probe": Kind(
        (CUTS, BRACKETS), ("ppo",), network="SharedPolicy", reward="relative", explores=True
    ),
    "pay": Kind((PAY,), explores=True),
}


def kind_of(transforms: Transforms) -> Kind:
    """The kind whose action a chain of transforms has."""
    ours = [each.name for each in transforms if isinstance(each, Ours) and each.side == "action"]
    return next(k for k in KINDS.values() if [each.name for each in k.transforms[:1]] == ours[:1])
