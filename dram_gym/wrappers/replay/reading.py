"""From a wrapped environment, of Gymnasium or SB3, to the game inside and its transforms."""

import pickle
from dataclasses import dataclass, replace
from typing import Any

import gymnasium as gym
from gymnasium.vector import AsyncVectorEnv, VectorWrapper

from dram_gym.envs.base import BaseEnv
from dram_gym.envs.batches import remote_wrappers
from dram_gym.game.rules import Rules
from dram_gym.support.origins import LIBRARIES, SB3, inherits, package_of
from dram_gym.wrappers.preprocess import Preprocessing
from dram_gym.wrappers.replay.chain import IncompatibleError, Normalize, Stack
from dram_gym.wrappers.transforms import Transforms

_HARMLESS = {
    *("DenseReward", "LagrangianPenalty", "SB3VecEnv", "DummyVecEnv", "VecCheckNan", "TimeLimit"),
    *("OrderEnforcing", "PassiveEnvChecker", "Autoreset", "ClipReward", "NormalizeReward"),
    *("DictInfoToList", "SyncVectorEnv"),
}
MONITORS = {"Monitor", "VecMonitor"}
_LOGS = MONITORS | {
    *("VecVideoRecorder", "RecordEpisodeStatistics", "RecordVideo", "RenderCollection"),
    *("HumanRendering", "TransformReward"),  # The function of this last may keep one.
}


@dataclass(frozen=True)
class Wrapped:
    """What was found in an environment. A pickled one has no games and no layers.

    Attributes:
        rules: each game's; there are several if a vector environment is made of single ones.
        recipes: the id and keywords of each game that Gymnasium made.
        names: those of the wrappers that may change play, from the game outwards.
        transforms: stand for those of them whose class we know exactly.
        unknown: the names of the others.
        logs: the names of the libraries' wrappers that only keep a log.
        own_actions: whether an action still means what it does in the game.
        games: those that are in this process.
        layers: the game and its wrappers, outermost last; none unless it is one episode, here.
    """

    rules: tuple[Rules, ...] = ()
    recipes: tuple[tuple[str, dict[str, Any]], ...] = ()
    names: tuple[str, ...] = ()
    transforms: Transforms = ()
    unknown: tuple[str, ...] = ()
    logs: tuple[str, ...] = ()
    own_actions: bool = True
    games: tuple[BaseEnv, ...] = ()
    layers: tuple[Any, ...] = ()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"games": (), "layers": ()}

    def inside(self, name: str, transforms: Transforms | None) -> "Wrapped":
        """This, in one more wrapper. That has no `transforms` if we do not know it exactly."""
        return replace(
            self,
            names=self.names + (name,) * (transforms != ()),
            transforms=self.transforms + (transforms or ()),
            unknown=self.unknown + (name,) * (transforms is None),
            logs=self.logs + (name,) * (transforms == () and name in _LOGS),
        )


def read(env: Any) -> Wrapped:
    """The game and the wrappers of an environment, which is left as it was."""
    if isinstance(env, BaseEnv):
        alone = getattr(env, "num_envs", 1) == 1
        return Wrapped((env.rules,), env.recipes(), games=(env,), layers=(env,) * alone)
    if isinstance(env, AsyncVectorEnv) or inherits(env, SB3, "SubprocVecEnv"):
        return _read_remote(env)
    own = getattr(env, "__dict__", {})
    is_wrapper = isinstance(env, gym.Wrapper | VectorWrapper) or inherits(env, SB3, "VecEnv")
    inside = own.get("envs") or [own[key] for key in ("env", "venv") if is_wrapper and key in own]
    if not inside or inside[0] is None:
        raise TypeError(f"env must be an id or an environment from gym.make, not {env!r}")
    first, *others = members = [read(each) for each in inside]
    if any((each.transforms, each.names) != (first.transforms, first.names) for each in others):
        raise IncompatibleError("the vector environment's members have different wrappers")
    kept = _actions(env) == _actions(inside[0]) or type(env).__name__ == "ClipAction"
    return replace(
        first.inside(type(env).__name__, _transforms_of(env)),
        rules=tuple(rules for each in members for rules in each.rules),
        recipes=tuple(recipe for each in members for recipe in each.recipes),
        own_actions=first.own_actions and kept,
        games=tuple(game for each in members for game in each.games),
        layers=(*first.layers, env) if first.layers and not others else (),
    )


def _read_remote(batch: Any) -> Wrapped:
    """Of wrappers in other processes we see only the names, and the spaces that they give."""
    call = batch.call if isinstance(batch, AsyncVectorEnv) else batch.env_method
    # Asking a worker for an attribute that it lacks would end it.
    if not all(call("has_wrapper_attr", "pickled_facts")):
        raise TypeError(f"expected environments from gym.make of a DRAM id, but {batch} has others")
    rules, recipes = zip(*map(pickle.loads, call("pickled_facts")), strict=True)
    found = Wrapped(rules, tuple(recipe for each in recipes for recipe in each))
    options = Preprocessing.recorded_in(_actions(batch))
    for name in remote_wrappers(call):
        known = options.transforms if name == "Preprocess" and options else None
        found = found.inside(name, () if name in _HARMLESS | _LOGS else known)
    return replace(found, own_actions=not found.names)


def _transforms_of(wrapper: Any) -> Transforms | None:
    """What stands for a wrapper: nothing if it leaves play alone, and None if it is unknown."""
    match name := type(wrapper).__name__ if package_of(type(wrapper)) in LIBRARIES else "":
        case _ if name in _HARMLESS | _LOGS:
            return ()
        case "FlattenObservation" if wrapper.observation_space == wrapper.env.observation_space:
            return ()
        case "Preprocess":
            return wrapper._options.transforms
        case "VecNormalize":
            return Normalize.of(wrapper)
        case "NormalizeObservation" if not wrapper.update_running_mean:
            return Normalize.of(wrapper)
        case "VecFrameStack":
            return (Stack(name, wrapper.stacked_obs.n_stack),)
        case "FrameStackObservation" if wrapper.padding_type == "reset":
            return (Stack(name, wrapper.stack_size, in_rows=True),)
    return None


def _actions(env: Any) -> Any:
    return getattr(env, "single_action_space", env.action_space)
