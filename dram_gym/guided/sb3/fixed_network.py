"""What our stable-baselines3 policies share."""

import warnings
from typing import Any

import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

_SB3_DEFAULT = {"pi": [64, 64], "vf": [64, 64]}


class FixedNetworkPolicy(ActorCriticPolicy):
    """Subclasses write `_build_networks`, `get_distribution` and `predict_values`."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        if len(arguments) < 5:  # SB3's fifth is `activation_fn`, which it makes Tanh by default.
            keywords.setdefault("activation_fn", nn.ReLU)
        super().__init__(*arguments, **keywords)

    def _build(self, lr_schedule: Schedule) -> None:
        if self.use_sde or self.net_arch != _SB3_DEFAULT or [*self.features_extractor.parameters()]:
            raise ValueError(
                f"{type(self).__name__} has a fixed network; drop net_arch, use_sde and any "
                "features_extractor_class"
            )
        if not self.ortho_init:
            warnings.warn(f"{type(self).__name__} ignores ortho_init=False", stacklevel=2)
        self._build_networks(
            [space.shape or () for space in (self.observation_space, self.action_space)]
        )
        optimizer: Any = self.optimizer_class
        self.optimizer = optimizer(self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs)

    def _build_networks(self, sizes: list[tuple[int, ...]]) -> None:
        """For the shapes of an observation and of an action."""
        raise NotImplementedError

    def _unfit(self, sizes: list[tuple[int, ...]], wrapped: str) -> ValueError:
        return ValueError(
            f"{type(self).__name__} cannot use observations of shape {sizes[0]} with actions of "
            f"shape {sizes[1]}; wrap the game as {wrapped}, and stack no frames"
        )

    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        """Actions, values, and the actions' log-probabilities."""
        distribution = self.get_distribution(obs)
        actions = distribution.get_actions(deterministic=deterministic)
        return actions, self.predict_values(obs), distribution.log_prob(actions)

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, Tensor | None]:
        """Values, the actions' log-probabilities, and the entropy."""
        distribution = self.get_distribution(obs)
        return self.predict_values(obs), distribution.log_prob(actions), distribution.entropy()


def pooled(signal: Tensor, count: Tensor | None = None) -> Tensor:
    """The mean and the maximum of [..., rows, features], of which `count` rows are not padding."""
    mean = signal.mean(-2) if count is None else signal.sum(-2) / count
    return torch.cat([mean, signal.max(-2).values], -1)
