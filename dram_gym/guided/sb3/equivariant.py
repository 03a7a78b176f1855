"""The equivariant network of `dram_gym.guided.neural` as a stable-baselines3 policy."""

import warnings
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.distributions import Distribution
from torch import Tensor, nn

from dram_gym.guided.neural.features import CELL_FEATURES, CONTEXT_FEATURES
from dram_gym.guided.neural.network import LOGITS, initial_weights, propose
from dram_gym.guided.sb3.fixed_network import FixedNetworkPolicy, pooled
from dram_gym.guided.shapes import ShapeLayout

_SHAPE_LOG_STD, _LOGIT_LOG_STD = -2.2, -1.4
_CELL_WIDTH, _WIDTH = 24, 64


class EquivariantPolicy(FixedNetworkPolicy):
    """A policy for PPO or A2C, on a game wrapped in `ShapeAction` and `CellObservation`.

    Every agent is played by one network, and relabelling her counts relabels her shape. No weight
    depends on the number of agents or labels, so a `state_dict` loads into a policy of any size.
    It starts by paying for agreement.

    Its exploration has one standard deviation for all cells and one for each logit; the option
    `log_std_init` is added to their logarithms. `net_arch`, `use_sde` and a features extractor
    are refused, since the network is fixed.
    """

    def _build_networks(self, sizes: list[tuple[int, ...]]) -> None:
        if self.activation_fn is not nn.ReLU:
            warnings.warn("EquivariantPolicy always uses ReLU; drop activation_fn", stacklevel=2)
        layout = ShapeLayout.fitting(*sizes[0], *sizes[1]) if [*map(len, sizes)] == [1, 1] else None
        if layout is None:
            raise self._unfit(sizes, "CellObservation(ShapeAction(env))")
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

    def get_distribution(self, obs: Any) -> Distribution:
        """A Gaussian around the network's proposal."""
        proposal = propose(torch, dict(self.actor), *self._layout.inputs(obs.float()))
        mean = self._layout.actions(torch, proposal)
        return self.action_dist.proba_distribution(mean, self.log_std[self._spread_of])

    def predict_values(self, obs: Any) -> Tensor:
        """[E, 1] the critic's values."""
        return self.critic(*self._layout.inputs(obs.float()))


class _Critic(nn.Module):
    """Pools cells, then agents. Maxima matter because the hardest pair sets the audit rate."""

    def __init__(self) -> None:
        super().__init__()
        self.cell = nn.Sequential(nn.Linear(CELL_FEATURES, _CELL_WIDTH), nn.ReLU())
        self.agent = nn.Sequential(nn.Linear(2 * _CELL_WIDTH + CONTEXT_FEATURES, _WIDTH), nn.ReLU())
        self.game = nn.Sequential(nn.Linear(2 * _WIDTH, _WIDTH), nn.ReLU(), nn.Linear(_WIDTH, 1))

    def forward(self, cells: Tensor, context: Tensor) -> Tensor:
        tables = pooled(self.cell(cells.flatten(-3, -2)))
        return self.game(pooled(self.agent(torch.cat([tables, context], -1))))
