"""Playing on a user's own environment without disturbing a training run.

Her objects themselves are stepped. Afterwards the games are put back, and so are the attributes in
`PUT_BACK`. Everything else is hers, and stays as play has left it.
"""

import copy
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any

from dram_gym.envs.base import BaseEnv
from dram_gym.support.holdings import LIBRARIES, package_of

PUT_BACK = {
    # The libraries' normalisers.
    "VecNormalize": "obs_rms ret_rms returns old_obs old_reward training",
    "NormalizeObservation": "obs_rms _prev_dones",
    "NormalizeReward": "return_rms discounted_reward accumulated_reward _prev_dones",
    "LagrangianPenalty": "_lagrangian",
    # What their other wrappers know of the episode in progress, which must match the game.
    "TimeLimit": "_elapsed_steps",
    "TimeAwareObservation": "timesteps",
    "FrameStackObservation": "obs_queue padding_value",
    "VecFrameStack": "stacked_obs",
    "DelayObservation": "observation_queue",
    "StickyAction": "last_action is_sticky_actions num_repeats repeats_taken",
    "Autoreset": "autoreset",
    "SyncVectorEnv": "_autoreset_envs",
    "DummyVecEnv": "_seeds",
    "SB3VecEnv": "_seeds",
    "Monitor": "rewards needs_reset",
    "VecMonitor": "episode_returns episode_lengths",
    "RecordEpisodeStatistics": "episode_returns episode_lengths prev_dones",
}


def borrow(layers: tuple[Any, ...], keywords: dict[str, Any], stack: ExitStack) -> None:
    """Until `stack` closes, the games among these layers are new ones with these keywords."""
    for inner, layer in zip((None, *layers), layers, strict=False):
        own = vars(layer)
        if isinstance(layer, BaseEnv):
            stack.callback(setattr, layer, "__dict__", own)
            layer.__dict__ = {k: v for k, v in own.items() if k != "_dram_gym_ledger"}
            BaseEnv.__init__(layer, layer.render_mode, keywords)
            continue
        for kind in (each for each in type(layer).__mro__ if package_of(each) in LIBRARIES):
            for name in own.keys() & PUT_BACK.get(kind.__name__, "").split():
                stack.callback(_put_back, own, name, own[name], copy.deepcopy(own[name]))
            if kind.__name__ == "VecNormalize":
                layer.training = False
        for name in own.keys() & {"env", "venv"}:  # Copies stand in for other processes' members.
            stack.callback(own.__setitem__, name, own[name])
            own[name] = inner
        if package_of(type(layer)) == "minari" and layer.data_format in (None, "hdf5"):
            # HDF5 holds no number as long as our seeds, and Minari reads text back as a number.
            intercept(layer, "reset", lambda reset, seed, **k: reset(seed=str(seed), **k), stack)
            intercept(inner, "reset", lambda reset, seed, **k: reset(seed=int(seed), **k), stack)


def intercept(layer: Any, name: str, around: Callable[..., Any], stack: ExitStack) -> None:
    """Until `stack` closes, a method calls `around` with itself and then its arguments."""
    own = vars(layer)
    stack.callback(
        partial(own.__setitem__, name, own[name]) if name in own else partial(own.pop, name)
    )
    own[name] = partial(around, getattr(layer, name))


def _put_back(own: dict[str, Any], name: str, original: Any, saved: Any) -> None:
    if hasattr(original, "__dict__"):  # Others may hold these statistics too.
        original.__dict__, saved = vars(saved), original
    own[name] = saved
