"""Where each number stands in `Preprocess`'s observation and action."""

import sys
from typing import Any, NamedTuple

import numpy as np

from dram_gym.support.arrays import is_tensor


class Parts(NamedTuple):
    """An observation in parts, which hold each of its numbers once.

    Attributes:
        agents: [..., N, k] what concerns one agent.
        pairs: [..., N, d, d, m] what concerns one agent's report and one signal.
        game: [..., g] what concerns them all.
    """

    agents: Any
    pairs: Any
    game: Any


class Layout:
    """Takes observations apart and puts actions together, in NumPy or torch, with any batch axes.

    The sizes k, m and g depend on neither N nor d. So a network that treats every agent and every
    pair alike can play a game of any size. Get a layout as `Preprocess(env).layout`.

    Attributes:
        agent_features: the names of an agent's k numbers.
        pair_features: the names of a pair's m numbers.
        game_features: the names of the game's g numbers.

    Examples:
        >>> import gymnasium as gym
        >>> from dram_gym.wrappers import Preprocess
        >>> env = Preprocess(gym.make("DRAM-Random-v0", num_agents=5))
        >>> agents, pairs, game = env.layout.split(env.reset(seed=0)[0])
        >>> agents.shape, pairs.shape, game.shape
        ((5, 5), (5, 3, 3, 2), (2,))
        >>> env.layout.join(entries=pairs[..., 0], moves=np.zeros(5)).shape
        (50,)
    """

    def __init__(self, num_agents: int, num_labels: int, audits: bool, matrices: int) -> None:
        self.agent_features = "level", "fine_level", "participation", "sample_size", "last_pay"
        self.pair_features = ("overall", "last_step", "audited")[: 2 + audits]
        self.game_features = ("clock", "log_clock", "audit_rate")[: 2 + audits]
        self._shape, self._audits, self._matrices = (
            (num_agents, num_labels, num_labels),
            audits,
            matrices,
        )

        n, cells = num_agents, (len(self.pair_features), *self._shape)
        lengths = [int(audits), 3 * n, 2, 2 * n, int(np.prod(cells))]
        self._size = sum(lengths)
        rate, first, clocks, second, pairs = np.split(
            np.arange(self._size), np.cumsum(lengths[:-1])
        )
        self._places = Parts(
            np.append(first, second).reshape(-1, n).T.copy(),
            np.moveaxis(pairs.reshape(cells), 0, -1).copy(),
            np.append(clocks, rate),
        )

    def split(self, observation: Any) -> Parts:
        """The `agents`, `pairs` and `game` of one observation, or of a batch."""
        observation = observation if is_tensor(observation) else np.asarray(observation)
        if observation.shape[-1:] != (self._size,):
            raise ValueError(
                f"this layout splits observations of length {self._size}, not an array of shape "
                f"{tuple(observation.shape)}; take it from the Preprocess that gave them"
            )
        return Parts(*(observation[..., places] for places in self._places))

    def join(self, entries: Any, moves: Any, audit: Any = None) -> Any:
        """The action, or a batch of them. If any part is a tensor, so is the action.

        Args:
            entries: [..., N, d, d] by report and signal. Where audits pay from a matrix of their
                own, [..., N, 2, d, d] gives the one for peers and then the one for audits.
            moves: [..., N] the moves of the agents' levels.
            audit: [...] or [..., 1] the number for the audit rate; only with `audits` above 0.
        """
        if (audit is not None) != self._audits:
            wrong = "has audits, so join needs" if self._audits else "has audits=0, so it takes no"
            raise ValueError(f"this Preprocess {wrong} `audit`")
        parts = [entries, moves] + [audit] * self._audits
        if tensors := [each for each in parts if is_tensor(each)]:
            torch, like = sys.modules["torch"], tensors[0]
            parts = [torch.as_tensor(each, dtype=like.dtype, device=like.device) for each in parts]
            concatenate = torch.cat
        else:
            parts, concatenate = [np.asarray(each, np.float32) for each in parts], np.concatenate
        entries, moves, *audits = parts
        (n, d, _), batch = self._shape, tuple(moves.shape[:-1])
        allowed = [(*batch, n, d, d)] + [(*batch, n, 2, d, d)] * (self._matrices > 1)
        if tuple(moves.shape[-1:]) != (n,) or tuple(entries.shape) not in allowed:
            raise ValueError(
                f"join takes entries of shape [..., {n}, {d}, {d}] and moves of shape [..., {n}], "
                f"not {tuple(entries.shape)} and {tuple(moves.shape)}"
            )
        if any(tuple(each.shape) not in (batch, (*batch, 1)) for each in audits):
            raise ValueError(f"audit must have shape {batch}, not {tuple(audits[0].shape)}")
        cells = entries.reshape(*batch, n, -1)
        repeats = self._matrices * d * d // cells.shape[-1]  # One matrix may stand for both.
        rows = concatenate([*[cells] * repeats, moves[..., None]], -1).reshape(*batch, -1)
        return concatenate([rows, *(each.reshape(*batch, 1) for each in audits)], -1)
