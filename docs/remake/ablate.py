"""Train examples/ppo_shared.py with one aid taken away.

python -m docs.remake.ablate examples/ppo_shared.py AID [its own options]
"""

import sys
from dataclasses import replace
from importlib import import_module
from typing import Any

import torch
from torch import Tensor, nn


class _Forgetful(nn.GRU):
    """It meets every step with a blank state."""

    def forward(self, seen: Any, _: Any = None) -> Any:
        return super().forward(seen.flatten(0, 1)[None])[0].view_as(seen), None


def _take_away(aid: str, script: Any) -> None:
    networks: Any = script.Networks
    rewards_of = script.rewards_of

    class Ablated(networks):
        def __init__(self, settings: Any) -> None:
            super().__init__(replace(settings, curiosity=0) if aid == "bonus" else settings)
            if aid == "memory":
                self.memory = _Forgetful(script.WIDTH, script.WIDTH)
            if aid == "gaps":
                self.estimator = script.mlp(script.WIDTH, 2, gain=0).requires_grad_(False)

        def value(self, batch: Any, held: Tensor) -> Tensor:
            return super().value(batch | {"last_gaps": batch["last_gaps"] * (aid != "gaps")}, held)

    def team_rewards(*arguments: Any) -> Tensor:
        rewards = rewards_of(*arguments)
        return rewards.mean(-1, keepdim=True).expand_as(rewards)

    script.Networks = Ablated
    if aid == "own-rewards":
        script.rewards_of = team_rewards
    elif aid == "fine-moves":
        script.MOVES = torch.linspace(-1, 1, len(script.MOVES))
    elif aid not in ("nothing", "bonus", "memory", "gaps"):
        raise ValueError(f"unknown aid {aid!r}")


if __name__ == "__main__":
    example = import_module(sys.argv.pop(1).removesuffix(".py").replace("/", "."))
    _take_away(sys.argv.pop(1), example)
    example.main()
