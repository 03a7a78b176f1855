"""All that `Preprocess` does, for one episode or a batch. It rescales; it does not play.

Good pay lies in a thin slab: a matrix's mean must be right to about 1% of c, while its entries are
several times c. So the policy sets the entries and the mean apart. The mean is the agent's
**level**. It is moved, not set, because a refusal brings no data: a policy that set it would see
the same observation again, and repeat the refused offer for ever.

Trained runs depend on these maps, so a change to any needs a new run format version.
"""

import math
from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np
from gymnasium import spaces

from dram_gym.envs.base import SCALE
from dram_gym.game.history import clocks_in
from dram_gym.game.rules import Rules
from dram_gym.support.arrays import Floats
from dram_gym.support.checks import as_action, as_number
from dram_gym.wrappers import kernels
from dram_gym.wrappers.layout import Layout
from dram_gym.wrappers.ledger import Ledger
from dram_gym.wrappers.transforms import GameTransform

_ENTRY = 5.5  # The largest entry before the shift, in units of c. Larger ones blur the mean.
_TOP_LEVEL = 7.0  # Likewise. It must cover a mean that constant reports have put off by an entry.
TRAINING_REWARD = 30.0, 6.0, 0.1  # The resolution, the weight and the scale of `dense_reward`.
_RECORD = "dram_gym_preprocess"


@dataclass(frozen=True)
class Preprocessing:
    """The options of `Preprocess`."""

    audits: float = 0.0
    full_range: bool = False

    def __post_init__(self) -> None:
        # A saved model shows this number only as a float32 bound.
        object.__setattr__(
            self, "audits", float(np.float32(as_number("audits", self.audits, 0, 1)))
        )
        object.__setattr__(self, "full_range", bool(self.full_range))

    def __str__(self) -> str:
        return f"Preprocess(audits={self.audits:g}, full_range={self.full_range})"

    @classmethod
    def recorded_in(cls, space: Any) -> Self | None:
        """The options that a space of actions carries. A model is saved with its spaces."""
        options = getattr(space, _RECORD, None)
        return None if options is None else cls(**options)

    def record_in(self, space: spaces.Box) -> spaces.Box:
        """Mark that space with these options, as plain data."""
        setattr(space, _RECORD, asdict(self))
        return space

    @classmethod
    def shown_by(cls, rules: Rules, low: Floats, high: Floats) -> Self | None:
        """The options that give an older model's observations these bounds, if that is certain."""
        audits = float(high.flat[0]) if 0 < high.flat[0] <= 1 else 0.0
        level = np.array([low.flat[int(audits > 0)], high.flat[int(audits > 0)]])
        full_range = bool(np.allclose(level, cls(full_range=True)._limits(rules)))
        # Without fines the default has those bounds too, where a lost report costs `max_payment`.
        return None if full_range and not rules.fines else cls(audits, full_range)

    @property
    def transforms(self) -> tuple[GameTransform, GameTransform]:
        """Of the action and of the observation."""
        binding = "num_agents", "num_labels", "fines"
        return (
            GameTransform(
                "Preprocess", self.action_space, self._act, "action", True, self, binding
            ),
            GameTransform("Preprocess", self.observation_space, self._observe, options=self),
        )

    def layout(self, rules: Rules) -> Layout:
        """It must follow the order of the kernels."""
        return Layout(rules.num_agents, rules.num_labels, self.audits > 0, self._matrices(rules))

    def action_space(self, rules: Rules) -> spaces.Box:
        """For each agent, her entries and then her move. Then the audit rate, if there is one."""
        entries = self._matrices(rules) * rules.num_labels**2
        size = rules.num_agents * (entries + 1) + bool(self.audits)
        space = self.record_in(spaces.Box(-1, 1, (size,), np.float32))
        setattr(space, SCALE, round(self._largest_entry(rules) / rules.cost, 6) * rules.fines)
        return space

    def observation_space(self, rules: Rules) -> spaces.Box:
        """The levels, participation, the clock, sample sizes, the last pay and frequencies."""
        n, cells = rules.num_agents, rules.num_agents * rules.num_labels**2
        levels, audited = np.array(self._limits(rules)), bool(self.audits)
        ends: list[Any] = (
            [(-1, self.audits)] * audited + [levels] * n + [kernels.magnified(levels)] * n
        )
        ends += [(0 if rules.fines else -1, 1)] * (n + 1)  # So that a saved model shows that rule.
        ends += [(-2, 2)] * (2 * n + 1)
        ends += [(-kernels.FREQUENCY_WEIGHT, 3 * kernels.FREQUENCY_WEIGHT)] * cells * (2 + audited)
        return spaces.Box(*np.array(ends, np.float32).T)

    def _act(self, rules: Rules, observation: Any, action: Any, ledger: Ledger) -> Floats:
        return Maps(self, rules).act(observation, action, ledger)

    def _observe(self, rules: Rules, observation: Any, _: Any, ledger: Ledger) -> Floats:
        return Maps(self, rules).observe(observation, ledger)

    def _largest_entry(self, rules: Rules) -> float:
        return min(rules.max_payment, np.inf if self.full_range else _ENTRY * rules.cost)

    def _matrices(self, rules: Rules) -> int:
        return 1 + (rules.audit_matrix and self.audits > 0)

    def _limits(self, rules: Rules) -> tuple[float, float]:
        if self.full_range:
            return rules.min_payment / rules.cost - 1, rules.max_payment / rules.cost - 1
        # Without fines honesty costs several times c, and is worth up to a lost report's price.
        return -1.0, max(_TOP_LEVEL, 0 if rules.fines else rules.lost_report_cost / rules.cost) - 1


class Maps:
    """Both maps under one game's rules. Each takes the game's own observation, or a batch."""

    def __init__(self, options: Preprocessing, rules: Rules) -> None:
        n, d, audited = rules.num_agents, rules.num_labels, options.audits > 0
        (low, high), own = options._limits(rules), options._matrices(rules)
        curve = kernels.CURVE
        if options.full_range:
            curve = math.asinh((high - low) * math.sinh(curve))
        largest = float(options._largest_entry(rules) * rules.fines)
        self.rules, self._sizes = (
            rules,
            (n, d, rules.delay, rules.horizon, own, 1 + rules.audit_matrix),
        )
        self._scales = rules.cost, rules.max_payment, options.audits, largest, low, high, curve
        self._action_size = n * (own * d * d + 1) + audited
        self._view_size = audited + 5 * n + 2 + (2 + audited) * n * d * d

    def act(self, observation: Any, action: Any, ledger: Ledger) -> Floats:
        """The game's action. It moves the levels in the ledger."""
        flat, clocks, memory = self._read(observation, ledger)
        shape = *observation.shape[:-1], self._action_size
        if not (type(action) is np.ndarray and action.dtype.kind == "f" and action.shape == shape):
            action = as_action("a preprocessed action", action, shape)
        choice = action.astype(np.float64, order="C").reshape(len(flat), -1)
        out = np.empty((len(flat), self.rules.action_size), np.float32)
        if not kernels.write_action(flat, clocks, choice, self._sizes, self._scales, memory, out):
            as_action("a preprocessed action", action, shape)  # It raises, naming the entry.
        return out if observation.ndim == 2 else out[0]

    def observe(self, observation: Any, ledger: Ledger) -> Floats:
        """What the policy sees."""
        flat, clocks, memory = self._read(observation, ledger)
        out = np.empty((len(flat), self._view_size), np.float32)
        kernels.write_view(flat, clocks, self._sizes, self._scales, memory, out)
        return out if observation.ndim == 2 else out[0]

    def _read(self, observation: Any, ledger: Ledger) -> tuple[Floats, Any, Floats]:
        n, d, *_ = self._sizes
        flat = observation if observation.ndim == 2 else observation[None]
        if (memory := ledger.kept.get("levels")) is None:
            memory = ledger.kept["levels"] = np.zeros((len(flat), 1 + n + n * d * d))
        if memory.shape != (len(flat), 1 + n + n * d * d):  # A kernel checks no index.
            raise ValueError("state is not what predict() returned for these episodes")
        return flat, clocks_in(flat, n, d, self.rules.schedule), memory
