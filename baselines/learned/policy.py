"""A trained policy as plain arrays, so that playing it takes neither torch nor a pickle."""

from dataclasses import dataclass
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from dram_gym.support import special, storage
from dram_gym.support.arrays import Floats
from dram_gym.wrappers import ModelPolicy
from dram_gym.wrappers.replay.models import RUN_NORMALIZATION
from dram_gym.wrappers.replay.policy import ACTIONS

from ..common.bookkeeping import Bookkeeping
from ..retired.probes import cuts_by
from ..retired.wrappers import KINDS
from .equivariant import EQUIVARIANT, Equivariant, NetworkPrincipal
from .run import POLICY, POLICY_FORMAT, POLICY_VERSION, Run

_ACTIVATIONS: dict[str, Any] = {
    "Identity": lambda x: x,
    "ReLU": lambda x: np.maximum(x, 0),
    "Tanh": np.tanh,
}
_LSTM = "lstm_input", "lstm_memory", "lstm_bias"
_CLIP = RUN_NORMALIZATION["clip_obs"]


@dataclass(frozen=True, eq=False)
class Network:
    """A deterministic policy: standardise the observation, then dense layers, then clip.

    Attributes:
        mean: what is subtracted from the observation.
        scale: what it is then divided by.
        layers: each layer's weights, bias and activation.
        game: the rules that the policy cannot do without, by name.
        score: its mean penalized regret on the validation episodes, once known.
        violation_rate: its share of violating episodes there.
        lstm: the weights on the input, those on the memory, and the bias of a first, LSTM layer.
    """

    mean: Floats
    scale: Floats
    layers: list[tuple[Floats, Floats, str]]
    game: dict[str, float]
    score: float | None = None
    violation_rate: float | None = None
    lstm: tuple[Floats, ...] = ()
    batched = True

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None
    ) -> tuple[Floats, Any]:
        """As stable-baselines3's."""
        signal = (observation - self.mean) / self.scale
        if (self.scale != 1).any():  # Only a run that standardised its observations clipped them.
            signal = signal.clip(-_CLIP, _CLIP)
        if self.lstm:
            signal, _ = state = self._remembered(signal, state, episode_start)
        for weights, bias, activation in self.layers:
            signal = _ACTIVATIONS[activation](signal @ weights.T + bias)
        return signal.clip(-1, 1).astype(np.float32), state

    def _remembered(self, signal: Floats, state: Any, starts: Any) -> tuple[Floats, Floats]:
        """The LSTM's output and cell, with its gates in torch's order."""
        on_input, on_memory, bias = self.lstm
        going = 1 - np.reshape(starts, (*signal.shape[:-1], 1)) if starts is not None else 1
        output, cell = (
            np.zeros((2, on_memory.shape[1])) if state is None else np.array(state) * going
        )
        write, keep, new, read = np.split(signal @ on_input.T + output @ on_memory.T + bias, 4, -1)
        cell = special.expit(keep) * cell + special.expit(write) * np.tanh(new)
        return special.expit(read) * np.tanh(cell), cell

    def save(self, path: Path) -> None:
        """Write an archive that holds no pickles."""
        arrays = {"mean": self.mean, "scale": self.scale} | dict(
            zip(_LSTM, self.lstm, strict=False)
        )
        for index, (weights, bias, _) in enumerate(self.layers):
            arrays |= {f"weights{index}": weights, f"bias{index}": bias}
        header: dict[str, Any] = {
            "activations": [layer[2] for layer in self.layers],
            "game": self.game,
        }
        header |= {"format": POLICY_FORMAT, "version": POLICY_VERSION, "kind": "dense"}
        header |= {"score": self.score, "violation_rate": self.violation_rate}
        storage.write_archive(path, header, arrays, overwrite=True)


Policy = Network | Equivariant


def load_policy(path: Path) -> Policy:
    """Read what either kind's `save` wrote. Version 1 is always dense, and only 3 has an LSTM."""
    data = storage.read_archive(path, POLICY_FORMAT)
    with storage.parsing(str(path), data, POLICY_FORMAT, POLICY_VERSION):
        if data.get("kind") == EQUIVARIANT:
            return Equivariant.of(data)
        layers = [
            (data[f"weights{index}"], data[f"bias{index}"], activation)
            for index, activation in enumerate(data["activations"])
        ]
        figures = data["score"], data.get("violation_rate")
        lstm = tuple(data[name] for name in _LSTM if name in data)
        return Network(data["mean"], data["scale"], layers, data["game"], *figures, lstm)


def trained(run: Run, network: Policy, source: str = "the policy") -> ModelPolicy:
    """A run's network, with its transforms and what it was told."""
    if isinstance(network, Equivariant):
        policy = ModelPolicy(partial(NetworkPrincipal, network=network))
    elif run.action == "probe":
        policy = ModelPolicy(partial(Bookkeeping, cuts=partial(cuts_by, network)))
    else:
        policy = ModelPolicy(network)
        policy._declared, policy._needs = (ACTIONS | KINDS)[run.action], needs_of(network)
    policy._name, policy._source, policy._told = "Trained", source, run.told
    policy._aids = run.aids
    return policy


def needs_of(network: Policy) -> dict[str, float]:
    """The rules that a network cannot do without."""
    game = dict(getattr(network, "game", {}))
    if "max_payment" in game:  # A policy of raw matrices that does not say was trained under these.
        game.setdefault("action_size", game["num_agents"] * game["num_labels"] ** 2 + 1)
        game.setdefault("min_payment", -game["max_payment"])
    return game


def load_run(folder: str | PathLike[str], env: Any = None) -> ModelPolicy:
    """The best checkpoint of a `dram-gym train` run, as a principal for `dram_gym.evaluate`.

    Args:
        folder: the run's folder.
        env: the environment to play, if you mean to call `predict` yourself.
    """
    path = Path(folder)
    run = Run.load(path)
    if not (path / POLICY).is_file():
        raise FileNotFoundError(f"the run in {path} has no checkpoint yet; resume its training")
    policy = trained(run, load_policy(path / POLICY), f"the run in {path}")
    return policy if env is None else policy.bound_to(env)
