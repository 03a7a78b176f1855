"""The guided wrappers for a single environment."""

from typing import Any, ClassVar

import gymnasium as gym
from gymnasium.utils import RecordConstructorArgs

from dram_gym.envs.base import core_of
from dram_gym.guided import transforms
from dram_gym.wrappers.single import applied
from dram_gym.wrappers.transforms import GameTransform


class _Acting(gym.ActionWrapper[Any, Any, Any], RecordConstructorArgs):
    """Takes one of our small actions."""

    _transform: ClassVar[GameTransform]

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
        core_of(env).rules.fact_checking()
        self.action_space = self._transform.space_of(core_of(env).rules)

    def action(self, action: Any) -> Any:
        return applied(self._transform, self.env, action)


class _Viewing(gym.ObservationWrapper[Any, Any, Any], RecordConstructorArgs):
    """Shows one of our observations."""

    _transform: ClassVar[GameTransform]

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
        self.observation_space = self._transform.space_of(core_of(env).rules)

    def observation(self, observation: Any) -> Any:
        return applied(self._transform, self.env)


class MarginAction(_Acting):
    """An action of N + 1 numbers: a margin for each agent, then whether to fact-check.

    A margin a in [-1, 1] stands for delta = 16 x 8^a x c / sqrt(n) after n rounds of data, which
    goes into the closed form on the estimated beliefs. The step is fact-checked if the last number
    is positive, or if some agent's matrix does not exist or does not fit `max_payment`.
    """

    _transform = transforms.MARGINS


class SummaryObservation(_Viewing):
    """An observation of 2 + 6N numbers in [0, 1], to go with `MarginAction`.

    They are the logarithms of the round and of the next step's length, then for each agent: the
    logarithm of her sample size, |det B|^(1 / (d - 1)) for her estimated B, her rate of
    agreement, her commonest report's share, and her participation overall and in the last step.
    """

    _transform = transforms.SUMMARY


class ShapeAction(_Acting):
    """An action that gives each agent a shape and six numbers, all in [-1, 1].

    A shape is a d x d reward matrix up to a scale and a shift; where the rules have `audit_matrix`,
    a second one follows it. The six set margins: on pay, on shirking and on lying, then the least
    share of audits, then margins against drift and against quantal agents. The shape is scaled and
    shifted to keep those margins on the counts, and audits are added until no lie pays there. If
    that fails or costs more, the step pays for matching audits instead.
    """

    _transform = transforms.SHAPES


class CellObservation(_Viewing):
    """The inputs of `dram_gym.sb3.EquivariantPolicy`, to go with `ShapeAction`.

    For each agent, it has features of each of the d x d cells of her counts, and then her sample
    sizes and the public rules. They are scaled already, and need no `VecNormalize`.
    """

    _transform = transforms.CELLS


class ProbeAction(_Acting):
    """An action of N numbers, which cut the agents' pay to find their hidden costs.

    The wrapper keeps a bracket around each agent's cost, from an offer that she refused to one that
    she took. Her number, if positive, is the share of that bracket to take off her pay.
    At 0 or less she gets the bracket's high end. docs/baselines.md describes the books.
    """

    _transform = transforms.CUTS


class ProbeObservation(_Viewing):
    """What `ProbeAction`'s books know: 22 features for each agent, which are scaled already.

    They give her bracket, its rank and worth, her last cut, the price of a refusal, and the rules.
    """

    _transform = transforms.BRACKETS


class PayAction(_Acting):
    """As `ProbeAction`, for a policy that must remember by itself what was taken and refused.

    An agent's number is a share of the whole range that the rules allow her cost, with its margins.
    The wrapper still prices the matrix, and leaves refused steps out of its counts.
    """

    _transform = transforms.PAY
