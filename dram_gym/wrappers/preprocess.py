"""All that `Preprocess` does, for one episode or a batch. It rescales; it does not play.

Good pay lies in a thin slab: a matrix's mean must be right to about 1% of c, while its entries are
several times c. So the policy sets the entries and the mean apart. The mean is the agent's
**level**. It is moved, not set, because a refusal brings no data: a policy that set it would see
the same observation again, and repeat the refused offer for ever.

Trained runs depend on these maps, so a change to any needs a new run format version.
"""

from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np
from gymnasium import spaces

from dram_gym.envs.base import SCALE
from dram_gym.game.history import History
from dram_gym.game.rules import Rules
from dram_gym.support.arrays import Floats
from dram_gym.support.checks import as_action, as_number
from dram_gym.wrappers.layout import Layout
from dram_gym.wrappers.ledger import Ledger
from dram_gym.wrappers.shaping import dense_reward
from dram_gym.wrappers.transforms import GameTransform

_ENTRY = 5.5  # The largest entry before the shift, in units of c. Larger ones blur the mean.
_TOP_LEVEL = 7.0  # Likewise. It must cover a mean that constant reports have put off by an entry.
_FIRST_EXCESS = 1.0  # A level starts at 2c: at c, a learner's every small error is refused.
_CURVE = 2.0  # A move of a is sinh(2 a) / sinh(2). Finer ones teach margins that are too thin.
_PROPORTION = 0.7  # It also adds 0.7 a of the excess, so that one action suits every scale.
_RESOLUTION, _TEMPTATION_WEIGHT = 30.0, 6.0  # As `dense_reward` defines them.
_FREQUENCY_WEIGHT = 0.3  # There are many frequencies, and they would drown the other inputs.
_REWARD_SCALE = 0.1
_RECORD = "dram_gym_preprocess"


@dataclass(frozen=True)
class Preprocessing:
    """The options of `Preprocess`. A level is kept as its excess over c, in units of c."""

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
            GameTransform("Preprocess", self.action_space, self.act, "action", True, self, binding),
            GameTransform("Preprocess", self.observation_space, self.observe, options=self),
        )

    def layout(self, rules: Rules) -> Layout:
        """It must follow the order of `observe` and of `act`."""
        return Layout(rules.num_agents, rules.num_labels, self.audits > 0, self._matrices(rules))

    def action_space(self, rules: Rules) -> spaces.Box:
        """For each agent, her entries and then her move. Then the audit rate, if there is one."""
        entries = self._matrices(rules) * rules.num_labels**2
        size = rules.num_agents * (entries + 1) + bool(self.audits)
        space = self.record_in(spaces.Box(-1, 1, (size,), np.float32))
        setattr(space, SCALE, round(self._largest_entry(rules) / rules.cost, 6) * rules.fines)
        return space

    def act(self, rules: Rules, history: History, action: Any, ledger: Ledger) -> Floats:
        """The game's action. It moves the levels in the ledger."""
        batch, n, d = np.shape(history.round), rules.num_agents, rules.num_labels
        size = n * (self._matrices(rules) * d * d + 1)
        choice = as_action("a preprocessed action", action, (*batch, size + bool(self.audits)))
        rows = choice[..., :size].reshape(*batch, n, -1)
        rate = ledger.kept["rate"] = self.audits * choice[..., -1:].clip(0, 1)

        low, high = self._limits(rules)
        curve = np.arcsinh((high - low) * np.sinh(_CURVE)) if self.full_range else _CURVE
        levels, move = _levels(history, ledger), rows[..., -1]
        levels += _PROPORTION * np.abs(levels) * move + np.sinh(curve * move) / np.sinh(_CURVE)
        levels = ledger.kept["levels"] = levels.clip(low, high)

        shapes = rows[..., :-1].reshape(*batch, n, -1, d * d)
        shapes = shapes * self._largest_entry(rules) if rules.fines else shapes + 1
        mean = np.vecdot(shapes[..., 0, :], _frequencies(history.pair_counts))
        if self.audits:
            mean += rate * (
                np.vecdot(shapes[..., -1, :], _frequencies(history.audit_counts)) - mean
            )
        mean, pay = mean[..., None, None], rules.cost * (1 + levels[..., None, None])
        # Without fines a shift would make some entries negative, so the matrix is scaled instead.
        rewards = shapes + (pay - mean) if rules.fines else shapes * (pay / np.maximum(mean, 1e-12))
        matrices = [
            rewards[..., k, :].reshape(*batch, -1) for k in (0, -1)[: 1 + rules.audit_matrix]
        ]
        ledger.kept["offer"] = matrices[0]
        flat = np.concatenate([*matrices, rate * rules.max_payment], axis=-1) / rules.max_payment
        return flat.clip(-1, 1).astype(np.float32)

    def observation_space(self, rules: Rules) -> spaces.Box:
        """The bounds of what `observe` lists, in its order."""
        n, cells = rules.num_agents, rules.num_agents * rules.num_labels**2
        levels, audited = np.array(self._limits(rules)), bool(self.audits)
        ends: list[Any] = [(-1, self.audits)] * audited + [levels] * n + [_magnified(levels)] * n
        ends += [(0 if rules.fines else -1, 1)] * (n + 1)  # So that a saved model shows that rule.
        ends += [(-2, 2)] * (2 * n + 1)
        ends += [(-_FREQUENCY_WEIGHT, 3 * _FREQUENCY_WEIGHT)] * cells * (2 + audited)
        return spaces.Box(*np.array(ends, np.float32).T)

    def observe(self, rules: Rules, history: History, _: Any, ledger: Ledger) -> Floats:
        """The levels, participation, the clock, the sample sizes, the last pay and frequencies."""
        played, levels = np.asarray(history.round)[..., None], _levels(history, ledger)
        sizes = np.concatenate([played, np.einsum("...zr->...", history.pair_counts)], axis=-1)
        parts = [levels, _magnified(levels), history.last_participation, played / rules.horizon]
        parts.append(np.minimum(4 * np.log1p(sizes) / np.log1p(rules.horizon) - 2, 2))
        parts.append(_magnified(_paid(rules, history, ledger)).clip(-2, 2))
        tables = [history.pair_counts, history.last_pair_counts]
        if self.audits:
            parts.insert(0, ledger.kept.get("rate", 0.0) * (played > 0))
            tables.append(history.audit_counts)
        relative = np.minimum(_frequencies(np.stack(tables, axis=-4)) * rules.num_labels**2 - 1, 3)
        parts.append(_FREQUENCY_WEIGHT * relative.reshape(*played.shape[:-1], -1))
        return np.concatenate(parts, axis=-1, dtype=np.float32)

    def _largest_entry(self, rules: Rules) -> float:
        return min(rules.max_payment, np.inf if self.full_range else _ENTRY * rules.cost)

    def _matrices(self, rules: Rules) -> int:
        return 1 + (rules.audit_matrix and self.audits > 0)

    def _limits(self, rules: Rules) -> tuple[float, float]:
        if self.full_range:
            return rules.min_payment / rules.cost - 1, rules.max_payment / rules.cost - 1
        # Without fines honesty costs several times c, and is worth up to a lost report's price.
        return -1.0, max(_TOP_LEVEL, 0 if rules.fines else rules.lost_report_cost / rules.cost) - 1


def training_reward(rules: Rules, reward: Any, info: Any) -> Any:
    """`DenseReward`'s formula with our own constants, scaled to about 1."""
    return _REWARD_SCALE * dense_reward(rules, reward, info, _RESOLUTION, _TEMPTATION_WEIGHT)


def _levels(history: History, ledger: Ledger) -> Floats:
    """[..., N] a copy."""
    levels = ledger.kept.get("levels", np.zeros(history.participation.shape))
    return np.where(np.asarray(history.round)[..., None] > 0, levels, _FIRST_EXCESS)


def _paid(rules: Rules, history: History, ledger: Ledger) -> Floats:
    """[..., N] the last matrix's mean on the last reports, as an excess; 0 if there were none."""
    counts = history.last_pair_counts.reshape(*history.participation.shape, -1)
    offer = ledger.kept["offer"].reshape(counts.shape) if "offer" in ledger.kept else counts
    return np.vecdot(offer / rules.cost - 1, counts) / np.maximum(np.einsum("...c->...", counts), 1)


def _magnified(levels: Floats) -> Floats:
    """On a scale that is linear within 1% of c, and logarithmic beyond."""
    return np.arcsinh(100 * levels) / 3


def _frequencies(counts: Floats) -> Floats:
    """[..., d x d] with half a count added to each cell."""
    smoothed = counts.reshape(*counts.shape[:-2], -1) + 0.5
    return smoothed / np.einsum("...c->...", smoothed)[..., None]
