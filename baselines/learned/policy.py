"""A trained policy as plain arrays, so that playing it takes neither torch nor a pickle."""

import copy
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from dram_gym import History, Rules
from dram_gym.envs.base import core_of
from dram_gym.evaluation.naming import training_game_name
from dram_gym.evaluation.replay.chain import IncompatibleError
from dram_gym.probing import features
from dram_gym.probing.books import Books
from dram_gym.support import storage
from dram_gym.support.arrays import Floats
from dram_gym.wrappers import MarginPolicy

from ..common.bookkeeping import Bookkeeping
from .equivariant import KIND, USED_LAWS, Equivariant, NetworkPrincipal
from .run import MIXTURE, POLICY, POLICY_FORMAT, POLICY_VERSION, Run

_ACTIVATIONS: dict[str, Any] = {
    "Identity": lambda x: x,
    "ReLU": lambda x: np.maximum(x, 0),
    "Tanh": np.tanh,
}
OBSERVATION_CLIP = 10.0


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
    """

    mean: Floats
    scale: Floats
    layers: list[tuple[Floats, Floats, str]]
    game: dict[str, float]
    score: float | None = None
    violation_rate: float | None = None

    def predict(self, observation: Any, **_: Any) -> tuple[Floats, None]:
        """As stable-baselines3's."""
        signal = ((observation - self.mean) / self.scale).clip(-OBSERVATION_CLIP, OBSERVATION_CLIP)
        for weights, bias, activation in self.layers:
            signal = _ACTIVATIONS[activation](signal @ weights.T + bias)
        return signal.clip(-1, 1).astype(np.float32), None

    def save(self, path: Path) -> None:
        """Write an archive that holds no pickles."""
        arrays = {"mean": self.mean, "scale": self.scale}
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
    """Read what either kind's `save` wrote. Version 1 has dense networks only."""
    data = storage.read_archive(path, POLICY_FORMAT)
    with storage.parsing(str(path), data, POLICY_FORMAT, POLICY_VERSION):
        if data.get("kind") == KIND:
            return Equivariant.of(data)
        layers = [
            (data[f"weights{index}"], data[f"bias{index}"], activation)
            for index, activation in enumerate(data["activations"])
        ]
        figures = data["score"], data.get("violation_rate")
        return Network(data["mean"], data["scale"], layers, data["game"], *figures)


def needs(rules: Rules, action: str) -> dict[str, float]:
    """The rules that fix the meaning of a policy's inputs and outputs."""
    names = ["num_agents"]
    if action == "matrix":
        names += ["num_labels", "max_payment", "observation_size", "action_size", "min_payment"]
    return {name: getattr(rules, name) for name in names}


class Cutting(Bookkeeping):
    """Cuts each agent's pay by what a network makes of her features."""

    def __init__(self, env: Any, network: Network) -> None:
        super().__init__(env)
        self._network = network

    def _cuts(self, books: Books, history: History) -> Floats:
        return self._network.predict(features.describe(books, history))[0][..., 0].clip(0, 1)


class Trained:
    """A trained principal. It plays the unwrapped game, and applies its run's wrappers itself."""

    def __init__(self, run: Run, network: Policy, name: str = "the policy") -> None:
        self._action, self._network, self._name = run.action, network, name
        self._player: Any = None
        game = (
            "simulated games" if run.env == MIXTURE else training_game_name(run.env, run.keywords)
        )
        self.told = f"{USED_LAWS if run.algo == 'gradient' else 'trained on'} {game}"

    def bound_to(self, env: Any) -> Self:
        """A copy that plays `env`, whose rules must fit the policy."""
        other = copy.copy(self)
        if isinstance(self._network, Equivariant):
            other._player = NetworkPrincipal(env, self._network)
            return other
        if self._action == "probe":
            other._player = Cutting(env, self._network)
            return other
        rules = core_of(env).rules
        game = self._network.game
        if self._action == "matrix":  # A policy that does not say was trained under these.
            cells = game["num_agents"] * game["num_labels"] ** 2
            game = {"action_size": cells + 1, "min_payment": -game["max_payment"]} | game
        for name, found in needs(rules, self._action).items():
            if found != game[name]:
                raise IncompatibleError(
                    f"{self._name} does not fit this environment: it was trained with {name} = "
                    f"{game[name]}, not {found}"
                )
        margins = MarginPolicy(self._network, summary=True, env=env)
        other._player = margins if self._action == "margin" else self._network
        return other

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Floats, Any]:
        """The game's action for an observation, or the actions for a batch."""
        if self._player is None:
            raise RuntimeError("give load_run the environment to play, as load_run(folder, env)")
        return self._player.predict(
            np.asarray(observation), state=state, episode_start=episode_start
        )


def load_run(folder: str | PathLike[str], env: Any = None) -> Trained:
    """The best checkpoint of a `dram-gym train` run, as a principal for `dram_gym.evaluate`.

    Args:
        folder: the run's folder.
        env: the environment to play, if you mean to call `predict` yourself.
    """
    path = Path(folder)
    run = Run.load(path)
    if not (path / POLICY).is_file():
        raise FileNotFoundError(f"the run in {path} has no checkpoint yet; resume its training")
    trained = Trained(run, load_policy(path / POLICY), f"the run in {path}")
    return trained if env is None else trained.bound_to(env)
