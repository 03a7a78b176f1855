"""The game from the agents' side, as a PettingZoo `ParallelEnv`. It needs the `agents` extra.

The principal is built in, and each agent picks a pure strategy for a step. She earns

    utility = what her reports were paid  -  her cost x the rounds in which she observed
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from numpy.typing import NDArray

from dram_gym.envs.base import METADATA
from dram_gym.envs.scenarios import has_wrappers, keywords_of
from dram_gym.envs.vector import DRAMVectorEnv
from dram_gym.evaluation.playing import as_policy
from dram_gym.game.agents import Agents, Offer, Play
from dram_gym.game.sampling import AUDIT, peer_slot
from dram_gym.support.arrays import Floats, Ints

try:
    from pettingzoo import ParallelEnv
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        'dram_gym.pettingzoo needs PettingZoo; in a checkout, run pip install ".[agents]"',
        name=error.name,
    ) from error

__all__ = ["ABSTAIN", "SHIRK", "WORK", "AgentsEnv"]

WORK = 0
"""An action's first entry: observe, and on seeing label x report `action[1 + x]`."""
SHIRK = 1
"""An action's first entry: do not observe, and report `action[1]`."""
ABSTAIN = 2
"""An action's first entry: neither observe nor report."""

Vector = NDArray[np.float32]
Infos = dict[str, dict[str, Any]]


class AgentsEnv(ParallelEnv[str, Vector, Ints]):
    """N agents learn what to report, against a principal that is built in.

    docs/variants.md gives the spaces, the reward and the info keys.

    Args:
        principal: anything that `dram_gym.evaluate` accepts. It is built anew at each reset.
        env: a registered id. The learners take the place of its model of the agents.
        render_mode: "ansi", "rgb_array" or None.
        keywords: the environment's keywords. `agents` may be "rational" or "colluding", which
            only sets what the principal is told, in `rules.collusion`.

    Attributes:
        rules: the game's public constants.

    Examples:
        Two agents who always say "cat" earn 1 in each of the first step's 32 rounds.

        >>> from dram_gym import Mechanism
        >>> agreement = Mechanism([[1, 0], [0, 1]])
        >>> env = AgentsEnv(lambda _: agreement, "DRAM-CatTiger-v0", max_payment=8)
        >>> observations, infos = env.reset(seed=0)
        >>> env.step({agent: [SHIRK, 0, 0] for agent in env.agents})[1]
        {'agent_0': 32.0, 'agent_1': 32.0}
    """

    metadata = METADATA | {"name": "dram_agents_v0"}

    def __init__(
        self,
        principal: Any,
        env: str = "DRAM-v0",
        render_mode: str | None = None,
        **keywords: Any,
    ) -> None:
        if not isinstance(env, str) or has_wrappers(env):
            raise ValueError(
                f"env must be an id without wrappers, such as 'DRAM-v0', not {env!r}; "
                "pass its settings as keywords"
            )
        if keywords.get("agents", "rational") not in ("rational", "colluding"):
            raise ValueError(
                f"agents={keywords['agents']!r} would have no effect, because your learners are "
                'the agents; drop it, or pass "colluding" to tell the principal that they may be'
            )
        if "max_episode_steps" in keywords:
            raise TypeError("AgentsEnv takes no max_episode_steps; lower horizon instead")
        self._env = _Steered(1, render_mode, **keywords_of(env, keywords))
        self._principal = as_policy(principal)
        self._player = self._principal.bound_to(self._env)
        self.rules, self.render_mode = self._env.rules, render_mode
        d = self.rules.num_labels
        size = (1 + self.rules.audit_matrix) * d * d + 3 + self._env.hides_costs
        self.possible_agents = [f"agent_{i}" for i in range(self.rules.num_agents)]
        self.agents: list[str] = []
        self.observation_spaces = {
            agent: spaces.Box(-1, 1, (size,), np.float32) for agent in self.possible_agents
        }
        self.action_spaces = {
            agent: spaces.MultiDiscrete([3] + [d] * d) for agent in self.possible_agents
        }

    def observation_space(self, agent: str) -> spaces.Space[Vector]:
        """Her matrix or matrices over `max_payment`, any hidden cost, the audit rate, the clock."""
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space[Ints]:
        """`WORK`, `SHIRK` or `ABSTAIN`, then a report for each observation."""
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Vector], Infos]:
        """Start an episode, on `DRAMEnv.reset`'s instance for that seed. There are no options."""
        # Options cannot be refused, since PettingZoo's API test passes a made-up one.
        history, _ = self._env.reset(seed=seed)
        self._player, self._state = self._principal.bound_to(self._env), None
        self._player.reset()
        self._round = 0
        self._announce(history)
        self.agents = self.possible_agents.copy()
        return self._observe(), {agent: {} for agent in self.agents}

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[dict[str, Vector], dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        """Play the step's rounds with these strategies, and announce the next mechanism."""
        if not self.agents:
            raise ResetNeeded("step() was called outside an episode; call reset()")
        play, agents = _play_of(self._checked(actions)), self.agents
        costs = self._env.costs
        history, pay, figures = self._env.play(self._action, play)
        rounds = int(figures["rounds"][0])
        self._round += rounds
        if over := self._round == self.rules.horizon:
            self.agents = []
        else:
            self._announce(history)
        utility = pay - costs * rounds * play.effort[0]
        shared = {"rounds": rounds, "penalized_regret": float(figures["penalized_regret"][0])}
        infos = {
            agent: shared | {"pay": float(pay[i]), "truthful": bool(figures["truthful"][0, i])}
            for i, agent in enumerate(agents)
        }
        rewards = dict(zip(agents, utility.tolist(), strict=True))
        ended, cut_short = dict.fromkeys(agents, over), dict.fromkeys(agents, False)
        return self._observe(), rewards, ended, cut_short, infos

    def render(self) -> Any:
        """The last step's matrices, what each agent did, and the principal's regret."""
        frames = self._env.render()
        return frames and frames[0]

    def _announce(self, history: Floats) -> None:
        starts = np.array([self._round == 0])
        seen = history if self._player._takes_batches else history[0]
        action, self._state = self._player.predict(seen, self._state, starts)
        self._action = np.atleast_2d(action)

    def _observe(self) -> dict[str, Vector]:
        rules, n = self.rules, self.rules.num_agents
        # Decoding clips the action as the game will, so an agent sees what she is really paid.
        mechanism = rules.decode_action(self._action)
        matrices = [mechanism.rewards, mechanism.audit_rewards][: 1 + rules.audit_matrix]
        own: list[Any] = [
            np.reshape(np.asarray(each), (n, -1)) / rules.max_payment for each in matrices
        ]
        coming = rules.schedule.end_after(self._round) - self._round
        rate = np.asarray(mechanism.audit_rate).item()
        public = np.tile([rate, self._round / rules.horizon, coming / rules.horizon], (n, 1))
        own += [self._env.costs[:, None] / rules.cost] * self._env.hides_costs
        rows = np.hstack([*own, public]).astype(np.float32)
        return dict(zip(self.possible_agents, rows, strict=True))

    def _checked(self, actions: Mapping[str, Any]) -> Ints:
        """[N, 1 + d] everybody's action."""
        if not isinstance(actions, Mapping) or set(actions) != set(self.agents):
            raise ValueError(f"step() needs a dict with one action for each of {self.agents}")
        for agent, action in actions.items():
            given, space = np.asarray(action), self.action_spaces[agent]
            if given.dtype.kind not in "iu" or not space.contains(given.astype(np.int64)):
                d = self.rules.num_labels
                raise ValueError(
                    f"{agent}'s action is {action!r}; it must be {1 + d} integers: WORK (0), "
                    f"SHIRK (1) or ABSTAIN (2), then {d} reports from 0 to {d - 1}"
                )
        return np.array([actions[agent] for agent in self.agents], np.int64)


def _play_of(actions: Ints) -> Play:
    """[N, 1 + d] actions, as the strategies of a batch of one episode."""
    mode, maps = actions[:, :1], actions[:, 1:]
    labels = np.arange(maps.shape[1])
    maps = np.where(mode == SHIRK, maps[:, :1], maps)
    reports = (maps[..., None] == labels) & (mode != ABSTAIN)[..., None]
    works = mode[:, 0] == WORK
    truthful = works & (maps == labels).all(-1)
    return Play(*(part[None].astype(float) for part in (reports, works, truthful)))


class _Chosen(Agents):
    """Agents who play what they were last given."""

    play: Play | None = None

    def respond(self, offer: Offer) -> Play | None:
        return self.play


class _Steered(DRAMVectorEnv):
    """The principal's environment, whose agents' strategies come from outside."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        # Swapped in afterwards, so that the rules still say whether agents may collude.
        self._definition, self._watch_pay = replace(self._definition, agents=_Chosen()), False

    @property
    def hides_costs(self) -> bool:
        return self._definition.hides_costs

    @property
    def costs(self) -> Floats:
        """[N] the costs in force, which each agent knows of herself."""
        return self._started("step").costs[0]

    def play(self, action: Any, play: Play) -> tuple[Floats, Floats, dict[str, Any]]:
        """One step: the principal's observation, [N] each agent's realised pay, and the info."""
        game, d = self._started("step"), self.rules.num_labels
        assert isinstance(game.agents, _Chosen)
        game.agents.play = play
        partners = game.sampler.reference_partner[0]  # The step's end may redraw the references.
        history, *_, info = self.step(action)
        assert game.last is not None
        offer, counts = game.last[0], game.counts[0, ..., :d, :d]
        unaudited = counts[np.arange(len(partners)), [peer_slot(k, 0) for k in partners]]
        paid = unaudited * offer.rewards[0] + counts[:, AUDIT] * offer.audit_rewards[0]
        return history, paid.sum((1, 2)), info
