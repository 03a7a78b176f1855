"""Missing reports: the one public sign that a mechanism has failed."""

import numpy as np

from dram_gym.game.history import History
from dram_gym.game.rules import Rules
from dram_gym.support.arrays import Bools, Ints

_QUANTAL_ABSENCE = 0.02  # Quantal agents stay away now and then, whatever they are paid.


def reports_missing(rules: Rules, history: History) -> Bools:
    """[E] whether reports have gone missing."""
    return history.participation.min(-1) < 1 - usual_absence(rules)


def missing_again(rules: Rules, history: History) -> Bools:
    """[E] whether reports went missing both in the last step and before it."""
    schedule, usual = rules.schedule, usual_absence(rules)
    began = schedule.played(schedule.nearest_step(history.round) - 1)
    last_share = 1 - np.maximum(began - rules.delay, 0) / np.maximum(history.arrived, 1)
    missed_last = (1 - history.last_participation).max(-1)
    missed = (1 - history.participation).max(-1)
    return (missed_last > usual) & (missed > missed_last * last_share + usual + 1e-6)


def absence_level(rules: Rules, history: History) -> Ints:
    """[E] 0, 1 or 2, for how many of the two signs above hold. A change calls for a redesign."""
    return reports_missing(rules, history).astype(int) + missing_again(rules, history)


def usual_absence(rules: Rules) -> float:
    """The share of missing reports that is no sign of failure."""
    return 0.0 if rules.min_precision is None else _QUANTAL_ABSENCE
