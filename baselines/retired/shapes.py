"""The equivariant network's observation and action, for one episode or a batch.

Both are flat, agent after agent. An agent's observation is her d x d cells' features and then her
context. Her action is one d x d shape, or two where audits have a matrix of their own, and then her
logits. Saved models depend on this layout.
"""

import math
from typing import Any, NamedTuple, Self

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from dram_gym.game.history import History, as_batch
from dram_gym.game.rules import Rules
from dram_gym.support.checks import as_action

from ..neural import policy
from ..neural.features import BASES, CELL_FEATURES, CONTEXT_FEATURES
from ..neural.network import LOGITS, Proposal

_TOLERANCE = 0.01
_LARGEST_FEATURE = 50.0
_ALMOST_ONE = 1 - 2.0**-24


class ShapeLayout(NamedTuple):
    """A game's size, which fixes where each number goes."""

    agents: int
    labels: int
    matrices: int

    @classmethod
    def of(cls, rules: Rules) -> Self:
        """From the rules."""
        return cls(rules.num_agents, rules.num_labels, 1 + rules.audit_matrix)

    @classmethod
    def fitting(cls, observation_size: int, action_size: int) -> Self | None:
        """The one layout with these two lengths, if there is one."""
        for matrices in (1, 2):
            # Both lengths are linear in N and in N d^2, so eliminate the second.
            agents = (CELL_FEATURES * action_size - matrices * observation_size) // (
                CELL_FEATURES * LOGITS - matrices * CONTEXT_FEATURES
            )
            if 0 < agents * LOGITS < action_size:
                found = cls(
                    agents, math.isqrt((action_size // agents - LOGITS) // matrices), matrices
                )
                if (found.observation_size, found.action_size) == (observation_size, action_size):
                    return found
        return None

    @property
    def observation_size(self) -> int:
        """The length of an observation."""
        return self.agents * (self.labels**2 * CELL_FEATURES + CONTEXT_FEATURES)

    @property
    def action_size(self) -> int:
        """The length of an action."""
        return self.agents * (self.matrices * self.labels**2 + LOGITS)

    def inputs(self, observations: Any) -> tuple[Any, Any]:
        """The network's cells and context, from a batch of observations in NumPy or torch."""
        rows, d = observations.reshape(len(observations), self.agents, -1), self.labels
        cells = rows[..., :-CONTEXT_FEATURES].reshape(*rows.shape[:2], d, d, CELL_FEATURES)
        return cells, rows[..., -CONTEXT_FEATURES:]

    def actions(self, xp: Any, proposal: Proposal) -> Any:
        """A batch of proposals as actions. They lie in [-1, 1], so clipping changes nothing."""
        batch = len(proposal.logits)
        shapes = [each.reshape(batch, self.agents, -1) for each in proposal[: self.matrices]]
        # The normalising layer ignores a shape's scale.
        parts = [each / (xp.amax(xp.abs(each), -1)[..., None] + 1e-9) for each in shapes]
        return xp.concatenate([*parts, xp.tanh(proposal.logits / 2)], -1).reshape(batch, -1)

    def proposal(self, actions: Any) -> Proposal:
        """The inverse of `actions`, in NumPy."""
        rows, d = actions.reshape(-1, self.agents, self.action_size // self.agents), self.labels
        shapes = rows[..., :-LOGITS].reshape(-1, self.agents, self.matrices, d, d)
        logits = 2 * np.arctanh(rows[..., -LOGITS:].clip(-_ALMOST_ONE, _ALMOST_ONE))
        return Proposal(shapes[:, :, 0], shapes[:, :, -1], logits)


def shape_space(rules: Rules) -> spaces.Box:
    """Each agent's shapes and logits."""
    return spaces.Box(-1, 1, (ShapeLayout.of(rules).action_size,), np.float32)


def expand_shapes(rules: Rules, history: History, action: ArrayLike, _: Any) -> NDArray[np.float32]:
    """The game's action for a shape action."""
    layout, batch = ShapeLayout.of(rules), np.shape(history.round)
    choice = as_action("a shape action", action, (*batch, layout.action_size))
    mechanism = policy.mechanism_of(layout.proposal(choice), rules, as_batch(history))
    return rules.encode(mechanism).reshape(*batch, -1)


def cell_space(rules: Rules) -> spaces.Box:
    """Each agent's cells and context."""
    layout = ShapeLayout.of(rules)
    low = np.full((layout.agents, layout.observation_size // layout.agents), -_LARGEST_FEATURE)
    # Beliefs are never negative, which is how a saved model shows that it was normalised.
    low[:, BASES:-CONTEXT_FEATURES:CELL_FEATURES] = 0
    return spaces.Box(low.ravel().astype(np.float32), _LARGEST_FEATURE, dtype=np.float32)


def describe_cells(rules: Rules, history: History, *_: Any) -> NDArray[np.float32]:
    """The network's inputs for a history."""
    cells, context = policy.inputs(rules, as_batch(history), _TOLERANCE)
    rows = np.concatenate([cells.reshape(*context.shape[:2], -1), context], axis=-1)
    return rows.reshape(*np.shape(history.round), -1)
