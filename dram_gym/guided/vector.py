"""The guided wrappers for `gym.make_vec`, in any vectorization mode."""

from typing import Any, ClassVar

from gymnasium.vector import VectorActionWrapper, VectorEnv
from gymnasium.vector.utils import batch_space

from dram_gym.envs.batches import VectorGames
from dram_gym.guided import transforms
from dram_gym.wrappers.transforms import GameTransform
from dram_gym.wrappers.vector import Viewing, acted


class _Acting(VectorActionWrapper):
    """Takes one of our small actions."""

    _transform: ClassVar[GameTransform]

    def __init__(self, env: VectorEnv[Any, Any, Any]) -> None:
        super().__init__(env)
        self._batch = VectorGames(env)
        self._batch.rules.fact_checking()
        self.single_action_space = self._transform.space_of(self._batch.rules)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def actions(self, actions: Any) -> Any:
        return acted(self._transform, self._batch, actions)


class MarginAction(_Acting):
    """As `dram_gym.wrappers.MarginAction`."""

    _transform = transforms.MARGINS


class ShapeAction(_Acting):
    """As `dram_gym.wrappers.ShapeAction`."""

    _transform = transforms.SHAPES


class ProbeAction(_Acting):
    """As `dram_gym.wrappers.ProbeAction`."""

    _transform = transforms.CUTS


class PayAction(_Acting):
    """As `dram_gym.wrappers.PayAction`."""

    _transform = transforms.PAY


class SummaryObservation(Viewing):
    """As `dram_gym.wrappers.SummaryObservation`."""

    _transform = transforms.SUMMARY


class CellObservation(Viewing):
    """As `dram_gym.wrappers.CellObservation`."""

    _transform = transforms.CELLS


class ProbeObservation(Viewing):
    """As `dram_gym.wrappers.ProbeObservation`."""

    _transform = transforms.BRACKETS
