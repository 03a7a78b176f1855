"""What `Learned` and `PlugIn` share: when to redesign, and which counts to forget."""

from typing import Any

import numpy as np

from dram_gym import History, Principal
from dram_gym.design.absences import absence_level
from dram_gym.support.arrays import Floats

from ..neural.memory import Memory
from .epochs import LOOK_GROWTH


class Forgetting(Principal):
    """Redesigns whenever the data that it remembers has grown by a tenth."""

    batched = True

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self.rules.fact_checking()

    def epoch(self, history: History) -> Any:
        rounds = history.pair_counts.sum((-1, -2)).min(-1)
        look = np.floor(np.log1p(rounds) / np.log(LOOK_GROWTH))
        return 3 * look + absence_level(self.rules, history)

    def _blank_memory(self, episodes: int) -> tuple[Floats, ...]:
        return Memory.blank(self.rules, episodes)

    def _remember(self, history: History, memory: Any) -> tuple[History, tuple[Floats, ...]]:
        memory = Memory(*memory).after(self.rules, history)
        return memory.recalled(self.rules, history), memory
