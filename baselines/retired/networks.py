"""A saved model whose policy was of one of our own classes, from its weights alone."""

from pathlib import Path
from typing import Any

import torch
from stable_baselines3.common.save_util import load_from_zip_file
from torch.nn.functional import linear

from ..neural.network import propose
from .brackets import FEATURES
from .shapes import ShapeLayout


class Actor:
    """The deterministic half of an `EquivariantPolicy` or a `SharedPolicy`."""

    batched = True
    told = "trained"

    def __init__(self, path: Path) -> None:
        unused = {"policy_class": None}  # Unpickling it would look for the class.
        saved: Any = load_from_zip_file(path, custom_objects=unused, device="cpu")
        data, weights = saved[0], saved[1]["policy"]
        self.observation_space, self.action_space = data["observation_space"], data["action_space"]
        # These show whether it was normalised, as they do in any other model.
        self._last_obs = data.get("_last_obs")
        self._last_original_obs = data.get("_last_original_obs")
        if "running_statistics" in data:  # It is the model of a `train` run.
            self.running_statistics = data["running_statistics"]
        self._weights = {
            name.removeprefix("actor."): each
            for name, each in weights.items()
            if name.startswith("actor.")
        }
        # Release 0.3 had no such mark, and used ReLU whatever `activation_fn` said.
        rectified = weights.get("rectified", True)
        self._activation = torch.relu if rectified else data["policy_kwargs"]["activation_fn"]()

    @torch.no_grad()
    def predict(self, observation: Any) -> Any:
        """The action for an observation, or the actions for a batch."""
        batch = torch.tensor(observation, dtype=torch.float32).reshape(-1, observation.shape[-1])
        actions = self._shapes(batch) if "cells" in self._weights else self._cuts(batch)
        return actions.clip(-1, 1).reshape(*observation.shape[:-1], -1).numpy()

    def layers(self) -> list[tuple[Any, Any, str]]:
        """Those of a `SharedPolicy` from a `train` run, as `Network` takes them."""
        activations = {0: "ReLU", 2: "ReLU", 4: "Identity"}
        return [
            (self._weights[f"{layer}.weight"].numpy(), self._weights[f"{layer}.bias"].numpy(), name)
            for layer, name in activations.items()
        ]

    def _shapes(self, batch: torch.Tensor) -> torch.Tensor:
        layout = ShapeLayout.fitting(batch.shape[-1], *self.action_space.shape)
        assert layout is not None
        return layout.actions(torch, propose(torch, self._weights, *layout.inputs(batch)))

    def _cuts(self, batch: torch.Tensor) -> torch.Tensor:
        signal = batch.reshape(-1, FEATURES)
        for layer in (0, 2, 4):
            signal = self._activation(signal) if layer else signal
            signal = linear(signal, *(self._weights[f"{layer}.{x}"] for x in ("weight", "bias")))
        return signal
