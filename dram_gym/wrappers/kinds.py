"""The kinds of action. Training, loading and the command all read this table."""

from importlib import import_module
from typing import NamedTuple

from dram_gym.wrappers.preprocess import Preprocessing
from dram_gym.wrappers.transforms import GameTransform, Transforms

SB3_ALGORITHMS = ("ppo", "a2c", "sac", "td3")


class Kind(NamedTuple):
    """What a policy chooses, and how `dram-gym train` teaches it.

    Attributes:
        wrappers: the names of its action's wrapper, and then of its observation's.
        algorithms: those that train it, if any.
        binding: the rules that fix what a model's numbers mean.
        network: the name of its policy class, in stable-baselines3 or `dram_gym.sb3`.
        reward: the name of its training reward.
        explores: whether it searches for hidden costs, so that violations are by design.
    """

    wrappers: tuple[str, ...]
    algorithms: tuple[str, ...] = ()
    binding: tuple[str, ...] = ("num_agents",)
    network: str = "MlpPolicy"
    reward: str = "penalised"
    explores: bool = False

    @property
    def transforms(self) -> Transforms:
        """Of its action, and then of the observation that goes with that."""
        if self.wrappers == ("Preprocess",):
            return Preprocessing().transforms
        return tuple(map(guided_transform, self.wrappers))


_RAW = "num_agents", "num_labels", "max_payment", "observation_size", "action_size", "min_payment"
KINDS = {
    "preprocessed": Kind(
        ("Preprocess",),
        (*SB3_ALGORITHMS, "recurrent-ppo"),
        ("num_agents", "num_labels", "fines"),
        reward="wrapped",
    ),
    "margin": Kind(("MarginAction", "SummaryObservation"), SB3_ALGORITHMS),
    "matrix": Kind((), SB3_ALGORITHMS, _RAW),
    "shape": Kind(
        ("ShapeAction", "CellObservation"),
        ("ppo", "gradient"),
        network="EquivariantPolicy",
        reward="progress",
    ),
    "probe": Kind(
        ("ProbeAction", "ProbeObservation"),
        ("ppo",),
        network="SharedPolicy",
        reward="relative",
        explores=True,
    ),
    "pay": Kind(("PayAction",), explores=True),
}
GUIDED_WRAPPERS = [
    name for kind in KINDS.values() for name in kind.wrappers if name != "Preprocess"
]


def guided_transform(wrapper: str) -> GameTransform:
    """What the guided wrapper of that name does. Only a policy that uses one loads their code."""
    return import_module("dram_gym.guided.transforms").BY_WRAPPER[wrapper]


def kind_of(transforms: Transforms) -> Kind:
    """The kind whose action a chain of transforms has."""
    ours = [
        each.name
        for each in transforms
        if isinstance(each, GameTransform) and each.side == "action"
    ]
    return next(k for k in KINDS.values() if [*k.wrappers[:1]] == ours[:1])
