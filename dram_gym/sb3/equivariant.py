"""The equivariant network of `dram_gym.neural` as a stable-baselines3 policy."""

from typing import Any

import numpy as np
import torch
from stable_baselines3.common.distributions import Distribution
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

from dram_gym.neural.features import CELL_FEATURES, CONTEXT_FEATURES
from dram_gym.neural.network import LOGITS, initial_weights, propose
from dram_gym.wrappers.shapes import ShapeLayout

_SHAPE_LOG_STD, _LOGIT_LOG_STD = -2.2, -1.4
_CELL_WIDTH, _WIDTH = 24, 64
_SB3_DEFAULT = {"pi": [64, 64], "vf": [64, 64]}


class EquivariantPolicy(ActorCriticPolicy):
    """A policy for PPO or A2C, on a game wrapped in `ShapeAction` and `CellObservation`.

    Every agent is played by one network, and relabelling her counts relabels her shape. No weight
    depends on the number of agents or labels, so a `state_dict` loads into a policy of any size.
    It starts by paying for agreement.

    Its exploration has one standard deviation for all cells and one for each logit; the option
    `log_std_init` is added to their logarithms. `net_arch`, `use_sde` and a features extractor
    are refused, since the network is fixed.
    """

    def _build(self, lr_schedule: Schedule) -> None:
        if self.use_sde or self.net_arch != _SB3_DEFAULT or [*self.features_extractor.parameters()]:
            raise ValueError(
                "EquivariantPolicy has a fixed network; drop net_arch, use_sde and any "
                "features_extractor_class"
            )
        sizes = [space.shape or () for space in (self.observation_space, self.action_space)]
        layout = ShapeLayout.fitting(*sizes[0], *sizes[1]) if [*map(len, sizes)] == [1, 1] else None
        if layout is None:
            raise ValueError(
                f"EquivariantPolicy cannot use observations of shape {sizes[0]} with actions of "
                f"shape {sizes[1]}; wrap the game as CellObservation(ShapeAction(env)), and stack "
                "no frames"
            )
        self._layout = layout
        rng = np.random.default_rng(int(torch.randint(2**62, ())))  # SB3 has seeded torch.
        self.actor = nn.ParameterDict(
            {name: torch.from_numpy(each) for name, each in initial_weights(rng).items()}
        )
        self.critic = _Critic()
        spreads = torch.tensor([_SHAPE_LOG_STD] + [_LOGIT_LOG_STD] * LOGITS)
        self.log_std = nn.Parameter(spreads + self.log_std_init)
        cells = layout.action_size // layout.agents - LOGITS
        self._spread_of = ([0] * cells + [*range(1, 1 + LOGITS)]) * layout.agents
        optimizer: Any = self.optimizer_class
        self.optimizer = optimizer(self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs)

    def get_distribution(self, obs: Any) -> Distribution:
        """A Gaussian around the network's proposal."""
        proposal = propose(torch, dict(self.actor), *self._layout.inputs(obs.float()))
        mean = self._layout.actions(torch, proposal)
        return self.action_dist.proba_distribution(mean, self.log_std[self._spread_of])

    def predict_values(self, obs: Any) -> Tensor:
        """[E, 1] the critic's values."""
        return self.critic(*self._layout.inputs(obs.float()))

    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        """Actions, values, and the actions' log-probabilities."""
        distribution = self.get_distribution(obs)
        actions = distribution.get_actions(deterministic=deterministic)
        return actions, self.predict_values(obs), distribution.log_prob(actions)

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, Tensor | None]:
        """Values, the actions' log-probabilities, and the entropy."""
        distribution = self.get_distribution(obs)
        return self.predict_values(obs), distribution.log_prob(actions), distribution.entropy()


class _Critic(nn.Module):
    """Pools cells, then agents. Maxima matter because the hardest pair sets the audit rate."""

    def __init__(self) -> None:
        super().__init__()
        self.cell = nn.Sequential(nn.Linear(CELL_FEATURES, _CELL_WIDTH), nn.ReLU())
        self.agent = nn.Sequential(nn.Linear(2 * _CELL_WIDTH + CONTEXT_FEATURES, _WIDTH), nn.ReLU())
        self.game = nn.Sequential(nn.Linear(2 * _WIDTH, _WIDTH), nn.ReLU(), nn.Linear(_WIDTH, 1))

    def forward(self, cells: Tensor, context: Tensor) -> Tensor:
        tables = _pooled(self.cell(cells.flatten(-3, -2)))
        return self.game(_pooled(self.agent(torch.cat([tables, context], -1))))


def _pooled(signal: Tensor) -> Tensor:
    return torch.cat([signal.mean(-2), signal.max(-2).values], -1)
