"""A batch of episodes, played in lockstep."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dram_gym.game.agents import Offer, Play, TruthfulAgents, checked_play
from dram_gym.game.best_response import RationalAgents
from dram_gym.game.collusion import ColludingAgents
from dram_gym.game.costs import draw_costs, with_grudges
from dram_gym.game.definition import Definition
from dram_gym.game.feedback import Feedback
from dram_gym.game.history import write_observation
from dram_gym.game.incentives import Gaps, fill_gaps
from dram_gym.game.law import Law
from dram_gym.game.quantal_response import QuantalAgents
from dram_gym.game.regret import ACCOUNTS, FIGURES, add_expected, add_realised
from dram_gym.game.sampling import Sampler
from dram_gym.game.variates import new_stream
from dram_gym.support.arrays import Bools, Floats

_OVERWRITTEN = (
    "rewards",
    "audit_rewards",
    "audit_rate",
)  # The fields of an `Offer` that steps reuse.


class Game:
    """One episode for each generator in `seeds`, from which it draws all that is random in it.

    So an episode is the same in any batch, and alone.

    Args:
        definition: the game.
        seeds: a generator for each episode.
        previous: an earlier game, whose law is reused where every episode has the same one.

    Attributes:
        round: the rounds played so far.
        law: the law in force in the coming step.
        first_law: the law that was in force in the first step.
        costs: [E, N] the agents' costs in the coming step.
        figures: [E] records of `regret.FIGURES`. Each step overwrites them, and the next four.
        gaps: the step's `Gaps`.
        truthful: [E, N] who was truthful.
        accounts: [E, N, 3] each agent's `regret.ACCOUNTS`.
        reward: [E] the environment's reward.
        clipped: whether the latest action had an entry outside [-1, 1].
        last: the latest step's offer and play, if any.
        counts: the latest step's counts, whether or not they have reached the principal.
        agents: this game's own copy of the agents' model.
    """

    def __init__(
        self,
        definition: Definition,
        seeds: Sequence[np.random.Generator],
        previous: "Game | None" = None,
    ) -> None:
        self.law: Law
        self.sampler: Sampler
        self.honest: Play
        self.definition, self.rules = definition, definition.rules
        rules, own = self.rules, seeds
        if previous is not None and definition.is_constant:
            self.law, self.sampler, self.honest = previous.law, previous.sampler, previous.honest
        else:
            instances = [definition.draw(each) for each in seeds]
            if definition.draws_parts:
                own = [np.random.default_rng(each.integers(2**63, size=2)) for each in seeds]
            self._worlds = definition.worlds(seeds)
            self._enter(definition.law(instances, self._worlds))
            self.honest = Play.honest(self.law.audit_joint.shape)
        self._honestly_sent = self.honest.reports
        self._undisturbed = self.law
        self._disturbances = [each.begin(self.law, own) for each in definition.disturbances]
        self.rng, self._streams = seeds[0], np.array([new_stream(each) for each in seeds])
        self._rational = type(definition.agents) in (RationalAgents, ColludingAgents)
        self.agents = (copy.copy if self._rational else copy.deepcopy)(definition.agents)
        if isinstance(self.agents, QuantalAgents):
            self.agents.begin(own)
        self._credits_cost = not isinstance(self.agents, TruthfulAgents)
        budget = rules.num_agents * rules.cost * rules.horizon
        self.costs: Floats = np.full((len(seeds), rules.num_agents), rules.cost)
        if definition.hides_costs:
            self.costs = draw_costs(rules, own)
        self._prices = self.costs, rules.audit_cost, rules.lost_report_cost, budget
        self.feedback = Feedback(self.sampler.shape, rules.schedule, rules.delay)
        shape = self.honest.reports.shape
        self._matrices, self._values = np.empty((1 + rules.audit_matrix, *shape)), np.empty(shape)
        self._rewards = self._matrices[0], self._matrices[-1]
        self._audit_rate, self.reward = np.empty(shape[0]), np.zeros(shape[0])
        self.gaps, self.truthful = Gaps.blank(shape[:2]), np.zeros(shape[:2], bool)
        self.figures = np.zeros(len(seeds), FIGURES)
        self.accounts = np.zeros((*shape[:2], len(ACCOUNTS)))
        self.round = self._began = 0
        self.counts: Floats = self.feedback.last
        self.last: tuple[Offer, Play] | None = None
        self._prepare()
        self.first_law = self.law

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Restore a copied or unpickled game. Copying cuts a view off from its array."""
        self.__dict__.update(state)
        self._rewards = self._matrices[0], self._matrices[-1]

    @classmethod
    def trial(cls, definition: Definition) -> "Game":
        """One episode, always the same, to inspect."""
        return cls(definition, [np.random.default_rng(0)])

    @property
    def over(self) -> bool:
        """Whether the horizon is reached."""
        return self.round == self.rules.horizon

    def seed_reports(self, rng: np.random.Generator) -> None:
        """Draw the coming reports from streams that `rng` seeds."""
        self.rng, self._streams = rng, np.array([new_stream(rng) for _ in self._streams])

    def step(self, action: Any, batch: tuple[int, ...]) -> None:
        """Play one step, under one action or under a `batch` of shape (E,)."""
        rules, law, gaps, figures = self.rules, self.law, self.gaps, self.figures
        rewards, p, values = self._rewards, self._audit_rate, self._values
        began, end, costs, prices = self.round, self._end, self.costs, self._prices
        self.clipped = rules.read_action(action, batch, self._matrices, p)

        law.fill_values(self._honestly_sent, rewards, p, values)
        tempted = gaps.tempted if fill_gaps(values, law.audit_joint, costs, *gaps) else None

        offer = Offer(rewards[0], p, rules.cost, end - began, tempted, law, rewards[1], costs)
        play, mixed = self._play(offer)
        sent, partner = self._honestly_sent, self.sampler.reference_partner
        if play is not self.honest:
            law.fill_values(sent := law.with_lies(play.reports), rewards, p, values)

        terms = law.forced, p, costs, prices, self._credits_cost
        reward, accounts = self.reward, self.accounts
        add_expected(figures, (began, end), values, play[:], terms, reward, self.truthful, accounts)

        chances = self._streams, p, sent, mixed
        counts = self.feedback.record(began, end, self.sampler.draw, chances)
        add_realised(figures, began, counts, partner, rewards, gaps[:2], prices, accounts)

        if rules.grudge:
            self.costs = with_grudges(costs, gaps.tempted, rules.grudge, rules.cost)
        self._began, self.round, self.last, self.counts = began, end, (offer, play), counts
        self._prepare()

    def snapshot(self) -> "Game":
        """A copy in which the latest step can be read after later ones. It must not be stepped."""
        assert self.last is not None
        (offer, play), other = self.last, copy.copy(self)
        arrays = {name: getattr(offer, name).copy() for name in _OVERWRITTEN}
        other.last = replace(offer, **arrays), Play(*map(np.array, play))
        other.gaps, other.accounts = copy.deepcopy(self.gaps), self.accounts.copy()
        return other

    def observe(self) -> NDArray[np.float32]:
        """[E, observation_size] the public history."""
        rules, feedback, references = self.rules, self.feedback, self.law.pairing.references
        clock = self._began, self.round, self._end, rules.delay, rules.horizon
        flat = np.empty((len(references), rules.observation_size), np.float32)
        partner = self.sampler.reference_partner
        write_observation(feedback.overall, feedback.last, partner, references, clock, flat)
        return flat

    def _play(self, offer: Offer) -> tuple[Play, Bools | None]:
        """The agents' answer, and [E] where some report is random; None is short for nowhere."""
        mixed: Any = self.law.forced.any(-1) if self.law.has_liars else None
        if self._rational:
            return self.agents.respond(offer) or self.honest, mixed
        # A user's model may keep the offer, whose arrays the next step overwrites.
        play = self.agents.respond(copy.deepcopy(offer, {id(offer.law): offer.law}))
        if play is None:
            return self.honest, mixed
        play = checked_play(play, offer.rewards.shape)
        unsure = ((play.reports != 0) & (play.reports != 1)).any((1, 2, 3))
        return play, unsure if mixed is None else unsure | mixed

    def _prepare(self) -> None:
        """Set the end and the law of the coming step."""
        self._end = self.rules.schedule.end_after(self.round)
        law = self._undisturbed
        for disturb in self._disturbances:
            law = disturb(law, self.round / self.rules.horizon, self._worlds)
        if law is not self.law:
            self._enter(law)
            self._honestly_sent = law.with_lies(self.honest.reports)

    def _enter(self, law: Law) -> None:
        self.law, self.sampler = law, Sampler(law, self.definition.every_pair)
