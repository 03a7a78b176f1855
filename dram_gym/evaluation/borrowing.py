"""Playing on a user's own environment without disturbing a training run.

Her objects themselves are stepped. Afterwards the games are put back, and so are the attributes in
`PUT_BACK`. Everything else is hers, and stays as play has left it.
"""

import copy
from contextlib import ExitStack
from typing import Any

from dram_gym.support.origins import LIBRARIES, inherits, package_of
from dram_gym.wrappers.replay.reading import Wrapped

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
    "SyncVectorEnv": "_autoreset_envs _env_obs _observations _terminations _truncations",
    "DummyVecEnv": "_seeds _options buf_obs reset_infos",
    "SB3VecEnv": "_seeds _options reset_infos",
    "Monitor": "rewards needs_reset",
    "VecMonitor": "episode_returns episode_lengths",
    "RecordEpisodeStatistics": "episode_returns episode_lengths prev_dones",
}


def borrow(given: Wrapped, keywords: dict[str, Any], stack: ExitStack) -> None:
    """Until `stack` closes, its games are new ones with these keywords."""
    for game in given.games:  # Even if it is not stepped, so that no policy reads a stale episode.
        stack.enter_context(game.lent(keywords))
    for layer in given.layers[1:]:
        own = vars(layer)
        for kind in (each for each in type(layer).__mro__ if package_of(each) in LIBRARIES):
            for name in own.keys() & PUT_BACK.get(kind.__name__, "").split():
                stack.callback(_put_back, own, name, own[name], copy.deepcopy(own[name]))
            if kind.__name__ == "VecNormalize":
                layer.training = False


def seed_for(env: Any, seed: int) -> Any:
    """HDF5 holds no number as long as our seeds, but Minari reads text back as a number."""
    while not inherits(env, "minari", "DataCollector"):
        if (env := vars(env).get("env")) is None:
            return seed
    return str(seed) if env.data_format in (None, "hdf5") else seed


def _put_back(own: dict[str, Any], name: str, original: Any, saved: Any) -> None:
    if hasattr(original, "__dict__"):  # Others may hold these statistics too.
        original.__dict__, saved = vars(saved), original
    own[name] = saved
