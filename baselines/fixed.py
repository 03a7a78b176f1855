"""The control: the best mechanism that we can find among those that ignore the history."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from dram_gym import History, Instance, LearningAgents, Mechanism, Principal, QuantalAgents
from dram_gym.design.known_law.program import Laws, PaymentRules
from dram_gym.design.known_law.rational import for_rational
from dram_gym.envs.base import core_of, definition_of
from dram_gym.envs.families import Family, Graders, Judges, Mixed, Random, Skewed
from dram_gym.evaluation.seeds import first_seed
from dram_gym.game.agents import TruthfulAgents
from dram_gym.game.best_response import RationalAgents
from dram_gym.game.collusion import ColludingAgents
from dram_gym.game.definition import Definition
from dram_gym.game.game import Game
from dram_gym.game.schedule import Schedule
from dram_gym.support.arrays import Floats, Ints

from .common.smoothing import Smoothed

_FORGETFUL = (RationalAgents, ColludingAgents, QuantalAgents, TruthfulAgents)
_EXCHANGEABLE = (Random, Skewed, Mixed, Graders, Judges)
_MOST_EPISODES, _FITTING_CELLS, _SCORING_CELLS = 600, 30_000, 100_000
_SHIFTS = (0.2, 0.1, 0.05, 0.02, 0.01)  # In units of c.
_GAMES_KEPT = 64
_fitted: dict[Any, Mechanism] = {}


class Fixed(Principal):
    """Announces one mechanism throughout, fitted to the game on episodes of the training stream.

    It minimises mean penalized regret, so it accepts violations where they are the cheaper evil.
    It never sees the episodes that it plays, but a game with one instance has no other to fit to.
    Where costs are hidden, it is fitted to agents who have the public bound.
    """

    told = "fitted on training episodes"
    batched = True

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self._join(env)

    def _join(self, env: Any) -> None:
        super()._join(env)  # The same rules may hide another family.
        public = replace(self.rules, min_cost=self.rules.cost, grudge=0.0)
        self._definition = replace(definition_of(core_of(env)), rules=public, hides_costs=False)
        self._mechanism: Mechanism | None = None

    def epoch(self, history: History) -> Ints:
        return np.zeros_like(history.round)

    def design(self, history: History) -> Mechanism:
        if self._mechanism is None:
            self._mechanism = _remembered(self._definition)
        return self._mechanism


def _remembered(game: Definition) -> Mechanism:
    """`fit`, once for each game. A user's own function or agents may change, so those refit."""
    ours = type(game.agents) in (*_FORGETFUL, LearningAgents)
    if not (ours and isinstance(game.instance, Instance | Family)):
        return fit(game)
    key = game.rules, game.instance, repr(game.agents), game.disturbances
    if (mechanism := _fitted.get(key)) is None:
        if len(_fitted) >= _GAMES_KEPT:
            _fitted.clear()
        mechanism = _fitted[key] = fit(game)
    return mechanism


def fit(game: Definition) -> Mechanism:
    """Fit candidates to some training episodes, play them on others, and retune the best's pay."""
    rules, cells = game.rules, game.rules.num_agents * game.rules.num_labels**2
    fitting = _Episodes(game, 0, _FITTING_CELLS // cells)
    scoring = _Episodes(game, _MOST_EPISODES, _SCORING_CELLS // game.cells)
    scored = [(scoring.regret(each), each) for each in _candidates(game, *fitting.laws())]
    least, best = min(scored, key=lambda pair: pair[0])
    for size in _SHIFTS:
        for shift in (size * rules.cost, -size * rules.cost):
            audited = best.rewards if best.audit_rewards is None else best.audit_rewards
            moved = [
                (each + shift).clip(rules.min_payment, rules.max_payment)
                for each in (best.rewards, audited)
            ]
            if rules.audit_matrix and np.all(best.audit_rate < 1):
                moved[1] = audited  # Its stakes are usually at the limit already.
            other = Mechanism(moved[0], best.audit_rate, moved[1])
            if (regret := scoring.regret(other)) < least:
                least, best = regret, other
                break
    return best


def _candidates(game: Definition, peer: Floats, audit: Floats) -> Iterator[Mechanism]:
    """Mechanisms that suit [E, N, d, d] laws."""
    rules, d = game.rules, game.rules.num_labels
    if rules.fact_check_scale <= rules.max_payment:
        yield rules.fact_checking()
    yield Mechanism(np.zeros((d, d)))
    if isinstance(game.instance, Instance):
        solution = for_rational(PaymentRules.of(rules), Laws.plain(peer[:1], audit[:1]))
        second = solution.audit_rewards[0] if rules.audit_matrix else None
        yield Mechanism(solution.rewards[0], solution.rate[0], second)
    if type(game.agents) not in _FORGETFUL:  # Learners start at random, so audits must teach them.
        for rate in (0.2, 0.3, 0.45, 0.7):
            rewards = rules.fact_check_scale / rate * (np.eye(d) - rules.fines / d)
            yield Mechanism(rewards.clip(rules.min_payment, rules.max_payment), rate)
    groups = 1 if isinstance(game.instance, _EXCHANGEABLE) else rules.num_agents
    laws = (np.moveaxis(each.reshape(-1, groups, d, d), 0, -1).copy() for each in (peer, audit))
    smoothed = Smoothed(rules, *laws)
    for rate in (0.1, 0.3 if rules.audit_matrix else 0.9):
        yield from smoothed.descend(rate)


class _Episodes:
    """Some episodes of the training stream, in a game of their own that nobody is scored on."""

    def __init__(self, game: Definition, first: int, most: int) -> None:
        count = 1 if game.is_constant else min(max(most, 2), _MOST_EPISODES)
        self._seed = first_seed("training", 0) + first
        self._instances = [game.draw(np.random.default_rng(self._seed + k)) for k in range(count)]
        self._game = replace(game, rules=replace(game.rules, schedule=_shortened(game)))

    def regret(self, mechanism: Mechanism) -> float:
        """The mean penalized regret."""
        game, action = self._begin(), self._game.rules.encode(mechanism)
        actions = np.tile(action, (len(self._instances), 1))
        while not game.over:
            game.step(actions, actions.shape[:1])
        return float(game.figures["penalized_regret"].mean())

    def laws(self) -> Floats:
        """[peers or audits, E, N, d, d] the laws in force, at rounds spread over the horizon."""
        game, count = self._begin(), len(self._instances)
        rounds = np.arange(count) / count * game.rules.horizon
        laws = np.empty((2, *game.law.audit_joint.shape))
        while not game.over:
            due = rounds >= game.round
            laws[:, due] = game.law.peer_joint[due], game.law.audit_joint[due]
            game.step(np.zeros((count, game.rules.action_size)), (count,))
        return laws

    def _begin(self) -> Game:
        """The same instances and disturbances every time, so that candidates compare closely."""
        game, instances = self._game, iter(self._instances)
        if not isinstance(game.instance, Instance):
            game = replace(game, instance=lambda _: next(instances))
        rng = np.random.default_rng(self._seed).spawn(1)[0]
        return Game(game, [rng] * len(self._instances))


def _shortened(game: Definition) -> Schedule:
    """Fewer steps, where a mechanism that never changes fares about the same with them."""
    schedule = game.rules.schedule
    if type(game.agents) in _FORGETFUL:
        rounds = np.linspace(0, schedule.horizon, 6 if game.disturbances else 2)
    elif len(schedule) > 100:
        rounds = np.geomspace(1, schedule.horizon, 60)
    else:
        return schedule
    ends = np.unique(schedule.played(schedule.nearest_step(rounds)))
    return Schedule.parse(ends[ends > 0].tolist(), schedule.horizon)
