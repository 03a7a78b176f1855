"""From a wrapped environment, of Gymnasium or SB3, to the game inside and its transforms.

SB3's classes are recognised by name, so that reading an environment never imports torch.
"""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import gymnasium as gym
from gymnasium.vector import AsyncVectorEnv, VectorWrapper

from dram_gym.envs.base import BaseEnv
from dram_gym.envs.remote import local_copy
from dram_gym.game.rules import Rules
from dram_gym.support.holdings import package_of
from dram_gym.wrappers.replay.chain import IncompatibleError, Normalize, Rescale, Stack
from dram_gym.wrappers.transforms import Transforms

_SB3 = "stable_baselines3"
_NOT_GAME = {
    *("num_envs", "vectorization_mode", "vector_kwargs", "autoreset_mode", "render_mode"),
    "max_episode_steps",
}
_HARMLESS = {
    "dram_gym": {"DenseReward", "LagrangianPenalty", "SB3VecEnv"},
    _SB3: {"DummyVecEnv", "VecCheckNan"},
    "gymnasium": {
        *("OrderEnforcing", "PassiveEnvChecker", "Autoreset", "FlattenObservation", "TimeLimit"),
        *("ClipReward", "NormalizeReward", "DictInfoToList", "SyncVectorEnv"),
    },
}
_LOGS = {
    _SB3: {"Monitor", "VecMonitor", "VecVideoRecorder"},
    "gymnasium": {
        *("RecordEpisodeStatistics", "RecordVideo", "RenderCollection", "HumanRendering"),
        "TransformReward",  # Its function may keep one.
    },
}


@dataclass(frozen=True)
class Wrapped:
    """What was found in an environment. A pickled one keeps all but the layers.

    Attributes:
        rules: each game's; there are several if a vector environment is made of single ones.
        settings: the id and keywords of each game that Gymnasium made.
        transforms: the known wrappers that change observations or actions, from the game outwards.
        unknown: the names of the wrappers that have no transform, and may change play.
        logs: the names of the libraries' wrappers that only keep a log.
        layers: the games and wrappers, with the outermost last. Copies stand for any that are in
            other processes.
    """

    rules: tuple[Rules, ...] = ()
    settings: tuple[tuple[str, dict[str, Any]], ...] = ()
    transforms: Transforms = ()
    unknown: tuple[str, ...] = ()
    logs: tuple[str, ...] = ()
    layers: tuple[Any, ...] = ()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"layers": ()}

    @property
    def names(self) -> list[str]:
        """Those of the wrappers that may change play, from the game outwards."""
        playing = {*self.unknown, *(each.name for each in self.transforms)}
        return [name for each in self.layers if (name := type(each).__name__) in playing]

    def warn_if_left_out(self, played: "Wrapped | None") -> None:
        """Name the wrappers that are neither imitated nor `played` through."""
        if left := [name for name in self.unknown if not (played and name in played.unknown)]:
            warnings.warn(
                f"playing without the wrapper {', '.join(left)}, which is right only if it changes "
                "no action or observation; evaluate plays through an environment that has it",
                stacklevel=3,
            )


def read(env: Any) -> Wrapped:
    """The game and the transforms of an environment, which is left as it was."""
    own = getattr(env, "__dict__", {})
    if isinstance(env, BaseEnv):
        spec = own.get("spec")
        keywords = {k: v for k, v in spec.kwargs.items() if k not in _NOT_GAME} if spec else {}
        return Wrapped((env.rules,), ((spec.id, keywords),) if spec else (), layers=(env,))
    if isinstance(env, AsyncVectorEnv) or is_sb3(env, "SubprocVecEnv"):
        return replace(read(local_copy(env)), logs=())
    is_wrapper = isinstance(env, gym.Wrapper | VectorWrapper) or is_sb3(env, "VecEnv")
    inside = own.get("envs") or [
        own[name] for name in ("env", "venv") if is_wrapper and name in own
    ]
    if not inside:
        raise TypeError(f"env must be an id or an environment from gym.make, not {env!r}")
    if inside[0] is None:
        raise IncompatibleError(
            "a VecNormalize that was pickled has lost the environment inside it; score the model "
            "as dram_gym.wrappers.ModelPolicy(model), which can be sent to other processes"
        )
    members = [read(each) for each in inside]
    if any((m.transforms, m.names) != (members[0].transforms, members[0].names) for m in members):
        raise IncompatibleError(
            "the vector environment's members have different wrappers; use one kind"
        )
    (package, name), inner, added = _origin(type(env)), members[0], _transforms_of(env)
    return Wrapped(
        rules=tuple(rules for each in members for rules in each.rules),
        settings=tuple(settings for each in members for settings in each.settings),
        transforms=inner.transforms + (added or ()),
        unknown=inner.unknown + (name,) * (added is None),
        logs=inner.logs + (name,) * (name in _LOGS.get(package, ())),
        layers=(*(layer for each in members for layer in each.layers), env),
    )


def is_sb3(value: Any, name: str) -> bool:
    """Whether `value` is an instance of stable-baselines3's class of that name."""
    return any(_origin(kind) == (_SB3, name) for kind in type(value).__mro__)


def _transforms_of(wrapper: Any) -> Transforms | None:
    """What stands for a wrapper: nothing if it leaves play alone, and None if it is unknown."""
    package, name = _origin(type(wrapper))
    if name in _HARMLESS.get(package, ()) or name in _LOGS.get(package, ()):
        return ()
    match package, name:
        case "dram_gym", "Preprocess":
            return wrapper._options.transforms
        case "gymnasium", "RescaleAction" | "ClipAction":
            box = getattr(wrapper, "single_action_space", wrapper.action_space)
            return (Rescale(name, tuple(box.low.tolist()), tuple(box.high.tolist())),)
        case "stable_baselines3", "VecNormalize":
            return Normalize.of(wrapper)
        case "stable_baselines3", "VecFrameStack":
            return (Stack(name, wrapper.stacked_obs.n_stack),)
    return None


def _origin(kind: type) -> tuple[str, str]:
    return package_of(kind), kind.__name__
