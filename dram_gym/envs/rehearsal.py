"""A step that is played only to compile it. A user's own agents or family never see it."""

from functools import cache

import numpy as np

from dram_gym.envs.settings import make_definition
from dram_gym.game.game import Game
from dram_gym.game.regret import add_realised
from dram_gym.game.sampling import from_table
from dram_gym.support.ahead import compile_ahead


def rehearse_step() -> None:
    """Fill the cache with the kernels that most games need."""
    game = Game.trial(make_definition({}))
    game.rules.decode(game.observe())
    game.step(np.zeros(game.rules.action_size), ())


@cache
def share_the_compiling() -> None:
    """Leave the end of a step to a helper, while this process compiles what comes before it."""
    compile_ahead(rehearse_step, from_table, add_realised)
