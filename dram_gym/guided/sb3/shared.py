"""One small network for every agent, as a stable-baselines3 policy for probing."""

from itertools import pairwise
from typing import Any

import torch
from stable_baselines3.common.distributions import Distribution
from torch import Tensor, nn

from dram_gym.guided.probing.features import FEATURES, PRESENT
from dram_gym.guided.sb3.fixed_network import FixedNetworkPolicy, pooled

_WIDTH, _NOISE_WIDTH = 64, 32
_LOG_STD, _LOG_STD_RANGE = -1.5, (-4, 0)


class SharedPolicy(FixedNetworkPolicy):
    """A policy for PPO or A2C, on a game wrapped in `ProbeAction` and `ProbeObservation`.

    One network turns each agent's features into her cut, so permuting the agents permutes the
    action, and a `state_dict` loads into a policy for any number of agents. It starts with cuts of
    about 0. A second network sets the noise on each cut, since noise that is harmless early is
    ruinous late; `log_std_init` is added to its logarithm. `net_arch`, `use_sde` and a features
    extractor are refused, since the networks are fixed. `activation_fn` is ReLU by default.
    """

    def _load_from_state_dict(self, state_dict: Any, prefix: str, *rest: Any) -> None:
        # Weights without this mark are from 0.3, which used ReLU whatever `activation_fn` said.
        if state_dict.setdefault(f"{prefix}rectified", torch.tensor(True)):
            for network in (self.actor, self.by_agent, self.critic, self.noise):
                for index in range(1, len(network), 2):
                    network[index] = nn.ReLU()
        super()._load_from_state_dict(state_dict, prefix, *rest)

    def _build_networks(self, sizes: list[tuple[int, ...]]) -> None:
        if len(sizes[1]) != 1 or sizes[0] != (FEATURES * sizes[1][0],):
            raise self._unfit(sizes, "ProbeObservation(ProbeAction(env))")
        self.register_buffer("rectified", torch.tensor(self.activation_fn is nn.ReLU))
        self.actor = self._layers(FEATURES, _WIDTH, _WIDTH, 1)
        self.by_agent = self._layers(FEATURES, _WIDTH, _WIDTH)
        self.critic = self._layers(2 * _WIDTH, _WIDTH, 1)
        for network in (self.actor, self.by_agent, self.critic):
            network.apply(self.init_weights)
        self.init_weights(self.actor[-1], gain=0.01)
        self.noise = self._layers(FEATURES, _NOISE_WIDTH, 1)
        self.init_weights(self.noise[-1], gain=0.01)
        self.log_std = nn.Parameter(torch.tensor([_LOG_STD + self.log_std_init]))

    def get_distribution(self, obs: Any) -> Distribution:
        """A Gaussian around each agent's cut. A row of padding gets one that nothing changes."""
        cuts, present = self._for_each_agent(self.actor, obs)
        log_std = self.log_std + self._for_each_agent(self.noise, obs)[0][..., 0]
        return self.action_dist.proba_distribution(
            cuts[..., 0], log_std.clamp(*_LOG_STD_RANGE) * present
        )

    def predict_values(self, obs: Any) -> Tensor:
        """[E, 1] the critic's values."""
        signal, present = self._for_each_agent(self.by_agent, obs)
        return self.critic(pooled(signal.relu(), present.sum(-1, keepdim=True)))

    def _for_each_agent(self, network: nn.Module, obs: Tensor) -> tuple[Tensor, Tensor]:
        rows = obs.float().reshape(len(obs), -1, FEATURES)
        present = rows[..., PRESENT] == 1
        if not bool((present | ~rows.any(-1)).all()):
            raise ValueError("SharedPolicy needs ProbeObservation as it is; pass norm_obs=False")
        found = network(rows[present])
        padded = found.new_zeros(*present.shape, found.shape[-1])
        return padded.index_put((present,), found), present

    def _layers(self, *sizes: int) -> nn.Sequential:
        layers = [(nn.Linear(*pair), self.activation_fn()) for pair in pairwise(sizes)]
        return nn.Sequential(*[part for layer in layers for part in layer][:-1])
