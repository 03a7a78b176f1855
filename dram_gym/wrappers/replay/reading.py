"""From a wrapped environment, of Gymnasium or SB3, to the game inside and its transforms.

SB3's classes are recognised by name, so that reading an environment never imports torch.
"""

import inspect
import warnings
from dataclasses import dataclass, replace
from typing import Any

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec, load_env_creator
from gymnasium.vector import AsyncVectorEnv, VectorWrapper

from dram_gym.envs.base import BaseEnv
from dram_gym.game.rules import Rules
from dram_gym.wrappers.replay.chain import IncompatibleError, Normalize, Rescale, Stack
from dram_gym.wrappers.transforms import Ours, Transforms, WithLastAction

_SB3 = "stable_baselines3"
_NOT_GAME = {
    *("num_envs", "vectorization_mode", "vector_kwargs", "autoreset_mode", "render_mode"),
    "max_episode_steps",
}
_HARMLESS = {
    "dram_gym": {"DenseReward", "LagrangianPenalty", "SB3VecEnv"},
    _SB3: {"Monitor", "VecMonitor", "VecCheckNan", "VecVideoRecorder"},
    "gymnasium": {
        *("OrderEnforcing", "PassiveEnvChecker", "Autoreset", "FlattenObservation", "TimeLimit"),
        *("RecordEpisodeStatistics", "RecordVideo", "RenderCollection", "HumanRendering"),
        *("TransformReward", "ClipReward", "NormalizeReward", "DictInfoToList"),
    },
}


@dataclass(frozen=True)
class Wrapped:
    """What was found in an environment. A pickled one keeps all but the last two fields.

    Attributes:
        rules: each game's; there are several if a vector environment is made of single ones.
        settings: the id and keywords of each game that Gymnasium made.
        transforms: the known wrappers that change observations or actions, from the game outwards.
        unknown: the names of the wrappers that have no transform, and may change play.
        step_limit: the least `max_episode_steps`, if there is one.
        layers: the games and wrappers in this process, with the outermost last.
        twin: a local likeness of one member, if the members are in other processes.
    """

    rules: tuple[Rules, ...] = ()
    settings: tuple[tuple[str, dict[str, Any]], ...] = ()
    transforms: Transforms = ()
    unknown: tuple[str, ...] = ()
    step_limit: float = float("inf")
    layers: tuple[Any, ...] = ()
    twin: "Wrapped | None" = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"layers": (), "twin": None}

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
        spec, limit = own.get("spec"), own.get("max_episode_steps") or float("inf")
        keywords = {k: v for k, v in spec.kwargs.items() if k not in _NOT_GAME} if spec else {}
        return Wrapped((env.rules,), ((spec.id, keywords),) if spec else (), (), (), limit, (env,))
    if isinstance(env, AsyncVectorEnv) or is_sb3(env, "SubprocVecEnv"):
        twins = [read(_rebuilt(spec)) for spec in env.get_attr("spec")]
        return replace(_common(twins, env), twin=twins[0])
    if "envs" in own:
        return _common([read(each) for each in env.envs], env)
    if not (isinstance(env, gym.Wrapper | VectorWrapper) or is_sb3(env, "VecEnv")):
        own = {}
    if not own.keys() & {"env", "venv"}:
        raise TypeError(f"env must be an id or an environment from gym.make, not {env!r}")
    if inside(env) is None:
        raise IncompatibleError(
            "a VecNormalize that was pickled has lost the environment inside it; score the model "
            "as dram_gym.wrappers.ModelPolicy(model), which can be sent to other processes"
        )
    inner = read(inside(env))
    found, added = replace(inner, layers=(*inner.layers, env)), _transforms_of(env)
    if isinstance(env, gym.wrappers.TimeLimit) and not inner.unknown:
        return replace(found, step_limit=min(inner.step_limit, env._max_episode_steps))
    # The transform of `LastAction` takes the policy's own action, so it has to be outermost.
    misplaced = any(isinstance(each, WithLastAction) for each in inner.transforms) and any(
        each.side == "action" or isinstance(each, Ours) for each in added or ()
    )
    if added is None or misplaced:
        found = replace(found, unknown=(*inner.unknown, type(env).__name__))
    return replace(found, transforms=inner.transforms + (added or ()))


def inside(wrapper: Any) -> Any:
    """The environment that it wraps."""
    return wrapper.venv if is_sb3(wrapper, "VecEnvWrapper") else wrapper.env


def is_sb3(value: Any, name: str) -> bool:
    """Whether `value` is an instance of stable-baselines3's class of that name."""
    return any(_origin(kind) == (_SB3, name) for kind in type(value).__mro__)


def _transforms_of(wrapper: Any) -> Transforms | None:
    """What stands for a wrapper: nothing if it leaves play alone, and None if it is unknown."""
    package, name = _origin(type(wrapper))
    if name in _HARMLESS.get(package, ()):
        return ()
    match package, name:
        case "dram_gym", "Preprocess":
            return wrapper._acting, wrapper._transform
        case "dram_gym", _:
            return (wrapper._transform,)
        case "gymnasium", "RescaleAction" | "ClipAction":
            box = getattr(wrapper, "single_action_space", wrapper.action_space)
            return (Rescale(name, tuple(box.low.tolist()), tuple(box.high.tolist())),)
        case "stable_baselines3", "VecNormalize":
            return Normalize.of(wrapper)
        case "stable_baselines3", "VecFrameStack":
            return (Stack(name, wrapper.stacked_obs.n_stack),)
    return None


def _origin(kind: type) -> tuple[str, str]:
    return kind.__module__.partition(".")[0], kind.__name__


def _common(each: list[Wrapped], batch: Any) -> Wrapped:
    if any(one.transforms != each[0].transforms for one in each):
        raise IncompatibleError(
            "the vector environment's members have different wrappers; use one kind"
        )
    return Wrapped(
        rules=tuple(rules for one in each for rules in one.rules),
        settings=tuple(settings for one in each for settings in one.settings),
        transforms=each[0].transforms,
        unknown=tuple(dict.fromkeys(name for one in each for name in one.unknown)),
        step_limit=min(one.step_limit for one in each),
        layers=(*(layer for one in each for layer in one.layers), batch),
    )


def _rebuilt(spec: EnvSpec | None) -> Any:
    """A local twin of an environment that lives in another process."""
    way_out = "pass one member of that environment, or use DummyVecEnv"
    if spec is None:
        raise IncompatibleError(f"an environment in another process is not gym.make's; {way_out}")
    env = gym.make(replace(spec, additional_wrappers=()))
    for wrapper in spec.additional_wrappers:
        remote = f"the wrapper {wrapper.name} is in another process"
        try:
            kind: Any = load_env_creator(wrapper.entry_point)
            if kind.__name__ not in _HARMLESS.get(_origin(kind)[0], ()):
                env = kind(env, **(wrapper.kwargs or {}))
        except (AttributeError, ImportError, TypeError) as error:
            raise IncompatibleError(f"{remote}, and cannot be rebuilt here; {way_out}") from error
        if type(env) is kind and wrapper.kwargs is None and inspect.getfullargspec(kind).defaults:
            warnings.warn(f"{remote}, so its default arguments are used; {way_out}", stacklevel=2)
    return env
