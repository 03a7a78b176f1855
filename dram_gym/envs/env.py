"""The Gymnasium environment: a batch of one."""

from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from dram_gym.envs.base import FIGURE_NAMES, METADATA, BaseEnv, refuse_options, spaces_of
from dram_gym.game.game import Game

Vector = NDArray[np.float32]


class DRAMEnv(BaseEnv, gym.Env[Any, Any]):
    """A principal pays N agents to label T tasks honestly, knowing nothing of their skills.

    The action announces a reward matrix for each agent and an audit rate. The observation is the
    public history. The reward is minus the overspend, as a share of the first best, N x c x T.
    docs/environment.md gives the spaces and the info keys, and says more of each keyword.

    Keyword Args:
        instance: the hidden law: a built-in name ("paper"), an `Instance`, an instance file, or a
            function from a NumPy generator to an `Instance`, which is called at each reset.
        num_agents: resizes a built-in instance.
        num_labels: likewise.
        horizon: T, the number of rounds (10^6).
        cost: c, what looking at a task costs an agent (0.3).
        audit_cost: the price of a true label (3).
        lost_report_cost: the price of replacing an untruthful or missing report (3).
        max_payment: the largest reward or fine (10).
        fact_check_scale: a public pay for matching the truth that makes everybody truthful.
        schedule: "geometric", a number of rounds per step, or a list of the steps' ends.
        agents: "rational", "truthful", "colluding", "quantal", "learners", or an `Agents` object.
        references: "cyclic", "pairs", "random", "redrawn", or each agent's reference.
        delay: the rounds that a report takes to reach the principal (0).
        drift: a `Drift`, a dict of its arguments, or its amount.
        adversary: an `Adversary`, a dict of its arguments, or its share.
        fines: whether a payment may be negative (True).
        audit_matrix: whether audited rounds pay from a matrix of their own (False).
        hidden_costs: a `HiddenCosts`, a dict of its arguments, or its least share of `cost`.
        render_mode: "ansi", "rgb_array" or None.

    Attributes:
        rules: the public `Rules`, which also convert mechanisms, actions and observations.

    Examples:
        >>> from dram_gym import Mechanism
        >>> env = gym.make("DRAM-CatTiger-v0")
        >>> observation, info = env.reset(seed=0)
        >>> action = env.unwrapped.rules.encode(Mechanism([[1, -1], [-1, 1]]))
        >>> observation, reward, terminated, truncated, info = env.step(action)
        >>> info["rounds"], info["ic_gap"].round(6).tolist()
        (32, [0.54, 0.54])
    """

    metadata = dict(METADATA)  # noqa: RUF012 - Gymnasium reads it from the class.

    def __init__(self, render_mode: str | None = None, **keywords: Any) -> None:
        super().__init__(render_mode, keywords)
        self.metadata = dict(self.metadata)  # Gymnasium 1.2 writes a batch's settings into it.
        self.observation_space, self.action_space = spaces_of(self.rules)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Vector, dict[str, Any]]:
        """Draw an instance and start an episode. The info has `step`'s keys, all at 0."""
        refuse_options(options)
        super().reset(seed=self.observer.resetting(seed) if self.observer else seed)
        game = self._begin([self.np_random])
        return game.observe()[0], _info(game)

    def step(self, action: Any) -> tuple[Vector, float, bool, bool, dict[str, Any]]:
        """Announce a mechanism and play the step's rounds."""
        game = self._play(action, ())
        return game.observe()[0], game.reward.item(), game.over, False, _info(game)

    def render(self) -> Any:
        """The announced matrices, what each agent did, and the regret so far."""
        return self._frame(0)

    def collusion_gain(self) -> float:
        """An agent's gain from the last mechanism's best uninformative equilibrium; NaN if none."""
        return self._collusion_gain().item()


def _info(game: Game) -> dict[str, Any]:
    info = dict(zip(FIGURE_NAMES, game.figures.item()))  # noqa: B905 - a keyword slows the call.
    gaps = game.gaps
    info["ic_gap"], info["ir_gap"] = gaps.ic_gap[0].copy(), gaps.ir_gap[0].copy()
    info["feasible"], info["truthful"] = gaps.feasible[0].copy(), game.truthful[0].copy()
    return info
