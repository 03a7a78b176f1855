"""From a wrapped environment, of Gymnasium or SB3, to the game inside and its transforms.

Each wrapper is either known and becomes a transform, or is left out, or is refused.
SB3's classes are recognised by name, so that reading an environment never imports torch.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec, load_env_creator
from gymnasium.vector import AsyncVectorEnv, VectorWrapper

from dram_gym.envs.base import BaseEnv
from dram_gym.evaluation.replay.chain import (
    Clip,
    IncompatibleError,
    Normalize,
    Rescale,
    Stack,
    Transforms,
)
from dram_gym.evaluation.replay.unknown import Unknown, classify, refusal
from dram_gym.game.rules import Rules
from dram_gym.wrappers.transforms import SMALL_ACTIONS, VIEWS, Transform, View, WithLastAction

_SB3 = "stable_baselines3"
_NOT_OF_THE_GAME = {
    *("num_envs", "vectorization_mode", "vector_kwargs", "autoreset_mode", "render_mode"),
    "max_episode_steps",
}
_HARMLESS = {
    "dram_gym": {"DenseReward", "LagrangianPenalty", "SB3VecEnv"},
    _SB3: {"Monitor", "VecMonitor", "VecCheckNan", "VecVideoRecorder"},
    "gymnasium": {
        *("OrderEnforcing", "PassiveEnvChecker", "Autoreset", "FlattenObservation"),
        *("RecordEpisodeStatistics", "RecordVideo", "RenderCollection", "HumanRendering"),
        *("TransformReward", "ClipReward", "NormalizeReward", "DictInfoToList"),
    },
}


@dataclass(frozen=True)
class Wrapped:
    """What was found in an environment.

    Attributes:
        games: the unwrapped games; several if a vector environment is made of single ones.
        transforms: the wrappers that change observations or actions, from the game outwards.
        step_limit: the least `max_episode_steps`, if there is one.
        unknown: the wrappers that may or may not change play.
    """

    games: tuple[BaseEnv, ...]
    transforms: Transforms = ()
    step_limit: float = float("inf")
    unknown: tuple[Unknown, ...] = ()

    @property
    def rules(self) -> tuple[Rules, ...]:
        """Each game's rules."""
        return tuple(game.rules for game in self.games)

    def settings(self) -> list[tuple[str, dict[str, Any]]]:
        """Each game's id and keywords; empty unless Gymnasium made them all."""
        specs: list[Any] = [getattr(game, "spec", None) for game in self.games]
        if any(spec is None for spec in specs):
            return []
        return [
            (spec.id, {k: v for k, v in spec.kwargs.items() if k not in _NOT_OF_THE_GAME})
            for spec in specs
        ]

    def check_whole(self, rules: Rules) -> None:
        """Refuse a step limit that would cut the episodes of a game with these rules."""
        if self.step_limit < len(rules.schedule):
            raise IncompatibleError(
                f"max_episode_steps = {self.step_limit} cuts short an episode of "
                f"{len(rules.schedule)} steps, and only whole ones count; lower horizon instead"
            )


def read(env: Any) -> Wrapped:
    """The game and the transforms of an environment, which is left as it was."""
    if isinstance(env, BaseEnv):
        return Wrapped((env,), step_limit=getattr(env, "max_episode_steps", None) or float("inf"))
    if isinstance(env, AsyncVectorEnv) or is_sb3(env, "SubprocVecEnv"):
        return _common([read(_rebuilt(spec)) for spec in env.get_attr("spec")])
    own = getattr(env, "__dict__", {})
    if "envs" in own:
        return _common([read(each) for each in env.envs])
    link = "venv" if is_sb3(env, "VecEnvWrapper") else "env"
    if not (isinstance(env, gym.Wrapper | VectorWrapper) or is_sb3(env, "VecEnv")):
        link = ""
    if link not in own:
        raise TypeError(f"env must be an id or an environment from gym.make, not {env!r}")
    if own[link] is None:
        raise IncompatibleError(
            "a VecNormalize that was pickled has lost the environment inside it; score the model "
            "as dram_gym.wrappers.ModelPolicy(model), which can be sent to other processes"
        )
    inner = read(own[link])
    if isinstance(env, gym.wrappers.TimeLimit) and env.spec and env.spec.max_episode_steps:
        return replace(inner, step_limit=min(inner.step_limit, env.spec.max_episode_steps))
    if maker := _KNOWN.get(_origin(type(env))):
        added = maker(env)
        changes_view = any(each.side == "action" or isinstance(each, View) for each in added)
        if changes_view and any(isinstance(each, WithLastAction) for each in inner.transforms):
            raise IncompatibleError(f"put LastAction outside {type(env).__name__}, not inside it")
        return replace(inner, transforms=inner.transforms + added)
    if _is_harmless(type(env)):
        return inner
    return replace(inner, unknown=inner.unknown + classify(env, link, inner.transforms))


def is_sb3(value: Any, name: str) -> bool:
    """Whether `value` is an instance of stable-baselines3's class of that name."""
    return any(_origin(kind) == (_SB3, name) for kind in type(value).__mro__)


def normalization(wrapper: Any) -> Transforms:
    """A `VecNormalize`'s transform; none if it normalises rewards only."""
    if not wrapper.norm_obs:
        return ()
    return (Normalize.of(wrapper.obs_rms, wrapper.epsilon, wrapper.clip_obs),)


def _rescaling(wrapper: Any) -> Transforms:
    box: Any = (
        wrapper.single_action_space if isinstance(wrapper, VectorWrapper) else wrapper.action_space
    )
    return (Rescale("RescaleAction", tuple(box.low.tolist()), tuple(box.high.tolist())),)


def _always(transform: Transform) -> Callable[[Any], Transforms]:
    return lambda _: (transform,)


_KNOWN: dict[tuple[str, str], Callable[[Any], Transforms]] = {
    **{
        ("dram_gym", transform.name): _always(transform)
        for transform in (*VIEWS, *SMALL_ACTIONS.values())
    },
    ("dram_gym", "LastAction"): lambda env: (env._transform,),
    ("gymnasium", "RescaleAction"): _rescaling,
    ("gymnasium", "ClipAction"): _always(Clip("ClipAction")),
    (_SB3, "VecNormalize"): normalization,
    (_SB3, "VecFrameStack"): lambda env: (Stack("VecFrameStack", env.stacked_obs.n_stack),),
}


def _origin(kind: type) -> tuple[str, str]:
    return kind.__module__.partition(".")[0], kind.__name__


def _is_harmless(kind: type) -> bool:
    package, name = _origin(kind)
    return name in _HARMLESS.get(package, ())


def _common(each: list[Wrapped]) -> Wrapped:
    if any(one.transforms != each[0].transforms for one in each):
        raise IncompatibleError(
            "the vector environment's members have different wrappers; use one kind"
        )
    games = tuple(game for one in each for game in one.games)
    unknown = tuple(wrapper for one in each for wrapper in one.unknown)
    return Wrapped(games, each[0].transforms, min(one.step_limit for one in each), unknown)


def _rebuilt(spec: EnvSpec | None) -> Any:
    """A local twin of an environment that lives in another process."""
    if spec is None:
        raise IncompatibleError(
            "the wrappers of an environment in another process can be read only if gym.make built "
            "it; use gym.make, or DummyVecEnv"
        )
    env = gym.make(replace(spec, additional_wrappers=()))
    for wrapper in spec.additional_wrappers:
        try:
            kind: Any = load_env_creator(wrapper.entry_point)
            env = env if _is_harmless(kind) else kind(env, **(wrapper.kwargs or {}))
        except (AttributeError, ImportError, TypeError) as error:
            raise refusal(wrapper.name, "is in another process and cannot be examined") from error
    return env
